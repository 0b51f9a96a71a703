"""The task of the subspaces step, whose algorithms are in `eigenbeat.ecg.subspaces`."""

from eigenbeat.tasks.common import StepResult, run_step, task


@task()
def subspaces(records: StepResult) -> StepResult:
    """Estimate the noise covariances from isoelectric segments, and the KLT bases of the QRS.

    Parameters
    ----------
    records : StepResult
        From `ingest`.

    Returns
    -------
    StepResult
        With the tables `noise` (C_t and C_s) and `bases` (temporal and spatial).
    """
    return run_step("subspaces", records)
