"""A few numbers for every record of a result folder."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from eigenbeat.core.arrays import Indices, Vector
from eigenbeat.core.table_schema import TableSchema
from eigenbeat.ecg.quality.tables import RECORD_QUALITY
from eigenbeat.ecg.rhythm.tables import RHYTHM
from eigenbeat.ecg.scoring.tables import SCORES
from eigenbeat.ecg.separation.tables import FETAL
from eigenbeat.ecg.spectral.tables import LATE_POTENTIALS
from eigenbeat.store.folder import ResultFolder
from eigenbeat.store.parts import RecordId
from eigenbeat.store.records import RECORDS

_SUMMARY_TABLES = (RECORDS, RECORD_QUALITY, RHYTHM, FETAL, LATE_POTENTIALS, SCORES)


@dataclass(frozen=True)
class Measure:
    """A column of a table, over the rows that have the value in `where`, times `scale`.

    A record with several rows gets their mean, or their sum if `adds_up`.
    """

    title: str
    unit: str
    decimals: int
    schema: TableSchema
    column: str
    where: tuple[str, str] | None = None
    scale: float = 1.0
    adds_up: bool = False

    @property
    def meaning(self) -> str:
        meaning = next(c.meaning for c in self.schema.columns if c.name == self.column)
        return f"{self.schema.name}.{self.column}: {meaning}"

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


DURATION = Measure("Length", "s", 0, RECORDS, "duration_s")
N_BEATS = Measure("Beats", "", 0, RHYTHM, "n_beats", adds_up=True)
HEART_RATE = Measure("Heart rate", "bpm", 0, RHYTHM, "heart_rate_bpm")
QUALITY_SCORE = Measure("Quality", "0 to 1", 2, RECORD_QUALITY, "score")
BEAT_F1 = Measure("Beat F1", "%", 2, SCORES, "f1", ("target", "beats"), scale=100)
PR = Measure("PR", "ms", 0, RHYTHM, "pr_ms")
QRS = Measure("QRS", "ms", 0, RHYTHM, "qrs_ms")
QTC = Measure("QTcF", "ms", 0, RHYTHM, "qtc_fridericia_ms")
MEASURES = (
    QUALITY_SCORE,
    Measure("Usable", "%", 0, RECORD_QUALITY, "usable_share", scale=100),
    BEAT_F1,
    Measure("Fetal F1", "%", 1, SCORES, "f1", ("target", "fetal_beats"), scale=100),
    Measure("Fetal rate", "bpm", 0, FETAL, "rate_bpm"),
    HEART_RATE,
    PR,
    QRS,
    QTC,
    Measure("SDNN", "ms", 0, RHYTHM, "sdnn_ms"),
    Measure("Atrial LP", "score", 1, LATE_POTENTIALS, "score", ("kind", "atrial")),
    Measure("Ventricular LP", "score", 1, LATE_POTENTIALS, "score", ("kind", "ventricular")),
    N_BEATS,
    DURATION,
)


class Cohort:
    """Records are known by their position in `records`."""

    def __init__(self, folder: ResultFolder) -> None:
        self.settings = folder.settings
        self.tables = {
            schema.name: folder.table(
                schema, [field.name for field in schema.arrow if not pa.types.is_list(field.type)]
            )
            for schema in _SUMMARY_TABLES
        }
        self.records = _identities(self.tables[RECORDS.name])
        self.facts: list[dict[str, Any]] = self.tables[RECORDS.name].to_pylist()
        self.notes = dict(folder.notes())
        self.positions = {record: k for k, record in enumerate(self.records)}
        # Rows of a run that was cut short may not have their record yet.
        self._owners: dict[str, Indices] = {
            name: np.array([self.positions.get(record, -1) for record in _identities(table)], int)
            for name, table in self.tables.items()
        }
        self.values = {measure.heading: self._measured(measure) for measure in MEASURES}

    def __getitem__(self, measure: Measure) -> Vector:
        """A value for each record, or NaN."""
        return self.values[measure.heading]

    def rows(self, schema: TableSchema) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row, after the position of its record."""
        owners, rows = self._owners[schema.name].tolist(), self.tables[schema.name].to_pylist()
        return ((k, row) for k, row in zip(owners, rows, strict=True) if k >= 0)

    def _measured(self, measure: Measure) -> Vector:
        table, owners = self.tables[measure.schema.name], self._owners[measure.schema.name]
        values = np.asarray(table[measure.column].to_numpy(), float) * measure.scale
        counts = np.isfinite(values) & (owners >= 0)
        if measure.where:
            counts &= np.array(table[measure.where[0]].to_pylist(), object) == measure.where[1]
        n_rows = np.bincount(owners[counts], minlength=len(self.records))
        sums = np.bincount(owners[counts], values[counts], minlength=len(self.records))
        pooled = np.where(n_rows, sums if measure.adds_up else sums / np.maximum(n_rows, 1), np.nan)
        if measure.unit == "%":  # what falls short of 100% must not be rounded up to it
            return np.where(pooled < 100, np.minimum(pooled, 100 - 0.1**measure.decimals), pooled)
        return pooled


def _identities(table: pa.Table) -> list[RecordId]:
    return list(map(RecordId, table["database"].to_pylist(), table["record"].to_pylist()))
