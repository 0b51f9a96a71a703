"""Take one batch through its steps, with a worker process doing the computing."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from eigenbeat.ecg.registry import steps_to_store
from eigenbeat.runtime import computing
from eigenbeat.runtime.batch import READ, Batch, StepTally, Works
from eigenbeat.runtime.staleness import with_prerequisites
from eigenbeat.runtime.workers import Worker, WorkerLostError
from eigenbeat.store.parts import RecordId, update_part
from eigenbeat.store.tables import RECORDS

Result = TypeVar("Result")


class BatchRun:
    """Call `read`, then `run_step` for each step that is not to be skipped, then `finish`."""

    def __init__(self, batch: Batch, worker: Worker) -> None:
        self.batch, self.label, self._worker = batch, batch.label, worker
        self._tallies: dict[str, StepTally] = {}

    def read(self) -> None:
        self._tallies[READ] = self.in_worker(READ, computing.read_records)

    def why_skipped(self, step: str) -> str | None:
        """None if some record needs the step."""
        if step not in steps_to_store(self.batch.run_settings.steps):
            return "Not asked for. A later step that needs it computes it in memory."
        if self._pending(step):
            return None
        if all(work.is_current(step) for work in self.batch.records.values()):
            return "Up to date."
        return "The records that need it failed in an earlier step, or hold no ECG."

    def run_step(self, step: str) -> None:
        self._tallies[step] = self.in_worker(step, partial(computing.run_step, step=step))

    def finish(self) -> dict[str, StepTally]:
        """Write the records table, last, so that a row there means that its record is done."""
        self._worker.call(computing.clear_cache, timeout_s=self.batch.run_settings.timeout_s)
        rows = {record: work.row() for record, work in self.batch.records.items()}
        update_part(self.batch.lock.confirm(), RECORDS, self.batch.part, rows)
        return self._tallies

    def in_worker(self, step: str, compute: Callable[..., tuple[Works, Result]]) -> Result:
        """Call `compute` on the records that need `step`, leaving out any that stops the worker.

        A crash may have another cause, so a record fails only by its second one, or by a time-out.
        """
        batch, suspects = self.batch, set[RecordId]()
        while True:
            try:
                works, result = self._worker.call(
                    compute, self._pending(step), batch, timeout_s=batch.run_settings.timeout_s
                )
            except WorkerLostError as error:
                if error.record is None:
                    raise
                if error.timed_out or error.record in suspects:
                    work = batch.records[error.record]
                    work.errors[step] = f"{work.source.location}: {error}"
                suspects.add(error.record)
            else:
                batch.records.update(works)
                return result

    def _pending(self, step: str) -> Works:
        """The records that need `step`, and that have not failed in it or in what it needs."""
        needs = {READ} if step == READ else {READ, *with_prerequisites([step])}
        return {
            record: work
            for record, work in self.batch.records.items()
            if not needs & work.errors.keys() and not work.is_current(step)
        }
