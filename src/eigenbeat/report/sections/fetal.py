"""The fetal trace, rate and averaged beat."""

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
)
from eigenbeat.report.blocks import Block, Facts, Figure, NotShownError, number, percent
from eigenbeat.report.drawing.axes import Axis
from eigenbeat.report.drawing.chart import FULL, THIRD, Chart
from eigenbeat.report.palette import BLUE, GREEN, GREY, PALETTE
from eigenbeat.report.sections.strips import Strip
from eigenbeat.report.stored import Row, StoredRecord

_MOST_LEADS = 4
_MARGIN_S = 1.0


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
    traces = without_baseline(strip.signal[:, leads[:_MOST_LEADS]], record.fs)
    names = [record.leads[lead] for lead in leads[:_MOST_LEADS]]
    trace = _trace(strip, leads)
    if np.isfinite(trace).any():
        traces, names = np.column_stack([trace, traces]), ["fetal ECG", *names]
    strip.add_traces(traces, names)
    strip.add_errors("fetal_beats")
    return strip.figure(title)


def _trace(strip: Strip, leads: list[int]) -> Vector:
    """Computed with margins, since a mother's beat that is cut in two cannot be taken out."""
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
    scale = 1000 if record.facts["calibrated"] else 1
    beats = scale * np.array([lead["beat_mv"] for lead in leads], float)
    time_ms = leads[0]["start_ms"] + 1000 * np.arange(beats.shape[1]) / leads[0]["fs_hz"]
    y = Axis.around(f"Amplitude ({record.unit('µV')})", beats)
    chart = Chart(Axis("Time from the beat (ms)", time_ms[0], time_ms[-1]), y, THIRD)
    for lead, beat, colour in zip(leads, beats, PALETTE, strict=False):
        chart.line(time_ms, beat, colour, lead["lead"])
    return Figure.of("Averaged fetal beat", chart)
