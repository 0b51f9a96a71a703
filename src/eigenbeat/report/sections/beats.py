"""The detected beats: their rate and intervals, their clusters by shape, and those of a fetus."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from eigenbeat.core.arrays import Indices, Matrix, Stack
from eigenbeat.core.text import counted
from eigenbeat.dsp.filters import bridge_gaps
from eigenbeat.ecg.detection.tables import BEATS
from eigenbeat.ecg.quality.step import unusable_spans
from eigenbeat.ecg.quality.tables import QUALITY
from eigenbeat.ecg.rhythm.tables import RHYTHM
from eigenbeat.ecg.separation.tables import FETAL, FETAL_AVERAGE, FETAL_BEATS, FETAL_RATE
from eigenbeat.report.blocks import Block, block, figure, sentence
from eigenbeat.report.drawing import BLACK, BLUE, GREEN, GREY, VERMILION
from eigenbeat.report.drawing.chart import FULL, QUARTER, THIRD, Axis, Chart, beat_chart, tint
from eigenbeat.report.sections.strips import CLUSTER_COLOURS, colour_of, fetal_strip
from eigenbeat.report.stored import NotShownError, StoredRecord
from eigenbeat.subspace.klt import klt

_INTERVAL_KINDS = {True: (BLUE, "commonest shape"), False: (VERMILION, "to or from another shape")}
_POINTS_OF_THE_MEAN, _MIN_POOLED = 150, 5
_MAX_PLOTTED_RR = 3.0  # times the median, in the Poincaré plot: a gap would squeeze the rest
_BEFORE_S, _AFTER_S = 0.25, 0.45
_N_EXAMPLES = 7  # of each shape, spread over the record
_MAX_SYMBOLS = 3
_MIN_SCATTER = 0.01  # of the tallest lead, so that among clean leads the tallest is chosen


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
    for common, (colour, label) in _INTERVAL_KINDS.items():
        if (chosen := is_common_rr == common).any():
            chart.dots(times_s[1:][chosen], 60_000 / rr_ms[chosen], colour, size, label)
    if (n_pooled := len(rr_ms) // _POINTS_OF_THE_MEAN) >= _MIN_POOLED:
        ends_s = times_s[::n_pooled]
        middles_s, means_bpm = (ends_s[1:] + ends_s[:-1]) / 2, 60 * n_pooled / np.diff(ends_s)
        chart.line(middles_s, means_bpm, BLACK, f"mean of {n_pooled} beats", width=1.2)
    yield figure("Beat by beat", chart)

    plotted = rr_ms[rr_ms <= _MAX_PLOTTED_RR * np.median(rr_ms)]
    x, y = (Axis.around(f"{name} (ms)", plotted, min_span=200) for name in ("RR", "Next RR"))
    chart = Chart(x, y, QUARTER, 235)
    chart.line([x.low, x.high], [y.low, y.high], GREY, width=0.5)
    is_common_pair = is_common_rr[:-1] & is_common_rr[1:]
    for chosen, colour in ((~is_common_pair, VERMILION), (is_common_pair, BLUE)):
        chart.dots(rr_ms[:-1][chosen], rr_ms[1:][chosen], colour, size)
    yield figure("Poincaré plot", chart)

    if record.table(RHYTHM).num_rows != 1:
        raise NotShownError("the intervals of each window are in the rhythm table")
    row = record.rows(RHYTHM)[0]
    yield block("intervals", row)
    if row["reason"]:
        yield sentence(f"not measured: {row['reason']}")


def beat_shapes(record: StoredRecord) -> Iterator[Block]:
    clusters = record.column(BEATS, "cluster").astype(int)
    if not len(clusters):
        raise NotShownError("no beats were found")
    yield from _coefficients(record, clusters)
    samples = record.column(BEATS, "sample").astype(int)
    shapes = np.unique(clusters).tolist()
    members = {shape: samples[clusters == shape] for shape in shapes[: len(CLUSTER_COLOURS)]}
    speed = record.settings.detection.speed
    before, after = (max(round(s * record.fs / speed), 1) for s in (_BEFORE_S, _AFTER_S))
    examples = {shape: _examples(record, own, before, after) for shape, own in members.items()}
    examples = {shape: beats for shape, beats in examples.items() if len(beats)}
    if not examples:
        raise NotShownError("no whole beat lies inside the record")
    medians = {shape: np.median(beats, axis=0) for shape, beats in examples.items()}
    lead = _clearest_lead(examples[min(examples)], medians[min(medians)])
    time_ms = 1000 * np.arange(-before, after) / record.fs
    label = f"{record.leads[lead]} ({record.unit('mV')})"
    y = Axis.around(label, *(median[:, lead] for median in medians.values()))
    for shape, beats in examples.items():
        chart = beat_chart(time_ms, y, QUARTER, 190)
        for beat in beats:
            chart.line(time_ms, beat[:, lead], tint(colour_of(shape), 0.3), width=0.8)
        chart.line(time_ms, medians[shape][:, lead], colour_of(shape), width=1.8)
        title = f"Shape {shape}: {counted(len(members[shape]), 'beat')}"
        yield figure(title, chart, _reference_symbols(record, members[shape]))
    rest = len(shapes) - len(examples)
    not_drawn = f" Not drawn: {counted(rest, 'rarer shape')}." if rest else ""
    yield f"Up to {_N_EXAMPLES} beats of each shape, and their median.{not_drawn}"


def _coefficients(record: StoredRecord, clusters: Indices) -> Iterator[Block]:
    lists = record.table(BEATS)["klt_coefficients_mv"]
    if lists.null_count or len(clusters) < 3:
        return
    coefficients = np.nan_to_num(pc.list_flatten(lists).to_numpy()).reshape(len(clusters), -1)
    if coefficients.shape[1] < 2:
        return
    centred = coefficients.astype(float) - coefficients.mean(axis=0)
    points = centred @ klt(centred.T @ centred).leading(2)
    x, y = (Axis.around(f"Component {k + 1} ({record.unit('mV')})", points[:, k]) for k in (0, 1))
    chart = Chart(x, y, QUARTER, 190)
    colours = np.minimum(clusters, len(CLUSTER_COLOURS))  # the rare shapes share one
    for shape in np.unique(colours).tolist():
        own = points[colours == shape]
        chart.dots(own[:, 0], own[:, 1], colour_of(shape), 2.5 if len(points) > 500 else 4.5)
    yield figure("KLT coefficients of all beats", chart, "their two principal components")


def _examples(record: StoredRecord, samples: Indices, before: int, after: int) -> Stack:
    """Evenly spaced beats less their median level, shape (n_beats, before + after, n_leads)."""
    whole = samples[(samples >= before) & (samples + after <= record.facts["n_samples"])]
    n_chosen = min(len(whole), _N_EXAMPLES)
    chosen = whole[((np.arange(n_chosen) + 0.5) * len(whole) / max(n_chosen, 1)).astype(int)]
    beats = [
        bridge_gaps(record.signal((sample - before) / record.fs, (sample + after) / record.fs))
        for sample in chosen.tolist()
    ]
    stack = np.reshape(beats, (len(beats), before + after, len(record.leads)))
    return np.asarray(stack - np.median(stack, axis=1, keepdims=True)) if beats else stack


def _clearest_lead(beats: Stack, median: Matrix) -> int:
    """The lead with the largest ratio of the median beat's height to the residual."""
    heights = np.ptp(median, axis=0)
    scatter = np.abs(beats - median).mean(axis=(0, 1)) + _MIN_SCATTER * heights.max()
    return int(np.argmax(heights / np.where(scatter > 0, scatter, 1)))


