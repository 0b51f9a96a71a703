"""ECG strips with the detected beats, their wave boundaries and the reference symbols."""

from collections.abc import Iterator, Sequence

import numpy as np

from eigenbeat.core.arrays import Mask, Matrix, Vector
from eigenbeat.ecg.detection.tables import BEATS
from eigenbeat.ecg.quality.tables import QUALITY
from eigenbeat.ecg.scoring.tables import SCORES
from eigenbeat.report.blocks import Block, Figure, NotShownError
from eigenbeat.report.drawing.chart import clock
from eigenbeat.report.drawing.paper import (
    STANDARD_MM_PER_MV,
    TRACE_MM,
    Paper,
    lead_ranges,
)
from eigenbeat.report.stored import StoredRecord
from eigenbeat.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION

CLUSTER_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
_MAX_LEADS = 16  # on the first strip
_N_RHYTHM_LEADS = 3  # on the others
_DERIVED_TRACE_MM = 13.5
_PAUSE_RATIO = 2.0  # an interval this many times the median is worth a strip
_WAVES = (
    ("P", "p_onset", "p_offset", GREEN),
    ("QRS", "qrs_onset", "qrs_offset", BLUE),
    ("ST-T", "qrs_offset", "t_offset", ORANGE),
)


class Strip:
    """One paper's width of a record, as nearly centred on a time as its ends allow."""

    def __init__(self, record: StoredRecord, middle_s: float) -> None:
        self.record = record
        width_s = record.strip_s
        round_start_s = round(middle_s / width_s * 10 - 5) * width_s / 10
        self.start_s = max(min(round_start_s, record.duration_s - width_s), 0.0)
        self.end_s = self.start_s + width_s
        self.paper = Paper(self.start_s, TRACE_MM / width_s)
        self.signal = record.signal(self.start_s, self.end_s)
        self.scale = f"{self.paper.mm_per_s:g} mm/s"
        if not len(self.signal):
            raise NotShownError("the record has no samples")

    def holds(self, times_s: Vector) -> Mask:
        return (times_s >= self.start_s) & (times_s < self.end_s)

    def add_leads(self, leads: Sequence[int]) -> None:
        record, calibrated = self.record, self.record.facts["calibrated"]
        gain = record.gain
        names = [record.leads[lead] for lead in leads]
        gains = np.full(len(leads), gain)
        self.paper.traces(self.signal[:, leads], record.fs, names, gains, pulse=calibrated)
        self.scale += f", {gain:g} mm/mV" if calibrated else ", not calibrated"
        if calibrated and gain != STANDARD_MM_PER_MV:
            self.scale += f" (not the standard gain: the pulse is {10 / gain:g} mV)"
        if len(leads) < len(record.leads):
            self.scale += f", {len(leads)} of {len(record.leads)} leads"

    def add_traces(self, traces: Matrix, names: Sequence[str]) -> None:
        """Signals derived from the leads, each stretched to the same height."""
        ranges = lead_ranges(traces)
        gains = _DERIVED_TRACE_MM / np.where(ranges > 0, ranges, 1)
        self.paper.traces(traces, self.record.fs, names, gains, pulse=False)
        self.scale += ", each trace at its own gain"

    def add_marks(self, name: str, times_s: Vector, colour: str) -> None:
        times_s = times_s[self.holds(times_s)]
        self.paper.pointers(name, times_s, [colour] * len(times_s))

    def add_errors(self, target: str) -> None:
        for name, colour in (("missed", VERMILION), ("extra", PURPLE)):
            times_s = error_times_s(self.record, target, name)
            self.paper.flag(times_s[self.holds(times_s)], colour, name)

    def figure(self, title: str) -> Figure:
        self.paper.time_row()
        place = f", from {clock(self.start_s)}" if self.start_s else ""
        cut = "; a trace leaves its lane" if self.paper.clips_a_trace else ""
        return Figure.of(title + place, self.paper, self.scale + cut)


def ecg_strips(record: StoredRecord) -> Iterator[Block]:
    leads = list(range(min(len(record.leads), _MAX_LEADS)))
    if record.duration_s <= record.strip_s:
        yield beat_strip(record, 0.0, "The whole record, unfiltered", leads)
        return
    shown_s = [record.typical_time_s]
    yield beat_strip(record, shown_s[0], "A typical stretch, unfiltered", leads)
    for title, time_s, own_leads in _notable_times(record):
        if np.abs(np.subtract(shown_s, time_s)).min() > record.strip_s / 2:
            shown_s.append(time_s)
            yield beat_strip(record, time_s, title, own_leads)


