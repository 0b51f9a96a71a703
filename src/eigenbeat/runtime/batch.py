"""The small values that pass between the coordinator, the tasks and the workers."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.staleness import Recipe
from eigenbeat.settings.run import RunSettings
from eigenbeat.store.fingerprints import UNKNOWN, Fingerprint
from eigenbeat.store.parts import RecordId

READ = "read"  # what errors and tallies call the opening of a record


@dataclass
class RecordWork:
    """One record on its way through a batch.

    `keys` are those of its stored steps. `fingerprint` is None until its files are hashed, `facts`
    are its columns of the records table once it is open, and `errors` are by step.
    """

    source: SourceRecord
    recipe: Recipe
    keys: dict[str, str]
    fingerprint: Fingerprint | None = None
    seen: list[tuple[int, float]] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    holds_ecg: bool = True

    def expected_keys(self) -> dict[str, str]:
        return self.recipe.keys(self.fingerprint or UNKNOWN, self.keys)

    def is_current(self, step: str) -> bool:
        return step in self.keys and self.keys[step] == self.expected_keys()[step]


@dataclass(frozen=True)
class Batch:
    """Records of one part, so that no two batches write to the same file."""

    out: str
    lock_token: str
    run_settings: RunSettings
    part: int
    records: dict[RecordId, RecordWork]


@dataclass
class StepTally:
    """How many records a step computed, for each reason, and the time that it took."""

    computed: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0

    def add(self, other: "StepTally") -> None:
        self.computed += other.computed
        self.seconds += other.seconds


def identify(source: SourceRecord) -> RecordId:
    return RecordId(source.database, source.name)


def label_of(records: Collection[RecordId]) -> str:
    """What a batch is called on the Prefect page."""
    return str(min(records)) + (f" and {len(records) - 1} more" if len(records) > 1 else "")
