"""The small values that pass between the coordinator, the tasks and the workers."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.staleness import AnalysisSpec
from eigenbeat.settings import RunSettings
from eigenbeat.store.fingerprints import UNKNOWN, Fingerprint
from eigenbeat.store.parts import RecordId

READ = "read"  # what errors and tallies call the opening of a record


@dataclass
class RecordWork:
    """The state of one record in a batch."""

    source: SourceRecord
    spec: AnalysisSpec
    keys: dict[str, str]  # the cache keys of its stored steps
    fingerprint: Fingerprint | None = None  # None until its files are hashed
    file_stats: list[tuple[int, float]] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)  # its columns of the records table
    errors: dict[str, str] = field(default_factory=dict)  # by step
    holds_ecg: bool = True

    def expected_keys(self) -> dict[str, str]:
        return self.spec.keys(self.fingerprint or UNKNOWN, self.keys)

    def is_current(self, step: str) -> bool:
        return step in self.keys and self.keys[step] == self.expected_keys()[step]


class Batch:
    """The records of one part that need work, so that no two batches write to the same file.

    Not a dataclass, which Prefect would walk through; its `opaque` does not survive pickling.
    """

    def __init__(
        self, out: str, token: str, run: RunSettings, part: int, records: dict[RecordId, RecordWork]
    ) -> None:
        self.out, self.lock_token, self.run_settings = out, token, run
        self.part, self.records = part, records

    @property
    def label(self) -> str:
        return label_of(self.records)


@dataclass
class StepTally:
    """How many records a step computed, for each reason, and the time that it took."""

    computed: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0


def identify(source: SourceRecord) -> RecordId:
    return RecordId(source.database, source.name)


def label_of(records: Collection[RecordId]) -> str:
    """What a batch is called on the Prefect page."""
    return str(min(records)) + (f" and {len(records) - 1} more" if len(records) > 1 else "")
