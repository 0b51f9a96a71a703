"""When a stored result is current, and why it is not.

A step's key has four fields: the input's fingerprint, the settings, the model and the algorithm
versions. The last three cover the steps that it reads too. Stored rows are current when their note
is the key that they would get now.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from eigenbeat.ecg.registry import STEPS, steps_to_store
from eigenbeat.settings import Settings
from eigenbeat.settings.loading import by_key
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import Fingerprint, digest
from eigenbeat.store.parts import RecordId, read_notes
from eigenbeat.store.records import RECORDS, RecordNote

READER_VERSION = 1  # raise it when the same file would be read differently
_CHANGES = ("input changed", "settings changed", "model changed", "algorithm changed")
_CHOICE_OF_LABELS = {"beat_annotator", "fetal_annotator"}  # shows in the labels' fingerprint
_INCOMPLETE = "incomplete"  # stands for the key of a step whose tables do not agree


@dataclass(frozen=True)
class Recipe:
    """How the records of one database are analysed. `model` is the hash of the model file."""

    settings: Settings
    model: str
    _known: dict[tuple[str, ...], str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def steps(self) -> tuple[str, ...]:
        return steps_to_store(self.settings.run.steps)

    @cached_property
    def departures(self) -> dict[str, Any]:
        """The settings of the analysis that are not at their defaults, by dotted key."""
        defaults = by_key(Settings())
        return {
            key: value
            for key, value in by_key(self.settings).items()
            if value != defaults[key] and key.partition(".")[0] in ("read", *STEPS)
        }

    def keys(self, fingerprint: Fingerprint, stored: Mapping[str, str]) -> dict[str, str]:
        """The key that each step would get now, given the keys of what is stored."""
        keys: dict[str, str] = {}
        for name, step in STEPS.items():
            present = [other for other in step.reads_if_present if stored.get(other) == keys[other]]
            inputs = "+".join(fingerprint) if step.uses_labels else fingerprint.signal
            keys[name] = f"{inputs} {self._method(name, *present)}"
        return keys

    def state(self, fingerprint: Fingerprint, stored: Mapping[str, str]) -> str:
        """All that a sound record's row in the records table depends on."""
        stale = self.stale_steps(fingerprint, stored)
        return digest([fingerprint, self._method(), stored, stale])

    def stale_steps(self, fingerprint: Fingerprint, stored: Mapping[str, str]) -> list[str]:
        keys = self.keys(fingerprint, stored)
        return [name for name, key in keys.items() if stored.get(name, key) != key]

    def _method(self, *names: str) -> str:
        if names not in self._known:
            steps = [STEPS[name] for name in sorted(_with_prerequisites(names))]
            # Departures only, so that a new setting does not make every stored result stale.
            sections = {
                key: value
                for key, value in self.departures.items()
                if any(step.depends_on(key) for step in steps)
            }
            reading = self.settings.read.model_dump(mode="json", exclude=_CHOICE_OF_LABELS)
            model = self.model if any(step.uses_model for step in steps) else "none"
            versions = [READER_VERSION, *(step.version for step in steps)]
            self._known[names] = f"{digest([reading, sections])} {model} {digest(versions)}"
        return self._known[names]


@dataclass
class PartNotes:
    """What the footers of one part say: for each record, its note and its steps' keys."""

    notes: dict[RecordId, RecordNote]
    keys: dict[RecordId, dict[str, str]]

    @classmethod
    def read(cls, files: Files, part: int, tables: Collection[str]) -> "PartNotes":
        """`tables` are those that have a file for this part."""

        def footer(table: str) -> dict[RecordId, Any]:
            return read_notes(files, table, part) if table in tables else {}

        notes = {record: RecordNote(**note) for record, note in footer(RECORDS.name).items()}
        keys: dict[RecordId, dict[str, str]] = {record: {} for record in notes}
        for name, step in STEPS.items():
            footers = [footer(schema.name) for schema in step.writes]
            for record in set().union(*footers):
                found = {keys_of_table.get(record) for keys_of_table in footers}
                keys.setdefault(record, {})[name] = (
                    str(found.pop()) if len(found) == 1 else _INCOMPLETE
                )
        return cls(notes, keys)


def why_not_current(stored: str | None, key: str) -> str | None:
    """None when the stored rows are current."""
    if stored is None:
        return "not stored yet"
    if stored == _INCOMPLETE:
        return "output missing"
    fields = zip(_CHANGES, stored.split(), key.split(), strict=True)
    return next((change for change, old, new in fields if old != new), None)


def _with_prerequisites(names: Collection[str]) -> set[str]:
    return set(names).union(*(_with_prerequisites(STEPS[name].reads) for name in names))
