"""Load one record's stored rows, labels and signal excerpts for its page."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.credentials import without_credentials, without_location
from eigenbeat.core.errors import EigenbeatError, ReadError
from eigenbeat.core.recording import Recording
from eigenbeat.core.table_schema import TableSchema
from eigenbeat.dsp.spans import NO_SPANS
from eigenbeat.ecg.classification.stored import episode_spans, is_classified, is_paced
from eigenbeat.ecg.classification.tables import BEAT_LABELS, EPISODES
from eigenbeat.ecg.detection.tables import BEATS
from eigenbeat.ecg.quality.step import unusable_spans
from eigenbeat.ecg.quality.tables import QUALITY
from eigenbeat.ecg.subspaces.presets import SPEEDS, Preset, stored_preset
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.reader_log import without_warnings
from eigenbeat.readers.source import Labels
from eigenbeat.report.drawing.paper import MM_PER_S, TRACE_MM, common_gain
from eigenbeat.settings import Settings
from eigenbeat.store.fingerprints import fingerprint_of, stamp_of
from eigenbeat.store.folder import reopen, settings_of
from eigenbeat.store.parts import RecordId, StoredRows
from eigenbeat.store.tables import RECORDS, STEP_OF_TABLE, RecordNote, writers_of

Row = dict[str, Any]
_BLANK_SCORE = 0.05  # of a window that is flat, missing or nothing but noise


def preset_asked_for(note: RecordNote) -> Preset:
    """For the folders of releases that had no `auto`, and did not store the preset."""
    return next((name for name in SPEEDS if name == note.settings.get("detection.preset")), "human")


class NotShownError(Exception):
    """A section's data are missing. The message is shown in place of the rest of the section."""


