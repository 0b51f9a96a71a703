"""Decide what a run has to do: which records, in which batches."""

from collections.abc import Iterable, Sequence
from typing import Any

from eigenbeat import __version__
from eigenbeat.core.errors import UsageError
from eigenbeat.core.table_schema import TableSchema
from eigenbeat.ecg.registry import STEPS, steps_of
from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.batch import Batch, RecordWork, Works, identify
from eigenbeat.runtime.staleness import AnalysisSpec, notes_and_keys
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import UNKNOWN, Fingerprint, signal_hash, stamp_of, still_exists
from eigenbeat.store.models import model_hash
from eigenbeat.store.outside_tables import OUTSIDE_TABLES, described_tables, updated_description
from eigenbeat.store.ownership import Lock, read_marker, write_marker
from eigenbeat.store.parts import RecordId, take_inventory, update_part
from eigenbeat.store.tables import SCHEMAS, RecordNote

MAX_RECORDS_IN_A_BATCH = 250  # however short they are, a crash should not cost more
_BATCHES_FOR_EACH_WORKER = 4  # so that workers finish close together
_WORKERS_OF_A_FIT = 8  # sizes its batches; fixed, so that the model does not depend on the machine
_MIN_BATCH_VALUES = 500_000  # some 0.3 s of work: less would not pay for its tasks and files

_Specs = dict[str, AnalysisSpec]  # by database


class Plan(list[Batch]):
    """The batches to run, the largest first, so that no worker is left with one at the end.

    It is a list, so that Prefect draws an edge from the planning task to each batch.
    """

    gone: Sequence[RecordId] = ()  # stored records whose files are gone or renamed


def make_plan(
    sources: Sequence[SourceRecord], settings: Settings, lock: Lock, n_workers: int, prune: bool
) -> Plan:
    """Check the stored files, find what is out of date, and note the settings in the folder.

    A stored record keeps its part. New records fill up the last part, then start new ones.
    """
    specs = _specs(sources, settings, model_hash(settings.run.model))
    files, limit = Files(lock.location), settings.run.batch_values
    new = {identify(source): source for source in sources}
    locations = {source.location for source in sources}
    tables_by_part = take_inventory(files)
    marker = _updated_marker(files, settings)
    outside = described_tables(marker)
    steps_of_outside = {schema.name: step for schema, step in outside.items()}
    todo: dict[int, Works] = {}
    gone: dict[int, list[RecordId]] = {}
    part, last_part = 0, list[int]()
    for part, tables in tables_by_part.items():
        (notes, stored_keys), last_part = notes_and_keys(files, part, tables, steps_of_outside), []
        for record, keys in stored_keys.items():
            note, source = notes.get(record), new.pop(record, None)
            last_part.append(source.n_values if source else limit)
            is_renamed = not source and note and note.location in locations
            if is_renamed or (record.database in specs and _is_gone(note, source, keys)):
                gone.setdefault(part, []).append(record)
            if source and (work := _work_left(source, specs[record.database], note, keys)):
                todo.setdefault(part, {})[record] = work
    groups = split_into_batches(list(new.values()), limit, n_workers)
    if last_part and not (groups and _has_room(last_part, groups[0], limit)):
        part += 1
    for number, group in enumerate(groups, part):
        todo.setdefault(number, {}).update(_new_work(group, specs))
    for part, records in gone.items() if prune else ():
        held = [s for s in (*SCHEMAS.values(), *outside) if s.name in tables_by_part[part]]
        _prune(files, part, held, records)
        for record in todo.get(part, {}).keys() & records:  # still listed, so it will fail
            todo[part][record].keys.clear()
    write_marker(files, marker)
    plan = Plan(Batch(lock, settings.run, *entry) for entry in todo.items())
    plan.sort(key=lambda batch: -sum(work.source.n_values for work in batch.records.values()))
    plan.gone = sorted(record for records in gone.values() for record in records)
    return plan


def plan_fit(sources: Sequence[SourceRecord], settings: Settings) -> list[Batch]:
    """All records, in batches that are numbered in order and write to no folder."""
    specs = _specs(sources, settings, model="")
    groups = split_into_batches(sources, settings.run.batch_values, _WORKERS_OF_A_FIT)
    nowhere = Lock("", "")
    return [Batch(nowhere, settings.run, n, _new_work(g, specs)) for n, g in enumerate(groups)]


