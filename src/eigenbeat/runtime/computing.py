"""What a worker does with a batch: open its records, run a step, store the rows.

Each function can be repeated in a new worker. What the worker remembers only saves time.
"""

import gc
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from logging.handlers import BufferingHandler

from eigenbeat.core.errors import EigenbeatError, NoEcgError, StoreError
from eigenbeat.ecg.analysis import Analysis
from eigenbeat.ecg.registry import STEPS
from eigenbeat.ecg.step import Tables
from eigenbeat.ecg.subspaces.population import PopulationModel
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.opening import open_record
from eigenbeat.runtime.batch import READ, Batch, RecordWork, StepTally
from eigenbeat.runtime.staleness import why_not_current
from eigenbeat.runtime.watchdog import HEARTBEAT
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import (
    confirm_unchanged,
    fingerprint_of,
    wait_until_settled,
    watch_for_writes,
)
from eigenbeat.store.lock import confirm_lock
from eigenbeat.store.models import load_model
from eigenbeat.store.parts import RecordId, StoredRows, read_part, update_part
from eigenbeat.store.records import facts_of

Progress = tuple[dict[RecordId, RecordWork], StepTally]


def read_records(records: Sequence[RecordId], batch: Batch) -> Progress:
    """Hash the files that may have changed, and open each record."""
    desk = _Desk.holding(batch)
    for record in records:
        batch.records[record].seen = watch_for_writes(batch.records[record].source)
    tally = StepTally()
    for record in records:
        work = batch.records[record]
        wait_until_settled(work.seen, work.recipe.settings.run.settle_s)
        with _attempt(record, work, READ, tally), _collected_warnings() as warnings:
            confirm_unchanged(work.source, work.seen)
            work.fingerprint = work.fingerprint or fingerprint_of(work.source)
            work.facts = facts_of(desk.analysis(record).recording)
            work.facts["warning"] = "; ".join(map(_without_path, warnings.buffer)) or None
    return {record: batch.records[record] for record in records}, tally


def run_step(records: Sequence[RecordId], batch: Batch, name: str) -> Progress:
    """Compute one step for `records`, and store the rows of those that gave a result."""
    desk = _Desk.holding(batch)
    tally = StepTally()
    results: dict[RecordId, Tables] = {}
    for record in records:
        work = batch.records[record]
        with _attempt(record, work, name, tally):
            tables = desk.analysis(record).tables(name)
            confirm_unchanged(work.source, work.seen)
            results[record] = tables
    for record in results:
        work = batch.records[record]
        key = work.expected_keys()[name]
        tally.computed[str(why_not_current(work.keys.get(name), key))] += 1
        work.keys[name] = key
    if results:
        confirm_lock(desk.files, batch.lock_token)
        for schema in STEPS[name].writes:
            changes = {
                record: StoredRows(tables[schema.name], batch.records[record].keys[name])
                for record, tables in results.items()
            }
            update_part(desk.files, schema, batch.part, changes)
    return {record: batch.records[record] for record in records}, tally


def forget_batch() -> None:
    _Desk.current = None
    gc.collect()  # a desk and its analyses refer to each other, and hold the signals


def describe(error: Exception, location: str) -> str:
    """Our own errors name the file. Any other is a fault of ours, and says so."""
    if isinstance(error, EigenbeatError):
        return str(error)
    return f"{location}: unexpected {type(error).__name__}: {error}"


@contextmanager
def _attempt(record: RecordId, work: RecordWork, step: str, tally: StepTally) -> Iterator[None]:
    """Whatever goes wrong with a record stays with it, unless it is the result folder."""
    started = time.perf_counter()
    try:
        with HEARTBEAT.busy_with(record):
            yield
    except StoreError:
        raise
    except Exception as error:
        work.errors[step] = describe(error, work.source.location)
        work.holds_ecg = not isinstance(error, NoEcgError)
    finally:
        tally.seconds += time.perf_counter() - started


@contextmanager
def _collected_warnings() -> Iterator[BufferingHandler]:
    """Nobody watches a worker's log, so its warnings go into the records table."""
    handler, logger = BufferingHandler(capacity=1000), logging.getLogger("eigenbeat")
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield handler
    finally:
        logger.removeHandler(handler)


def _without_path(warning: logging.LogRecord) -> str:
    """The path that it begins with may be that of a temporary copy."""
    path = next(iter(warning.args or ()), "")
    return warning.getMessage().removeprefix(f"{path}: ")


class _Desk:
    """The open records and tables of the batch in hand, so that all steps share one reading."""

    current: "_Desk | None" = None

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.files = Files(batch.out)
        self._analyses: dict[RecordId, Analysis] = {}
        self._parts: dict[str, dict[RecordId, StoredRows]] = {}

    @classmethod
    def holding(cls, batch: Batch) -> "_Desk":
        desk = cls.current
        if not desk or (desk.batch.lock_token, desk.batch.part) != (batch.lock_token, batch.part):
            desk = cls.current = cls(batch)
        desk.batch = batch
        desk._parts.clear()  # a step may have been stored since
        return desk

    def analysis(self, record: RecordId) -> Analysis:
        if record not in self._analyses:
            work = self.batch.records[record]
            recording = open_record(work.source, work.recipe.settings.read)
            self._analyses[record] = Analysis(
                recording,
                work.recipe.settings,
                self._model,
                labels=partial(read_labels, work.source, recording.fs),
                stored=partial(self._stored, record),
            )
        return self._analyses[record]

    @cached_property
    def _model(self) -> PopulationModel | None:
        return load_model(self.batch.run_settings.model)

    def _stored(self, record: RecordId, name: str) -> Tables | None:
        if not self.batch.records[record].is_current(name):
            return None
        if tables := self._analyses[record].computed.get(name):
            return tables
        return {schema.name: self._part(schema.name)[record].rows for schema in STEPS[name].writes}

    def _part(self, table: str) -> dict[RecordId, StoredRows]:
        if table not in self._parts:
            self._parts[table] = read_part(self.files, table, self.batch.part)
        return self._parts[table]
