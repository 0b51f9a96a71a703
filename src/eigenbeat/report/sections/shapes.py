"""The clusters of beats by shape."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from eigenbeat.core.arrays import Indices, Matrix, Stack
from eigenbeat.core.text import counted
from eigenbeat.dsp.filters import bridge_gaps
from eigenbeat.ecg.detection.tables import BEATS
from eigenbeat.report.blocks import Block, Figure, NotShownError
from eigenbeat.report.drawing.chart import QUARTER, Axis, Chart, beat_chart, tint
from eigenbeat.report.sections.strips import CLUSTER_COLOURS, colour_of
from eigenbeat.report.stored import StoredRecord
from eigenbeat.subspace.klt import klt

_BEFORE_S, _AFTER_S = 0.25, 0.45
_N_EXAMPLES = 7  # of each shape, spread over the record
_MAX_SYMBOLS = 3
_MIN_SCATTER = 0.01  # of the tallest lead, so that among clean leads the tallest is chosen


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
        yield Figure.of(title, chart, _reference_symbols(record, members[shape]))
    rest = len(shapes) - len(examples)
    not_drawn = f" Not drawn: {counted(rest, 'rarer shape')}." if rest else ""
    yield f"Up to {_N_EXAMPLES} beats of each shape, and their median.{not_drawn}"


def _coefficients(record: StoredRecord, clusters: Indices) -> Iterator[Figure]:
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
        chart.dots(own[:, 0], own[:, 1], colour_of(shape), size=2.5 if len(points) > 500 else 4.5)
    yield Figure.of("KLT coefficients of all beats", chart, "their two principal components")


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
