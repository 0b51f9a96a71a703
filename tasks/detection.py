"""The task of the detection step, whose algorithms are in `eigenbeat.ecg.detection`."""

from eigenbeat.tasks.common import StepResult, run_step, task


@task()
def detection(bases: StepResult) -> StepResult:
    """Detect QRS complexes in all leads at once, by `detection.method`, and delineate the beats.

    Parameters
    ----------
    bases : StepResult
        From `subspaces`.

    Returns
    -------
    StepResult
        With the table `beats`: each beat's sample, test statistic, shape cluster and boundaries.
    """
    return run_step("detection", bases)
