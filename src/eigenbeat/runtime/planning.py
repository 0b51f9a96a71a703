"""Deciding what a run has to do: which records, in which batches."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from eigenbeat.core.errors import UsageError
from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.batch import RecordWork, identify
from eigenbeat.runtime.staleness import PartNotes, Recipe
from eigenbeat.settings import Settings
from eigenbeat.settings.loading import with_fallbacks
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import (
    UNKNOWN,
    Fingerprint,
    signal_hash,
    stamp_of,
    still_exists,
)
from eigenbeat.store.inventory import Inventory
from eigenbeat.store.models import model_hash
from eigenbeat.store.parts import RecordId
from eigenbeat.store.records import RecordNote

MAX_RECORDS_IN_A_BATCH = 250  # however short they are, a crash should not cost more
_BATCHES_FOR_EACH_WORKER = 4  # so that workers finish close together
_VALUES_WORTH_A_BATCH = 500_000  # some 0.3 s of work: less would not pay for its tasks and files


@dataclass
class Plan:
    """`work` and `gone` are by part. `gone` are the stored records that --prune would remove."""

    work: dict[int, dict[RecordId, RecordWork]] = field(default_factory=dict)
    gone: dict[int, list[RecordId]] = field(default_factory=dict)

    @property
    def n_records(self) -> int:
        return sum(map(len, self.work.values()))


def make_plan(
    sources: Sequence[SourceRecord],
    settings: Settings,
    files: Files,
    inventory: Inventory,
    n_workers: int,
) -> Plan:
    """A stored record keeps its part. New records fill up the last part, then start new ones."""
    recipes = _recipes(sources, settings)
    new = {identify(source): source for source in sources}
    plan, part = Plan(), 0
    last_part: list[int] = []
    locations = {source.location for source in sources}
    for part, tables in inventory.tables_by_part.items():
        stored, last_part = PartNotes.read(files, part, tables), []
        for record, keys in stored.keys.items():
            note, source = stored.notes.get(record), new.pop(record, None)
            last_part.append(source.n_values if source else settings.run.batch_values)
            is_renamed = not source and note and note.location in locations
            if is_renamed or (record.database in recipes and _is_gone(note, source, keys)):
                plan.gone.setdefault(part, []).append(record)
            if source is None:
                continue
            if note and note.location != source.location:
                _refuse_namesake(source, note)
            work = RecordWork(source, recipes[record.database], keys, _known_hashes(note, source))
            if not _is_done(work, note):
                plan.work.setdefault(part, {})[record] = work
    batches = split_into_batches(list(new.values()), settings.run.batch_values, n_workers)
    if batches and _has_room(last_part, batches[0], settings.run.batch_values):
        first_part = part
    else:
        first_part = part + bool(last_part)
    for number, batch in enumerate(batches, first_part):
        for source in batch:
            work = RecordWork(source, recipes[source.database], {})
            plan.work.setdefault(number, {})[identify(source)] = work
    return plan


def split_into_batches(
    sources: Sequence[SourceRecord], most_values: int, n_workers: int
) -> list[list[SourceRecord]]:
    """Runs of neighbours, each within `most_values` or else a single record."""
    share = sum(source.n_values for source in sources) / (n_workers * _BATCHES_FOR_EACH_WORKER)
    capacity = min(most_values, max(share, _VALUES_WORTH_A_BATCH))
    batches: list[list[SourceRecord]] = []
    load = 0
    for source in sources:
        load += source.n_values
        if not batches or load > capacity or len(batches[-1]) == MAX_RECORDS_IN_A_BATCH:
            batches.append([])
            load = source.n_values
        batches[-1].append(source)
    return batches


def settings_for(source: SourceRecord, settings: Settings) -> Settings:
    """The user's settings, over the catalogue's for this database."""
    return with_fallbacks(settings, source.settings) if source.settings else settings


def _recipes(sources: Iterable[SourceRecord], settings: Settings) -> dict[str, Recipe]:
    model = model_hash(settings.run.model)
    examples = {source.database: source for source in sources}
    return {
        name: Recipe(settings_for(source, settings), model) for name, source in examples.items()
    }


def _has_room(sizes: list[int], batch: list[SourceRecord], most_values: int) -> bool:
    sizes = sizes + [source.n_values for source in batch]
    return sum(sizes) <= most_values and len(sizes) <= MAX_RECORDS_IN_A_BATCH


def _known_hashes(note: RecordNote | None, source: SourceRecord) -> Fingerprint | None:
    if note and note.state and note.stamp == stamp_of(source):
        return Fingerprint(note.signal, note.labels)
    return None


def _is_done(work: RecordWork, note: RecordNote | None) -> bool:
    if not note or not work.fingerprint:
        return False
    if note.state != work.recipe.state(work.fingerprint, work.keys):
        return False
    keys = work.expected_keys()
    return note.status == "skipped" or all(work.keys.get(s) == keys[s] for s in work.recipe.steps)


def _is_gone(note: RecordNote | None, source: SourceRecord | None, keys: dict[str, str]) -> bool:
    """A record that this run was merely not asked for is not gone. A list may name one that is."""
    if source and (any(file.size for file in source.files) or not keys):
        return False
    return not note or not still_exists(note.location)  # no note: left by a run that was cut off


def _refuse_namesake(source: SourceRecord, note: RecordNote) -> None:
    """A database may move or be copied, but another of the same name must not take its rows."""
    is_beside = source.location.rpartition("/")[0] == note.location.rpartition("/")[0]
    if is_beside or note.signal == UNKNOWN.signal or not still_exists(note.location):
        return
    if signal_hash(source) != note.signal:
        raise UsageError(
            f"{source.location} would replace the results of {note.location}, since both are "
            f"called {identify(source)}; choose another --out, or rename one of the folders"
        )
