"""Take one batch through its steps, with a worker process doing the computing."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from eigenbeat.ecg.registry import steps_to_store
from eigenbeat.runtime import computing
from eigenbeat.runtime.batch import READ, Batch, RecordWork, StepTally
from eigenbeat.runtime.staleness import with_prerequisites
from eigenbeat.runtime.workers import Worker, acquire_worker
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import UNKNOWN, stamp_of
from eigenbeat.store.lock import confirm_lock
from eigenbeat.store.parts import RecordId, StoredRows, update_part
from eigenbeat.store.tables import RECORDS, RecordNote


class BatchRun:
    """Call `read`, then `run_step` for each step that is not to be skipped, then `finish`."""

    def __init__(self, batch: Batch, worker: Worker) -> None:
        self.batch, self.label = batch, batch.label
        self.tallies: dict[str, StepTally] = {}
        self._worker = worker

    def read(self) -> None:
        self._in_worker(READ, computing.read_records, list(self.batch.records))

    def why_skipped(self, step: str) -> str | None:
        """None if some record needs the step."""
        if step not in steps_to_store(self.batch.run_settings.steps):
            return "Not asked for. A later step that needs it computes it in memory."
        if any(self._pending(step)):
            return None
        if all(work.is_current(step) for work in self.batch.records.values()):
            return "Up to date."
        return "The records that need it failed in an earlier step, or hold no ECG."

    def run_step(self, step: str) -> None:
        self._in_worker(step, computing.run_step, list(self._pending(step)), step)

    def finish(self) -> None:
        """The records table is written last, so a row there means that its record is done."""
        self._worker.call(computing.clear_cache, timeout_s=self.batch.run_settings.timeout_s)
        files = Files(self.batch.out)
        confirm_lock(files, self.batch.lock_token)
        rows = {record: _record_row(work) for record, work in self.batch.records.items()}
        update_part(files, RECORDS, self.batch.part, rows)

    def _pending(self, step: str) -> Iterator[RecordId]:
        """The records that need `step`, and that have not failed in anything that it needs."""
        needs = {READ, *with_prerequisites([step])}
        return (
            record
            for record, work in self.batch.records.items()
            if not needs & work.errors.keys() and not work.is_current(step)
        )

    def _in_worker(
        self,
        step: str,
        function: Callable[..., computing.Progress],
        records: Sequence[RecordId],
        *arguments: Any,
    ) -> None:
        (advanced, self.tallies[step]), lost = self._worker.call_on_records(
            function, records, self.batch, *arguments, timeout_s=self.batch.run_settings.timeout_s
        )
        self.batch.records.update(advanced)
        for record, cause in lost.items():
            work = self.batch.records[record]
            work.errors[step] = f"{work.source.location}: {cause}"


@contextmanager
def in_one_worker(batch: Batch) -> Iterator[BatchRun]:
    """One worker takes the batch through all steps, so that each record is read once."""
    with acquire_worker() as worker:
        yield (run := BatchRun(batch, worker))
        run.finish()


def _record_row(work: RecordWork) -> StoredRows:
    fingerprint, status = work.fingerprint or UNKNOWN, _status(work)
    row = work.facts | {
        "status": status,
        "error": _error_text(work.errors),
        "stale_steps": ",".join(work.spec.stale_steps(fingerprint, work.keys)) or None,
    }
    note = RecordNote(
        location=work.source.location,
        settings=work.spec.departures,
        stamp=stamp_of(work.source),
        signal=fingerprint.signal,
        labels=fingerprint.labels,
        status=status,
        state=work.spec.state(fingerprint, work.keys) if status in ("ok", "skipped") else "",
    )
    return StoredRows(RECORDS.from_rows([row]), note._asdict())


def _status(work: RecordWork) -> str:
    if not work.errors:
        return "ok"
    if not work.holds_ecg:
        return "skipped"
    has_results = any(map(work.is_current, work.spec.settings.run.steps))
    return "partial" if has_results and READ not in work.errors else "failed"


def _error_text(errors: dict[str, str]) -> str | None:
    """Each cause once, after the steps that it stopped."""
    steps_by_cause: dict[str, list[str]] = {}
    for step, cause in errors.items():
        steps_by_cause.setdefault(cause, []).append(step)
    texts = [
        cause if steps == [READ] else f"{', '.join(steps)}: {cause}"
        for cause, steps in steps_by_cause.items()
    ]
    return "; ".join(texts) or None
