"""A task for a batch of records, and inside it a task for the reading and for each step."""

from prefect import get_run_logger

from eigenbeat.ecg.registry import STEPS, steps_to_store
from eigenbeat.runtime.batch import READ, Batch, StepTally
from eigenbeat.runtime.supervision import BatchRun
from eigenbeat.runtime.workers import borrow_worker
from eigenbeat.tasks.common import Sealed, named_task


@named_task(READ, READ + " {label}")
def read(run: BatchRun, label: str) -> None:
    """Hash and open the records."""
    run.read()


def _run_step(run: BatchRun, step: str, label: str) -> None:
    """Compute the step for the records that need it, and store its tables."""
    run.run_step(step)


STEP_TASKS = {step: named_task(step, "{step} {label}")(_run_step) for step in STEPS}


@named_task("batch", "batch {label}", retried=False)
def process_batch(batch: Sealed[Batch], label: str) -> Sealed[dict[str, StepTally]]:
    """Take the records of one part through the steps that are out of date."""
    with borrow_worker() as worker:
        run = BatchRun(batch.value, worker)
        read(run, label)
        for step in steps_to_store(run.batch.run_settings.steps):
            if run.pending(step):
                STEP_TASKS[step](run, step, label)
        run.finish()
    for record, work in run.batch.records.items():
        for step, cause in work.errors.items():
            get_run_logger().warning("%s, %s: %s", record, step, cause)
    return Sealed(run.tallies)
