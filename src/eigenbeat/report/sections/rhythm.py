"""Heart rate over time, and the intervals."""

from collections.abc import Iterator

import numpy as np

from eigenbeat.ecg.detection.tables import BEATS
from eigenbeat.ecg.quality.step import unusable_spans
from eigenbeat.ecg.quality.tables import QUALITY
from eigenbeat.ecg.rhythm.tables import RHYTHM
from eigenbeat.report.blocks import Block, Facts, Figure, NotShownError, number, sentence
from eigenbeat.report.drawing.chart import FULL, QUARTER, Axis, Chart
from eigenbeat.report.stored import StoredRecord
from eigenbeat.report.style import BLACK, BLUE, GREY, VERMILION

_MEASURES = {
    "mean_nn_ms": "Mean NN (ms)",
    "sdnn_ms": "SDNN (ms)",
    "rmssd_ms": "RMSSD (ms)",
    "pnn50_percent": "pNN50 (%)",
    "lf_ms2": "LF (ms²)",
    "hf_ms2": "HF (ms²)",
    "qt_ms": "QT (ms)",
    "qtc_bazett_ms": "QTcB (ms)",
}
_POINTS_OF_THE_MEAN, _MIN_POOLED = 150, 5
_MAX_PLOTTED_RR = 3.0  # times the median, in the Poincaré plot: a gap would squeeze the rest


def heart_rate(record: StoredRecord) -> Iterator[Block]:
    times_s = record.column(BEATS, "time_s")
    if len(times_s) < 2:
        raise NotShownError("fewer than two beats were found")
    rr_ms, is_common = 1000 * np.diff(times_s), record.column(BEATS, "cluster") == 0
    is_common_rr = is_common[1:] & is_common[:-1]
    size = 2.5 if len(rr_ms) > 500 else 5.0

    rates = Axis.around("Heart rate (bpm)", 60_000 / rr_ms, min_span=30)
    chart = Chart(Axis.of_time(0, record.duration_s), rates, FULL - QUARTER - 20, 235)
    if record.has(QUALITY):
        for start_s, end_s in unusable_spans(record.tables, record.fs) / record.fs:
            chart.box((start_s, end_s), None, "#dde1e5", "unusable")
    for chosen, colour, label in (
        (is_common_rr, BLUE, "commonest shape"),
        (~is_common_rr, VERMILION, "to or from another shape"),
    ):
        if chosen.any():
            chart.dots(times_s[1:][chosen], 60_000 / rr_ms[chosen], colour, label, size)
    if (n_pooled := len(rr_ms) // _POINTS_OF_THE_MEAN) >= _MIN_POOLED:
        ends_s = times_s[::n_pooled]
        middles_s, means_bpm = (ends_s[1:] + ends_s[:-1]) / 2, 60 * n_pooled / np.diff(ends_s)
        chart.line(middles_s, means_bpm, BLACK, f"mean of {n_pooled} beats", width=1.2)
    yield Figure.of("Beat by beat", chart)

    plotted = rr_ms[rr_ms <= _MAX_PLOTTED_RR * np.median(rr_ms)]
    x, y = (Axis.around(f"{name} (ms)", plotted, min_span=200) for name in ("RR", "Next RR"))
    chart = Chart(x, y, QUARTER, 235)
    chart.line([x.low, x.high], [y.low, y.high], GREY, width=0.5)
    is_common_pair = is_common_rr[:-1] & is_common_rr[1:]
    for chosen, colour in ((~is_common_pair, VERMILION), (is_common_pair, BLUE)):
        chart.dots(rr_ms[:-1][chosen], rr_ms[1:][chosen], colour, size=size)
    yield Figure.of("Poincaré plot", chart)
    yield from _summary(record)


def _summary(record: StoredRecord) -> Iterator[Block]:
    if record.table(RHYTHM).num_rows != 1:
        raise NotShownError("the intervals of each window are in the rhythm table")
    row = record.rows(RHYTHM)[0]
    known = {title: number(row[name]) for name, title in _MEASURES.items() if row[name] is not None}
    yield Facts(known)
    if row["reason"]:
        yield sentence(f"not measured: {row['reason']}")
