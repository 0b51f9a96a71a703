"""The sources that the SVD separates."""

from collections.abc import Iterator

import numpy as np

from eigenbeat.ecg.separation.sources import without_baseline
from eigenbeat.ecg.separation.tables import SEPARATION, SOURCES
from eigenbeat.report.blocks import Block, Figure, NotShownError, percent
from eigenbeat.report.drawing.axes import Axis
from eigenbeat.report.drawing.chart import HALF, Chart
from eigenbeat.report.palette import BLUE, GREEN, GREY, PURPLE
from eigenbeat.report.sections.strips import Strip
from eigenbeat.report.sections.subspaces import matrix_chart
from eigenbeat.report.stored import Row, StoredRecord

_COLOURS = {"cardiac": BLUE, "fetal": GREEN, "mains": PURPLE, "noise": GREY}
_MOST_TRACES = 6
_FLOOR_DB = -80.0  # what a source with no energy is drawn at


def separated_sources(record: StoredRecord) -> Iterator[Block]:
    summary = record.rows(SEPARATION)[0]
    if summary["mains_hz"]:
        rms_mv, calibrated = summary["mains_rms_mv"], record.facts["calibrated"]
        level = f", up to {1000 * rms_mv:,.0f} µV RMS" if calibrated and rms_mv else ""
        share = percent(summary["mains_share"])
        yield f"Mains at {summary['mains_hz']:g} Hz in {share} of the blocks tried{level}."
    starts_s = record.column(SOURCES, "start_s")
    if not len(starts_s):
        raise NotShownError(f"there are no sources: {summary['reason']}")
    middle_block = np.flatnonzero(starts_s == starts_s[len(starts_s) // 2])
    rows = record.table(SOURCES).take(middle_block).to_pylist()
    yield _spectrum(rows, summary["rank"])

    shown = _worth_showing(rows)
    names = [f"{row['source']} {row['label']}" for row in shown]
    directions = np.array([row["direction"] for row in shown])
    yield Figure.of("Directions", matrix_chart(directions, record.leads, names, "Source"))
    strip = Strip(record, (rows[0]["start_s"] + rows[0]["end_s"]) / 2)
    strip.add_traces(without_baseline(strip.signal, record.fs) @ directions.T, names)
    yield strip.figure("Sources")


def _worth_showing(rows: list[Row]) -> list[Row]:
    """The strongest source of each kind, however weak, and then the strongest of the rest."""
    rows = sorted((row for row in rows if row["energy_share"]), key=lambda row: -row["rms_mv"])
    firsts = {row["label"]: row["source"] for row in reversed(rows)}.values()
    chosen = sorted(rows, key=lambda row: row["source"] not in firsts)[:_MOST_TRACES]
    return sorted(chosen, key=lambda row: row["source"])


def _spectrum(rows: list[Row], rank: int) -> Figure:
    shares = np.array([row["energy_share"] for row in rows], float)
    levels_db = 10 * np.log10(np.fmax(shares, 10 ** (_FLOOR_DB / 10)))
    x = Axis.of_names("Source", [str(row["source"]) for row in rows])
    chart = Chart(x, Axis.around("Share of energy (dB)", levels_db, [0], least_span=20), HALF)
    chart.line(range(len(rows)), levels_db, GREY, width=0.7)
    for k, row in enumerate(rows):
        chart.dots([k], [levels_db[k]], _COLOURS.get(row["label"], GREY), row["label"], size=9)
    return Figure.of("Singular spectrum", chart, f"rank {rank}")
