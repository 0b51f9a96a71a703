"""Taking one batch through its steps, with a worker doing the computing."""

from collections.abc import Callable, Sequence
from typing import Any

from eigenbeat.ecg.registry import STEPS
from eigenbeat.runtime import computing
from eigenbeat.runtime.batch import READ, Batch, RecordWork, StepTally
from eigenbeat.runtime.workers import Worker
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import UNKNOWN, stamp_of
from eigenbeat.store.lock import confirm_lock
from eigenbeat.store.parts import RecordId, StoredRows, update_part
from eigenbeat.store.records import RECORDS, RecordNote


class BatchRun:
    """Call `read`, then `run_step` for each step that has `pending` records, then `finish`."""

    def __init__(self, batch: Batch, worker: Worker) -> None:
        self.batch = batch
        self.tallies: dict[str, StepTally] = {}
        self._worker = worker

    def read(self) -> None:
        self._in_worker(READ, computing.read_records, list(self.batch.records))

    def pending(self, step: str) -> list[RecordId]:
        """The records that need `step`, and that have not failed in anything that it needs."""
        needs = {READ, *STEPS[step].reads}
        return [
            record
            for record, work in self.batch.records.items()
            if not needs & work.errors.keys() and not work.is_current(step)
        ]

    def run_step(self, step: str) -> None:
        self._in_worker(step, computing.run_step, self.pending(step), step)

    def finish(self) -> None:
        """The records table is written last, so a row there means that its record is done."""
        self._worker.call(computing.forget_batch, timeout_s=self.batch.run_settings.timeout_s)
        files = Files(self.batch.out)
        confirm_lock(files, self.batch.lock_token)
        rows = {record: _record_row(work) for record, work in self.batch.records.items()}
        update_part(files, RECORDS, self.batch.part, rows)

    def _in_worker(
        self,
        step: str,
        function: Callable[..., computing.Progress],
        records: Sequence[RecordId],
        *arguments: Any,
    ) -> None:
        (advanced, self.tallies[step]), lost = self._worker.call_sparing(
            function, records, self.batch, *arguments, timeout_s=self.batch.run_settings.timeout_s
        )
        self.batch.records.update(advanced)
        for record, cause in lost.items():
            work = self.batch.records[record]
            work.errors[step] = f"{work.source.location}: {cause}"


def _record_row(work: RecordWork) -> StoredRows:
    fingerprint, status = work.fingerprint or UNKNOWN, _status(work)
    row = work.facts | {
        "status": status,
        "error": _error_text(work.errors),
        "stale_steps": ",".join(work.recipe.stale_steps(fingerprint, work.keys)) or None,
    }
    note = RecordNote(
        location=work.source.location,
        settings=work.recipe.departures,
        stamp=stamp_of(work.source),
        signal=fingerprint.signal,
        labels=fingerprint.labels,
        status=status,
        state=work.recipe.state(fingerprint, work.keys) if status in ("ok", "skipped") else "",
    )
    return StoredRows(RECORDS.from_rows([row]), note._asdict())


def _status(work: RecordWork) -> str:
    if not work.errors:
        return "ok"
    if not work.holds_ecg:
        return "skipped"
    has_results = any(map(work.is_current, work.recipe.settings.run.steps))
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
