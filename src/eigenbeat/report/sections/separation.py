"""Sections of the separation step: the SVD sources, and the fetal ECG."""

from collections.abc import Iterator

import numpy as np

from eigenbeat.core.arrays import Vector
from eigenbeat.ecg.separation.fetal import choose_leads, fetal_trace
from eigenbeat.ecg.separation.sources import without_baseline
from eigenbeat.ecg.separation.tables import (
    FETAL,
    FETAL_AVERAGE,
    FETAL_BEATS,
    FETAL_RATE,
    MATERNAL_BEATS,
    SEPARATION,
    SOURCES,
)
from eigenbeat.report.blocks import Block, Facts, Figure, NotShownError, number, percent
from eigenbeat.report.drawing.chart import FULL, HALF, THIRD, Axis, Chart, beat_chart
from eigenbeat.report.sections.strips import Strip
from eigenbeat.report.sections.subspaces import matrix_chart
from eigenbeat.report.stored import Row, StoredRecord
from eigenbeat.report.style import BLUE, GREEN, GREY, PURPLE

_COLOURS = {"cardiac": BLUE, "fetal": GREEN, "mains": PURPLE, "noise": GREY}
_MAX_TRACES = 6
_FLOOR_DB = -80.0  # what a source with no energy is drawn at
_MAX_LEADS = 4  # under the fetal trace
_MARGIN_S = 1.0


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
    yield _singular_spectrum(rows, summary["rank"])

    shown = _strongest(rows)
    names = [f"{row['source']} {row['label']}" for row in shown]
    directions = np.array([row["direction"] for row in shown])
    yield Figure.of("Directions", matrix_chart(directions, record.leads, names, "Source"))
    strip = Strip(record, (rows[0]["start_s"] + rows[0]["end_s"]) / 2)
    strip.add_traces(without_baseline(strip.signal, record.fs) @ directions.T, names)
    yield strip.figure("Sources")


def _strongest(rows: list[Row]) -> list[Row]:
    """The strongest source of each kind, however weak, and then the strongest of the rest."""
    rows = sorted((row for row in rows if row["energy_share"]), key=lambda row: -row["rms_mv"])
    firsts = {row["label"]: row["source"] for row in reversed(rows)}.values()
    chosen = sorted(rows, key=lambda row: row["source"] not in firsts)[:_MAX_TRACES]
    return sorted(chosen, key=lambda row: row["source"])


def _singular_spectrum(rows: list[Row], rank: int) -> Figure:
    shares = np.array([row["energy_share"] for row in rows], float)
    levels_db = 10 * np.log10(np.fmax(shares, 10 ** (_FLOOR_DB / 10)))
    x = Axis.of_names("Source", [str(row["source"]) for row in rows])
    chart = Chart(x, Axis.around("Share of energy (dB)", levels_db, [0], min_span=20), HALF)
    chart.line(range(len(rows)), levels_db, GREY, width=0.7)
    for k, row in enumerate(rows):
        chart.dots([k], [levels_db[k]], _COLOURS.get(row["label"], GREY), row["label"], size=9)
    return Figure.of("Singular spectrum", chart, f"rank {rank}")


def fetal_ecg(record: StoredRecord) -> Iterator[Block]:
    searches = record.rows(FETAL)
    if not searches:
        raise NotShownError("no fetal ECG was looked for; separation.fetal=on makes it look")
    found = searches[0]
    if not found["n_beats"]:
        raise NotShownError(f"no fetal rhythm was found: {found['reason']}")
    yield Facts(
        {
            "Fetal beats": number(found["n_beats"]),
            "Fetal rate (bpm)": number(found["rate_bpm"]),
            "Maternal rate (bpm)": number(found["maternal_rate_bpm"]),
            "Time followed": percent(found["coverage"]),
        }
    )
    yield _rates(record)
    if leads := record.rows(FETAL_AVERAGE):
        yield _average(record, leads)
    times_s = record.column(FETAL_BEATS, "time_s")
    yield fetal_strip(record, times_s[len(times_s) // 2], "The fetal trace")


def fetal_strip(record: StoredRecord, middle_s: float, title: str) -> Figure:
    strip = Strip(record, middle_s)
    if reference := record.labels.fetal_beats:
        strip.add_marks("reference", reference.samples / record.fs, GREY)
    strip.add_marks("fetus", record.column(FETAL_BEATS, "time_s"), GREEN)
    strip.add_marks("mother", record.column(MATERNAL_BEATS, "time_s"), BLUE)
    leads = choose_leads(record.leads)
    traces = without_baseline(strip.signal[:, leads[:_MAX_LEADS]], record.fs)
    names = [record.leads[lead] for lead in leads[:_MAX_LEADS]]
    trace = _trace(strip, leads)
    if np.isfinite(trace).any():
        traces, names = np.column_stack([trace, traces]), ["fetal ECG", *names]
    strip.add_traces(traces, names)
    strip.add_errors("fetal_beats")
    return strip.figure(title)


def _trace(strip: Strip, leads: list[int]) -> Vector:
    """Computed with margins, since a maternal beat that is cut off cannot be cancelled."""
    record = strip.record
    start_s = max(strip.start_s - _MARGIN_S, 0)
    signal, first = record.signal(start_s, strip.end_s + _MARGIN_S), round(start_s * record.fs)
    beats = [record.column(t, "sample").astype(int) - first for t in (MATERNAL_BEATS, FETAL_BEATS)]
    mother, fetus = (rows[(rows >= 0) & (rows < len(signal))] for rows in beats)
    trace = fetal_trace(signal[:, leads], record.fs, mother, fetus)
    return trace[round(strip.start_s * record.fs) - first :][: len(strip.signal)]


def _rates(record: StoredRecord) -> Figure:
    time_s = record.column(FETAL_RATE, "time_s")
    fetal, maternal = (record.column(FETAL_RATE, n) for n in ("rate_bpm", "maternal_rate_bpm"))
    y = Axis.around("Heart rate (bpm)", fetal, maternal, [60, 160])
    chart = Chart(Axis.of_time(0, record.duration_s), y, FULL - THIRD - 20)
    chart.line(time_s, fetal, GREEN, "fetus", width=2)
    chart.line(time_s, maternal, BLUE, "mother")
    return Figure.of("Rates", chart)


def _average(record: StoredRecord, leads: list[Row]) -> Figure:
    beats = np.array([lead["beat_mv"] for lead in leads], float)
    beats *= 1000 if record.facts["calibrated"] else 1
    time_ms = leads[0]["start_ms"] + 1000 * np.arange(beats.shape[1]) / leads[0]["fs_hz"]
    chart = beat_chart(time_ms, Axis.around(f"Amplitude ({record.unit('µV')})", beats), THIRD)
    chart.lines(time_ms, beats, [lead["lead"] for lead in leads])
    return Figure.of("Averaged fetal beat", chart)