def _reference_symbols(record: StoredRecord, samples: Indices) -> str:
    """Count the reference symbols of these beats."""
    if not (reference := record.labels.beats):
        return ""
    reach = record.settings.scoring.tolerance_ms * record.fs / 1000
    first = np.searchsorted(reference.samples, samples - reach)
    is_paired = first < np.searchsorted(reference.samples, samples + reach, side="right")
    counts = Counter(reference.symbols[k] for k in first[is_paired].tolist())
    common = dict(counts.most_common(_MAX_SYMBOLS))
    rest = {"other": counts.total() - sum(common.values()), "none": len(samples) - counts.total()}
    words = [f"{symbol} {n:,}" for symbol, n in (common | rest).items() if n]
    return f"reference: {', '.join(words)}"


def fetal_ecg(record: StoredRecord) -> Iterator[Block]:
    if not (searches := record.rows(FETAL)):
        raise NotShownError("no fetal ECG was looked for; separation.fetal=on makes it look")
    found = searches[0]
    if not found["n_beats"]:
        raise NotShownError(f"no fetal rhythm was found: {found['reason']}")
    yield block("fetal_summary", found)

    time_s, fetal = record.column(FETAL_RATE, "time_s"), record.column(FETAL_RATE, "rate_bpm")
    maternal = record.column(FETAL_RATE, "maternal_rate_bpm")
    y = Axis.around("Heart rate (bpm)", fetal, maternal, [60, 160])
    chart = Chart(Axis.of_time(0, record.duration_s), y, FULL - THIRD - 20)
    chart.line(time_s, fetal, GREEN, "fetus", width=2)
    chart.line(time_s, maternal, BLUE, "mother")
    yield figure("Rates", chart)

    if rows := record.rows(FETAL_AVERAGE):
        beats = np.array([row["beat_mv"] for row in rows], float)
        beats *= 1000 if record.calibrated else 1
        time_ms = rows[0]["start_ms"] + 1000 * np.arange(beats.shape[1]) / rows[0]["fs_hz"]
        chart = beat_chart(time_ms, Axis.around(f"Amplitude ({record.unit('µV')})", beats), THIRD)
        chart.lines(time_ms, beats, [row["lead"] for row in rows])
        yield figure("Averaged fetal beat", chart)
    times_s = record.column(FETAL_BEATS, "time_s")
    yield fetal_strip(record, times_s[len(times_s) // 2], "The fetal trace")
