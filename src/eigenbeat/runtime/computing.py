"""What a worker does with a batch: open its records, run a step, store the rows.

Each function can be repeated in a new worker. The worker's cache only saves time.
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
from eigenbeat.runtime.staleness import has_same_input, why_not_current
from eigenbeat.runtime.watchdog import WATCHDOG
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import (
    confirm_unchanged,
    file_stats,
    fingerprint_of,
    wait_until_settled,
)
from eigenbeat.store.lock import confirm_lock
from eigenbeat.store.models import load_model
from eigenbeat.store.parts import RecordId, StoredRows, read_part, update_part
from eigenbeat.store.tables import facts_of

Progress = tuple[dict[RecordId, RecordWork], StepTally]


def read_records(records: Sequence[RecordId], batch: Batch) -> Progress:
    """Hash the files that may have changed, and open each record."""
    cache = _BatchCache.of(batch)
    for record in records:
        batch.records[record].file_stats = file_stats(batch.records[record].source)
    tally = StepTally()
    for record in records:
        work = batch.records[record]
        wait_until_settled(work.file_stats, work.spec.settings.run.settle_s)
        with _attempt(record, work, READ, tally), _collected_warnings() as warnings:
            confirm_unchanged(work.source, work.file_stats)
            work.fingerprint = work.fingerprint or fingerprint_of(work.source)
            work.facts = facts_of(cache.analysis(record).recording)
            work.facts["warning"] = "; ".join(map(_without_path, warnings.buffer)) or None
    return {record: batch.records[record] for record in records}, tally


def run_step(records: Sequence[RecordId], batch: Batch, name: str) -> Progress:
    """Compute one step for `records`, and store the rows of those that gave a result."""
    cache = _BatchCache.of(batch)
    tally = StepTally()
    results: dict[RecordId, Tables] = {}
    for record in records:
        work = batch.records[record]
        with _attempt(record, work, name, tally):
            tables = cache.analysis(record).tables(name)
            confirm_unchanged(work.source, work.file_stats)
            results[record] = tables
    for record in results:
        work = batch.records[record]
        key = work.expected_keys()[name]
        tally.computed[str(why_not_current(work.keys.get(name), key))] += 1
        work.keys[name] = key
    if results:
        confirm_lock(cache.files, batch.lock_token)
        for schema in STEPS[name].writes:
            changes = {
                record: StoredRows(tables[schema.name], batch.records[record].keys[name])
                for record, tables in results.items()
            }
            update_part(cache.files, schema, batch.part, changes)
    return {record: batch.records[record] for record in records}, tally


def clear_cache() -> None:
    _BatchCache.current = None
    gc.collect()  # the cache and its analyses refer to each other, and hold the signals


def describe(error: Exception, location: str) -> str:
    """Our own errors name the file already. Any other is a bug, and is worded as unexpected."""
    if isinstance(error, EigenbeatError):
        return str(error)
    return f"{location}: unexpected {type(error).__name__}: {error}"


@contextmanager
def _attempt(record: RecordId, work: RecordWork, step: str, tally: StepTally) -> Iterator[None]:
    """Time the block, and note any error as the record's. Only a store error ends the batch."""
    started = time.perf_counter()
    try:
        with WATCHDOG.watching(record):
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


class _BatchCache:
    """The open records and tables of the current batch, so that all steps share one reading."""

    current: "_BatchCache | None" = None

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.files = Files(batch.out)
        self._analyses: dict[RecordId, Analysis] = {}
        self._parts: dict[str, dict[RecordId, StoredRows]] = {}

    @classmethod
    def of(cls, batch: Batch) -> "_BatchCache":
        cache = cls.current
        if not cache or (cache.batch.lock_token, cache.batch.part) != (
            batch.lock_token,
            batch.part,
        ):
            cache = cls.current = cls(batch)
        cache.batch = batch
        cache._parts.clear()  # a step may have been stored since
        return cache

    def analysis(self, record: RecordId) -> Analysis:
        if record not in self._analyses:
            work = self.batch.records[record]
            recording = open_record(work.source, work.spec.settings.read)
            self._analyses[record] = Analysis(
                recording,
                work.spec.settings,
                self._model,
                labels=partial(read_labels, work.source, recording.fs),
                stored=partial(self._current, record),
                outdated=partial(self._outdated, record),
            )
        return self._analyses[record]

    @cached_property
    def _model(self) -> PopulationModel | None:
        return load_model(self.batch.run_settings.model)

    def _current(self, record: RecordId, step: str) -> Tables | None:
        if not self.batch.records[record].is_current(step):
            return None
        return self._analyses[record].computed.get(step) or self._read(record, step)

    def _outdated(self, record: RecordId, step: str) -> Tables | None:
        """Rows that a narrower run leaves in the folder keep their scores."""
        work = self.batch.records[record]
        is_usable = has_same_input(work.keys.get(step), work.expected_keys()[step])
        return self._read(record, step) if is_usable else None

    def _read(self, record: RecordId, step: str) -> Tables:
        names = [schema.name for schema in STEPS[step].writes]
        for name in names - self._parts.keys():
            self._parts[name] = read_part(self.files, name, self.batch.part)
        return {name: self._parts[name][record].rows for name in names}
