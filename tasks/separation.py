"""The task of the separation step, whose algorithms are in `eigenbeat.ecg.separation`."""

from eigenbeat.tasks.common import StepResult, run_step, task


@task()
def separation(beats: StepResult) -> StepResult:
    """Separate the leads into sources by SVD, and extract the fetal ECG if there is one.

    Parameters
    ----------
    beats : StepResult
        From `detection`.

    Returns
    -------
    StepResult
        With the tables `separation` and `sources`, and the fetal ones, such as `fetal_beats`.
    """
    return run_step("separation", beats)