def split_into_batches(
    sources: Sequence[SourceRecord], max_values: int, n_workers: int
) -> list[list[SourceRecord]]:
    """Consecutive records, with at most `max_values` samples in all, or else a single record."""
    share = sum(source.n_values for source in sources) / (n_workers * _BATCHES_FOR_EACH_WORKER)
    capacity = min(max_values, max(share, _MIN_BATCH_VALUES))
    batches: list[list[SourceRecord]] = []
    load = 0
    for source in sources:
        load += source.n_values
        if not batches or load > capacity or len(batches[-1]) == MAX_RECORDS_IN_A_BATCH:
            batches.append([])
            load = source.n_values
        batches[-1].append(source)
    return batches


def _updated_marker(files: Files, settings: Settings) -> dict[str, Any]:
    marker = {"version": __version__, "settings": settings.model_dump(mode="json")}
    steps = [step for name, step in steps_of(settings).items() if name not in STEPS]
    described = updated_description(read_marker(files), steps)
    return marker | ({OUTSIDE_TABLES: described} if described else {})


def _specs(sources: Iterable[SourceRecord], settings: Settings, model: str) -> _Specs:
    """The user's settings, over the catalogue's for each database."""
    catalogued = {source.database: source.settings for source in sources}
    return {name: AnalysisSpec(settings.with_fallbacks(s), model) for name, s in catalogued.items()}


def _new_work(sources: Iterable[SourceRecord], specs: _Specs) -> Works:
    return {identify(source): RecordWork(source, specs[source.database], {}) for source in sources}


def _has_room(sizes: list[int], batch: list[SourceRecord], max_values: int) -> bool:
    sizes = sizes + [source.n_values for source in batch]
    return sum(sizes) <= max_values and len(sizes) <= MAX_RECORDS_IN_A_BATCH


def _work_left(
    source: SourceRecord, spec: AnalysisSpec, note: RecordNote | None, keys: dict[str, str]
) -> RecordWork | None:
    """None for a stored record that is up to date."""
    work = RecordWork(source, spec, keys, has_row=note is not None)
    if note and note.location != source.location:
        _refuse_name_clash(source, note)
    if not note or not note.state or note.stamp != stamp_of(source):
        return work
    work.fingerprint = Fingerprint(note.signal, note.labels)
    if note.state != spec.state(work.fingerprint, keys):
        return work
    expected = work.expected_keys()
    is_done = note.status == "skipped" or all(keys.get(s) == expected[s] for s in spec.steps)
    return None if is_done else work


def _prune(files: Files, part: int, held: Sequence[TableSchema], records: list[RecordId]) -> None:
    """The records table goes last, so that a run that is cut short finds them again."""
    for schema in reversed(held):
        update_part(files, schema, part, dict.fromkeys(records))


def _is_gone(note: RecordNote | None, source: SourceRecord | None, keys: dict[str, str]) -> bool:
    """A record that this run was merely not asked for is not gone. A list may name one that is."""
    if source and (any(file.size for file in source.files) or not keys):
        return False
    # Rows without a note were left by a run that was cut off.
    return not note or not _is_there(note, if_unreachable=True)


def _is_there(note: RecordNote, *, if_unreachable: bool) -> bool:
    """A server that a database has left, or whose password has changed, must not stop a run."""
    try:
        return still_exists(note.location, note.settings)
    except OSError:
        return if_unreachable


def _refuse_name_clash(source: SourceRecord, note: RecordNote) -> None:
    """A database may move or be copied, but another of the same name must not take its rows."""
    is_beside = source.location.rpartition("/")[0] == note.location.rpartition("/")[0]
    if is_beside or note.signal == UNKNOWN.signal or not _is_there(note, if_unreachable=False):
        return
    if signal_hash(source) != note.signal:
        raise UsageError(
            f"{source.location} would replace the results of {note.location}, since both are "
            f"called {identify(source)}; choose another --out, or rename one of the folders"
        )
