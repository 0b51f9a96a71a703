"""The task of the scoring step, whose algorithms are in `eigenbeat.ecg.scoring`."""

from eigenbeat.tasks.common import StepResult, run_step, task


@task()
def scoring(
    beats: StepResult, grades: StepResult | None = None, sources: StepResult | None = None
) -> StepResult:
    """Compare beats, quality verdicts and fetal beats with the record's reference labels.

    Parameters
    ----------
    beats : StepResult
        From `detection`.
    grades, sources : StepResult, optional
        From `quality` and `separation`. What is left out is not scored.

    Returns
    -------
    StepResult
        With the table `scores`, which is empty for a record without labels.
    """
    return run_step("scoring", beats, *(given for given in (grades, sources) if given is not None))
