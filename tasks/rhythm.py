"""The task of the rhythm step, whose algorithms are in `eigenbeat.ecg.rhythm`."""

from eigenbeat.tasks.common import StepResult, run_step, task


@task()
def rhythm(beats: StepResult, grades: StepResult) -> StepResult:
    """Measure the heart rate, its variability and the intervals, where the signal is usable.

    Parameters
    ----------
    beats, grades : StepResult
        From `detection` and `quality`.

    Returns
    -------
    StepResult
        With the table `rhythm`.
    """
    return run_step("rhythm", beats, grades)
