"""Take one record through the steps in this process, for the tasks in a user's own flow."""

import os
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pyarrow as pa

from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.analysis import Analysis
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.opening import open_record
from eigenbeat.readers.source import Labels
from eigenbeat.settings import Settings
from eigenbeat.store.models import load_model
from eigenbeat.store.tables import RECORDS, SCHEMAS, facts_of


@dataclass(frozen=True)
class RecordRun:
    """A record and its tables so far. Never changed, so steps may run side by side."""

    analysis: Analysis
    ingest_id: uuid.UUID = field(default_factory=uuid.uuid4)

    @classmethod
    def open(cls, source: object, values: Mapping[str, Any] | None) -> "RecordRun":
        settings = Settings().with_values(values)
        model = load_model(settings.run.model)
        if isinstance(source, Recording):
            return cls(Analysis(source, settings, model, Labels))
        if not isinstance(source, str | os.PathLike):
            raise UsageError(
                f"ingest takes a path or a Recording, not {type(source).__name__}; use "
                "ingest.map(paths) for several, or Recording.from_array(signal, fs) for an array"
            )
        record, *others = discover([os.fspath(source)], settings.read)
        if others:
            raise UsageError(
                f"{source} holds {len(others) + 1} records; name one, or use the process flow"
            )
        settings = settings.with_fallbacks(record.settings)
        recording = open_record(record, settings.read)
        return cls(Analysis(recording, settings, model, partial(read_labels, record, recording.fs)))

    @property
    def label(self) -> str:
        recording = self.analysis.recording
        return f"{recording.database}/{recording.name}".strip("/") or "array"

    def after(self, step: str, others: Sequence["RecordRun"]) -> "RecordRun":
        """With the tables of `step` added, and those of `others`, which it may read."""
        computed = dict(self.analysis.computed)
        for other in others:
            if other.ingest_id != self.ingest_id:
                raise UsageError(
                    f"{step} was given results of {self.label} and of {other.label} from two "
                    "calls of ingest; all of its arguments must come from the same one"
                )
            computed |= other.analysis.computed
        analysis = replace(self.analysis, computed=computed, stored=computed.get)
        analysis.tables(step)
        return replace(self, analysis=analysis)

    def table(self, name: str) -> pa.Table:
        recording = self.analysis.recording
        tables = {RECORDS.name: RECORDS.from_rows([{"status": "ok", **facts_of(recording)}])}
        for of_step in self.analysis.computed.values():
            tables |= of_step
        if name not in tables:
            raise UsageError(f"no table {name!r} at this step; there are {', '.join(tables)}")
        return SCHEMAS[name].identified([(recording.database, recording.name, tables[name])])