def beat_strip(
    record: StoredRecord, middle_s: float, title: str, leads: Sequence[int] | None = None
) -> Figure:
    strip = Strip(record, middle_s)
    paper = strip.paper
    if not record.has(BEATS):
        strip.add_leads(leads or _rhythm_leads(record))
        return strip.figure(title)
    times_s, clusters = record.column(BEATS, "time_s"), record.column(BEATS, "cluster")
    here = strip.holds(times_s)
    if reference := record.labels.beats:
        shown = np.flatnonzero(strip.holds(reference.samples / record.fs))
        symbols = [reference.symbols[k] for k in shown]
        paper.row("reference", reference.samples[shown] / record.fs, symbols, [GREY] * len(shown))
    shapes = clusters[here].astype(int).tolist()
    paper.row("shape", times_s[here], [*map(str, shapes)], [*map(colour_of, shapes)])
    paper.pointers("", times_s[here], [*map(colour_of, shapes)], height=2)
    strip.add_leads(leads or _rhythm_leads(record))
    near = np.abs(times_s - (strip.start_s + strip.end_s) / 2) < record.strip_s
    for wave, *ends, colour in _WAVES:
        spans = np.column_stack([record.column(BEATS, end)[near] for end in ends])
        paper.shade(spans / record.fs, colour, wave)
    strip.add_errors("beats")
    statistics = record.column(BEATS, "statistic")[here]
    paper.stems("GLRT", times_s[here], statistics, BLUE)
    paper.row(
        "statistic", times_s[here], [*map(_abbreviated, statistics)], [BLUE] * len(statistics)
    )
    return strip.figure(title)


def colour_of(cluster: int) -> str:
    return CLUSTER_COLOURS[cluster] if 0 <= cluster < len(CLUSTER_COLOURS) else GREY


def error_times_s(record: StoredRecord, target: str, kind: str) -> Vector:
    """The times of the `missed` or the `extra` beats."""
    rows = record.rows(SCORES, target=target) if record.has(SCORES) else []
    return np.array([sample / record.fs for row in rows for sample in row[f"{kind}_samples"] or ()])


def densest_time_s(times_s: Vector, width_s: float) -> float:
    """The middle of the largest group of these rising times that fits well on one strip."""
    stops = np.searchsorted(times_s, times_s + 0.8 * width_s)
    first = int(np.argmax(stops - np.arange(len(stops))))
    return float(times_s[first] + times_s[stops[first] - 1]) / 2


def _notable_times(record: StoredRecord) -> Iterator[tuple[str, float, list[int] | None]]:
    """Title, time and leads of the strips that follow the typical one."""
    if record.has(QUALITY) and record.column(QUALITY, "noisy").any():
        yield _worst_window(record)
    if not record.has(BEATS):
        return
    times_s = record.column(BEATS, "time_s")
    if len(others_s := times_s[record.column(BEATS, "cluster") != 0]):
        yield "Most beats of other shapes", densest_time_s(others_s, record.strip_s), None
    intervals_s = np.diff(times_s)
    longest_s = intervals_s.max(initial=0)
    if longest_s and longest_s > _PAUSE_RATIO * np.median(intervals_s):
        middle_s = times_s[intervals_s.argmax()] + longest_s / 2
        yield f"The longest interval ({longest_s:,.1f} s)", middle_s, None


def _worst_window(record: StoredRecord) -> tuple[str, float, list[int]]:
    """Title, time and worst leads of the lowest-scoring window that has a flagged lead."""
    middles_s, scores = record.window_scores
    row_middles_s = (record.column(QUALITY, "start_s") + record.column(QUALITY, "end_s")) / 2
    is_flagged = np.isin(middles_s, row_middles_s[record.column(QUALITY, "noisy") == 1])
    middle_s = middles_s[np.where(is_flagged, scores, np.inf).argmin()]
    rows = record.table(QUALITY).take(np.flatnonzero(row_middles_s == middle_s)).to_pylist()
    rows.sort(key=lambda row: row["score"] or 0)
    worst = rows[: _N_RHYTHM_LEADS + (len(rows) == _N_RHYTHM_LEADS + 1)]  # never all leads but one
    names = {row["lead"] for row in worst}
    reasons = " and ".join(dict.fromkeys(row["reason"] for row in worst if row["reason"]))
    leads = [k for k, lead in enumerate(record.leads) if lead in names]
    return f"The lowest quality ({reasons})", middle_s, leads


def _rhythm_leads(record: StoredRecord) -> list[int]:
    """The usual rhythm leads of a 12-lead ECG; otherwise the first ones."""
    usual = [k for k, lead in enumerate(record.leads) if lead in ("II", "V1", "V5")]
    return usual if len(usual) == _N_RHYTHM_LEADS else list(range(min(len(record.leads), 4)))


def _abbreviated(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:.{int(value < 10 * size)}f}{suffix}"
    return f"{value:.0f}"
