"""The noise covariances and the KLT bases."""

from collections.abc import Iterator, Sequence

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.text import counted, length
from eigenbeat.ecg.subspaces.tables import BASES, NOISE
from eigenbeat.report.blocks import Block, Figure, percent, sentence
from eigenbeat.report.drawing.chart import HALF, Axis, Chart, beat_chart
from eigenbeat.report.stored import Row, StoredRecord
from eigenbeat.report.style import PALETTE

_MAX_VECTORS = 4
_MAX_LEADS = 32  # a larger matrix would be a blur
_CELL_HEIGHT = 15


def noise_and_bases(record: StoredRecord) -> Iterator[Block]:
    noise = record.rows(NOISE)[0]
    if noise["reason"]:
        yield sentence(f"the noise was not measured: {noise['reason']}")
    else:
        yield from _noise(record, noise)
    temporal = record.rows(BASES, domain="temporal")[:_MAX_VECTORS]
    spatial = record.rows(BASES, domain="spatial")[:_MAX_VECTORS]
    if not temporal:
        yield "There are no beats to learn a basis from."
        return
    yield _temporal_basis(temporal)
    if spatial and len(noise["leads"] or ()) > 1:
        names = [_vector_label(row) for row in spatial]
        vectors = np.array([row["vector"] for row in spatial])
        chart = matrix_chart(vectors, noise["leads"], names, "Vector, energy")
        yield Figure.of("Spatial KLT basis of the QRS", chart)


def matrix_chart(values: Matrix, leads: Sequence[str], rows: Sequence[str], label: str) -> Chart:
    """A column for each lead."""
    x = Axis.of_names("Lead", leads[:_MAX_LEADS])
    y = Axis.of_names(label, rows[:_MAX_LEADS], downward=True)
    chart = Chart(x, y, HALF, max(220, 46 + _CELL_HEIGHT * len(y.names)))
    chart.cells(values[:_MAX_LEADS, :_MAX_LEADS])
    return chart


def _noise(record: StoredRecord, noise: Row) -> Iterator[Block]:
    rms, leads = np.sqrt(noise["variance_mv2"]), noise["leads"]
    level = f"{1000 * rms:,.1f} µV" if record.facts["calibrated"] else f"{rms:.3g} a.u."
    yield (
        f"Noise of {level} RMS, from {length(noise['duration_s'])} of {noise['segments']} "
        f"segments, in {counted(noise['spatial_rank'], 'independent lead')}."
    )
    correlation = noise["temporal_correlation"]
    lags_ms = 1000 * np.arange(len(correlation)) / noise["rate_hz"]
    x = Axis("Lag (ms)", 0, max(lags_ms[-1], 1))
    chart = Chart(x, Axis.around("Correlation", correlation, [0, 1]), HALF)
    chart.level(0)
    chart.line(lags_ms, correlation)
    yield Figure.of("Noise in time: the first row of Cₜ", chart)
    if len(leads) > 1:
        covariance = np.reshape(noise["spatial_correlation"], (len(leads), len(leads)))
        scales = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), 1))
        chart = matrix_chart(covariance / np.outer(scales, scales), leads, leads, "Lead")
        yield Figure.of("Noise across leads: Cₛ", chart, "scaled to correlations")


def _vector_label(row: Row) -> str:
    return f"{row['component'] + 1}: {percent(row['energy_share'], 1)}"


def _temporal_basis(rows: list[Row]) -> Figure:
    time_ms = 1000 * (rows[0]["start_s"] + np.arange(len(rows[0]["vector"])) / rows[0]["rate_hz"])
    y = Axis.around("Weight", *(row["vector"] for row in rows))
    chart = beat_chart(time_ms, y, HALF)
    for k, (row, colour) in enumerate(zip(rows, PALETTE, strict=False)):
        chart.line(time_ms, row["vector"], colour, _vector_label(row), width=2.4 - 0.45 * k)
    return Figure.of("Temporal KLT basis of the QRS", chart, "with each vector's share of energy")
