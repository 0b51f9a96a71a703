"""A record's subspaces: the noise covariances, the KLT bases and the SVD sources."""

from collections.abc import Iterator, Sequence

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.text import counted, length
from eigenbeat.ecg.separation.sources import without_baseline
from eigenbeat.ecg.separation.tables import SEPARATION, SOURCES
from eigenbeat.ecg.subspaces.tables import BASES, NOISE
from eigenbeat.report.blocks import Block, figure, percent, sentence
from eigenbeat.report.drawing import BLUE, GREEN, GREY, PALETTE, PURPLE
from eigenbeat.report.drawing.chart import HALF, Axis, Chart, beat_chart
from eigenbeat.report.stored import NotShownError, Row, StoredRecord
from eigenbeat.report.strip import Strip

_MAX_VECTORS = 4
_MAX_LEADS = 32  # a larger matrix would be a blur
_CELL_HEIGHT = 15
_COLOURS = {"cardiac": BLUE, "fetal": GREEN, "mains": PURPLE, "noise": GREY}
_MAX_TRACES = 6
_FLOOR_DB = -80.0  # what a source with no energy is drawn at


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
    start_s, rate_hz = temporal[0]["start_s"], temporal[0]["rate_hz"]
    time_ms = 1000 * (start_s + np.arange(len(temporal[0]["vector"])) / rate_hz)
    chart = beat_chart(time_ms, Axis.around("Weight", *(row["vector"] for row in temporal)), HALF)
    for k, row in enumerate(temporal):
        chart.line(time_ms, row["vector"], PALETTE[k], _vector_label(row), width=2.4 - 0.45 * k)
    yield figure("Temporal KLT basis of the QRS", chart, "with each vector's share of energy")
    if spatial and len(noise["leads"] or ()) > 1:
        names = [_vector_label(row) for row in spatial]
        vectors = np.array([row["vector"] for row in spatial])
        chart = _matrix_chart(vectors, noise["leads"], names, "Vector, energy")
        yield figure("Spatial KLT basis of the QRS", chart)


def _noise(record: StoredRecord, noise: Row) -> Iterator[Block]:
    rms, leads = np.sqrt(noise["variance_mv2"]), noise["leads"]
    level = f"{1000 * rms:,.1f} µV" if record.calibrated else f"{rms:.3g} a.u."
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
    yield figure("Noise in time: the first row of Cₜ", chart)
    if len(leads) > 1:
        covariance = np.reshape(noise["spatial_correlation"], (len(leads), len(leads)))
        scales = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), 1))
        chart = _matrix_chart(covariance / np.outer(scales, scales), leads, leads, "Lead")
        yield figure("Noise across leads: Cₛ", chart, "scaled to correlations")


def _vector_label(row: Row) -> str:
    return f"{row['component'] + 1}: {percent(row['energy_share'], 1)}"


def separated_sources(record: StoredRecord) -> Iterator[Block]:
    summary = record.rows(SEPARATION)[0]
    if summary["mains_hz"]:
        rms_mv, share = summary["mains_rms_mv"], percent(summary["mains_share"])
        level = f", up to {1000 * rms_mv:,.0f} µV RMS" if record.calibrated and rms_mv else ""
        yield f"Mains at {summary['mains_hz']:g} Hz in {share} of the blocks tried{level}."
    starts_s = record.column(SOURCES, "start_s")
    if not len(starts_s):
        raise NotShownError(f"there are no sources: {summary['reason']}")
    middle_block = np.flatnonzero(starts_s == starts_s[len(starts_s) // 2])
    rows = record.table(SOURCES).take(middle_block).to_pylist()

    shares = np.array([row["energy_share"] for row in rows], float)
    levels_db = 10 * np.log10(np.fmax(shares, 10 ** (_FLOOR_DB / 10)))
    x = Axis.of_names("Source", [str(row["source"]) for row in rows])
    chart = Chart(x, Axis.around("Share of energy (dB)", levels_db, [0], min_span=20), HALF)
    chart.line(range(len(rows)), levels_db, GREY, width=0.7)
    for k, row in enumerate(rows):
        chart.dots([k], [levels_db[k]], _COLOURS.get(row["label"], GREY), 9, row["label"])
    yield figure("Singular spectrum", chart, f"rank {summary['rank']}")

    shown = _strongest(rows)
    names = [f"{row['source']} {row['label']}" for row in shown]
    directions = np.array([row["direction"] for row in shown])
    yield figure("Directions", _matrix_chart(directions, record.leads, names, "Source"))
    strip = Strip(record, (rows[0]["start_s"] + rows[0]["end_s"]) / 2)
    strip.add_traces(without_baseline(strip.signal, record.fs) @ directions.T, names)
    yield strip.figure("Sources")


def _strongest(rows: list[Row]) -> list[Row]:
    """The strongest source of each kind, however weak, and then the strongest of the rest."""
    rows = sorted(
        (row for row in rows if row["energy_share"]), key=lambda row: -row["energy_share"]
    )
    firsts = {row["label"]: row["source"] for row in reversed(rows)}.values()
    chosen = sorted(rows, key=lambda row: row["source"] not in firsts)[:_MAX_TRACES]
    return sorted(chosen, key=lambda row: row["source"])


def _matrix_chart(values: Matrix, leads: Sequence[str], rows: Sequence[str], label: str) -> Chart:
    """A column for each lead."""
    x = Axis.of_names("Lead", leads[:_MAX_LEADS])
    y = Axis.of_names(label, rows[:_MAX_LEADS], downward=True)
    chart = Chart(x, y, HALF, max(220, 46 + _CELL_HEIGHT * len(y.names)))
    chart.cells(values[:_MAX_LEADS, :_MAX_LEADS])
    return chart