class StoredRecord:
    """Missing data raise NotShownError. `lacks_signal` is set if the source cannot be read."""

    def __init__(self, record: RecordId, part: Mapping[str, Mapping[RecordId, StoredRows]]) -> None:
        """`part` has the rows of each table in the record's part of the folder."""
        self.id, self.note = record, RecordNote(**part[RECORDS.name][record].note)
        self.tables = {name: rows[record].rows for name, rows in part.items() if record in rows}
        self.facts: Row = self.tables[RECORDS.name].to_pylist()[0]
        self.fs: float = self.facts["fs_hz"]
        self.duration_s: float = self.facts["duration_s"]
        self.calibrated: bool = self.facts["calibrated"]
        self.lacks_signal = False

    @cached_property
    def settings(self) -> Settings:
        return settings_of(self.note)

    @property
    def leads(self) -> tuple[str, ...]:
        return self._recording().leads

    @cached_property
    def labels(self) -> Labels:
        """The reference labels; empty if they have changed since they were scored."""
        try:
            source = discover([self.note.location], self.settings.read)[0]
            unchanged = stamp_of(source) == self.note.stamp
            if unchanged or fingerprint_of(source).labels == self.note.labels:
                return read_labels(source, self.fs)
        except EigenbeatError:  # the page does without them; the scores are stored
            pass
        return Labels()

    @cached_property
    def preset(self) -> Preset:
        return stored_preset(self.tables, preset_asked_for(self.note))

    @property
    def speed(self) -> float:
        return SPEEDS[self.preset]

    @property
    def strip_s(self) -> float:
        """The time across a sheet of paper."""
        return TRACE_MM / MM_PER_S[self.preset]

    @cached_property
    def beat_classes(self) -> NDArray[np.str_] | None:
        """Each beat's label, or "paced". None if the stored beats were not classified."""
        if not (self.has(BEATS) and self.has(BEAT_LABELS) and is_classified(self.tables)):
            return None
        labels = np.array(self.table(BEAT_LABELS)["label"].to_pylist(), str)
        return np.where(is_paced(self.tables), "paced", labels)

    def episodes_s(self, kind: str) -> Matrix:
        """Start and end of each episode of a kind; there are none without a classification."""
        spans = episode_spans(self.tables, [kind], self.fs) if self.has(EPISODES) else NO_SPANS
        return spans / self.fs

    @cached_property
    def reference_episodes_s(self) -> dict[str, Matrix]:
        """As `episodes_s`, for each kind that the reference labels have."""
        episodes = self.labels.rhythms.episodes if self.labels.rhythms else {}
        spans_s = {kind: spans / self.fs for kind, spans in episodes.items() if len(spans)}
        return {kind: own.clip(0, self.duration_s) for kind, own in spans_s.items()}

    @cached_property
    def unusable_s(self) -> Matrix:
        return (unusable_spans(self.tables, self.fs) if self.has(QUALITY) else NO_SPANS) / self.fs

    @cached_property
    def window_scores(self) -> tuple[Vector, Vector]:
        """The middle of each quality window in seconds, and its mean score over the leads."""
        if not self.has(QUALITY):
            return np.empty(0), np.empty(0)
        row_middles_s = (self.column(QUALITY, "start_s") + self.column(QUALITY, "end_s")) / 2
        middles_s, windows = np.unique(row_middles_s, return_inverse=True)
        sums = np.bincount(windows, np.nan_to_num(self.column(QUALITY, "score")))
        return middles_s, sums / np.bincount(windows)

    @cached_property
    def typical_time_s(self) -> float:
        """The middle of the window of median quality, among those that show anything."""
        middles_s, scores = self.window_scores
        ranked = middles_s[np.argsort(scores, kind="stable")][np.sum(scores < _BLANK_SCORE) :]
        return float(ranked[len(ranked) // 2]) if len(ranked) else self.duration_s / 2

    @cached_property
    def gain(self) -> float:
        """Millimetres for each unit. All strips share it, so that they can be compared."""
        middle_s, reach_s = self.typical_time_s, self.strip_s / 2
        return common_gain(self.signal(middle_s - reach_s, middle_s + reach_s), self.calibrated)

    def unit(self, calibrated: str) -> str:
        return calibrated if self.calibrated else "a.u."

    def has(self, schema: TableSchema) -> bool:
        return schema.name in self.tables and not self._stale_step(schema)

    def table(self, schema: TableSchema) -> pa.Table:
        if step := self._stale_step(schema):
            raise NotShownError(f"the {step} step's rows are from an earlier input or settings")
        if schema.name not in self.tables:
            step = STEP_OF_TABLE[schema.name]
            raise NotShownError(f"the {step} step has stored nothing for this record")
        return self.tables[schema.name]

    def rows(self, schema: TableSchema, **wanted: object) -> list[Row]:
        """The table's rows that have the `wanted` values."""
        return [row for row in self.table(schema).to_pylist() if wanted.items() <= row.items()]

    def column(self, schema: TableSchema, name: str) -> Vector:
        """A column as floats, with NaN for null."""
        return np.asarray(self.table(schema)[name].to_numpy(), float)

    def signal(self, start_s: float, end_s: float) -> Matrix:
        """Read these samples from the source, and no others."""
        try:
            return self._recording().excerpt(round(start_s * self.fs), round(end_s * self.fs))
        except ReadError as error:
            raise self._no_signal(error) from error

    def _stale_step(self, schema: TableSchema) -> str | None:
        """The step that wrote the table, if its rows are out of date."""
        stale = (self.facts["stale_steps"] or "").split(",")
        return next((step for step in writers_of(schema.name) if step in stale), None)

    def _no_signal(self, error: EigenbeatError) -> NotShownError:
        self.lacks_signal = True
        place = without_credentials(self.note.location)
        cause = without_location(str(error), place)
        return NotShownError(f"the signal cannot be shown from {place}: {cause}")

    def _recording(self) -> Recording:
        if isinstance(self._opened, EigenbeatError):
            raise self._no_signal(self._opened)
        return self._opened

    @cached_property
    def _opened(self) -> Recording | EigenbeatError:
        if self.facts["status"] == "partial":  # it may have hung or crashed its worker
            return ReadError("a step failed on it, so it is not read again here")
        try:
            with without_warnings():
                return reopen(self.note)
        except EigenbeatError as error:
            return error
