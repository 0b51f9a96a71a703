"""Fit the sampling period to a column of times, and find the gaps.

Times in files are rounded, or jitter when a computer stamped them on arrival. Neither is a gap.
A device that sends packets of samples may give a time only once in each.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from eigenbeat.core.arrays import Indices, Vector
from eigenbeat.core.errors import ReadError

BLOCK_ROWS = 2**16
MAX_DRIFT = 1e-3  # of the duration; a quartz clock drifts a tenth of this
MAX_GAP_ROWS_PER_ROW = 100  # beyond this, a time is wrong rather than the signal interrupted
_TIMES_PER_BLOCK = 64
_MIN_PACKETS = 8  # fewer do not show how steady the clock is
_HOUR_S, _DAY_S = 3600, 86_400
_REMEDY = "mend the times, or delete that column and pass --fs"


class Timeline(NamedTuple):
    """`period` is in the column's unit, and is known to within the share `uncertainty`.

    `gap_lengths[k]` samples are absent before row `gap_rows[k]`.
    """

    period: float
    uncertainty: float
    gap_rows: Indices
    gap_lengths: Vector

    def rate_hz(self, seconds_per_unit: float) -> float:
        """The roundest rate that fits: 360 Hz, not 360.002 Hz, for times rounded to 1 ms."""
        return roundest(1 / (self.period * seconds_per_unit), self.uncertainty)


def roundest(value: float, uncertainty: float) -> float:
    """The number with the fewest digits within the share `uncertainty` of the value."""
    roundings = (round(value, digits) for digits in range(-1, 10))
    return next((r for r in roundings if abs(r - value) <= uncertainty * value), value)


def fit_timeline(read: Callable[[int, int], Vector], n_rows: int, is_clock: bool) -> Timeline:
    """`read(start, stop)` gives the times of those rows, or NaN. A clock may pass midnight."""
    blocks: list[tuple[Indices, Vector, Indices, Vector]] = []  # some rows, their times, the gaps
    elapsed, spacing = 0.0, None
    for rows, times in _timed_rows(read, n_rows):
        steps, spans = np.diff(times), np.diff(rows)
        if is_clock:
            steps[(steps > -_DAY_S) & (steps < -_DAY_S / 2)] += _DAY_S
            steps[(steps > -_HOUR_S) & (steps < 1 - _HOUR_S)] += _HOUR_S  # mm:ss, or winter time
        spacing = spacing or _Spacing.of(steps, spans, rows[0])
        if len(back := np.flatnonzero(steps < -spacing.longest)):
            raise ReadError(f"the time runs backwards at sample {rows[back[0] + 1] + 1}; {_REMEDY}")
        gaps = np.flatnonzero(steps - (spans - spacing.span) * spacing.period > spacing.longest)
        gap_rows = rows[gaps] + 1 if spacing.stamps_last_row else rows[gaps + 1]
        gap_steps = steps[gaps] - (spans[gaps] - 1) * spacing.period
        # A coarse clock is exact only at the rows where it ticks.
        ticks = np.flatnonzero(steps > 0)
        ticks = np.append(ticks[:: len(ticks) // _TIMES_PER_BLOCK + 1], ticks[-1:]) + 1
        ticks = np.append(0, ticks) if not blocks and (steps > 0).all() else ticks
        times = elapsed + np.cumsum(np.append(0, steps))
        blocks.append((rows[ticks], times[ticks], gap_rows, gap_steps))
        elapsed = times[-1]
    if spacing is None:
        raise ReadError(f"its time column does not advance; {_REMEDY}")
    rows, times, gap_rows, gap_steps = map(np.concatenate, zip(*blocks, strict=True))
    return _fit(rows, times, gap_rows, gap_steps, spacing.longest)


def _timed_rows(
    read: Callable[[int, int], Vector], n_rows: int
) -> Iterator[tuple[Indices, Vector]]:
    """The rows that have a time, with their times. Each block begins with the last one's end."""
    rows, times, longest_span = np.empty(0, np.int64), np.empty(0), 1
    for start in range(0, n_rows, BLOCK_ROWS):
        block = read(start, min(start + BLOCK_ROWS, n_rows))
        if start == 0:
            repeats_stamps = _repeats_stamps(block)
        is_timed = np.isfinite(block)
        if repeats_stamps:
            is_timed &= np.diff(block, prepend=times[-1] if len(times) else block[0]) != 0
        timed = np.flatnonzero(is_timed)
        rows, times = np.append(rows[-1:], start + timed), np.append(times[-1:], block[timed])
        if len(rows) > 1:
            longest_span = max(longest_span, np.diff(rows).max())
            yield rows, times
    # Times that end early are those of another signal beside this one.
    if len(rows) and not repeats_stamps and n_rows - rows[-1] > 2 * longest_span:
        raise ReadError(f"sample {rows[-1] + 2} has no time; {_REMEDY}")


def _repeats_stamps(times: Vector) -> bool:
    """Whether all rows of a packet have one time, by the device's own clock."""
    changes = np.flatnonzero(np.diff(times)) + 1
    if len(changes) < _MIN_PACKETS or len(spans := np.unique(np.diff(changes))) > 1:
        return False
    return spans[0] > 1 and _is_steady(np.diff(times[changes]))


def _is_steady(steps: Vector) -> bool:
    return bool(np.mean(abs(steps / np.median(steps) - 1) < 0.02) > 0.8)


class _Spacing(NamedTuple):
    """Times are given every `span` rows, and a step between them beyond `longest` is a gap."""

    span: int
    period: float
    longest: float
    stamps_last_row: bool  # of a packet, so that lost packets follow that row

    @classmethod
    def of(cls, steps: Vector, spans: Indices, first_row: int) -> "_Spacing":
        span, period = int(np.median(spans)), float(np.median(steps / spans))
        even = steps - (spans - span) * period
        longest = _longest_ordinary_step(even)
        if span > 1:  # a computer's stamps on packets jitter by more than half a packet
            longest = (1.5 if _is_steady(even) else 3) * span * period
        return cls(span, period, longest, span > 1 and first_row == span - 1)


def _longest_ordinary_step(steps: Vector) -> float:
    if not len(forward := steps[steps > 0]):
        raise ReadError(f"its time column does not advance; {_REMEDY}")
    usual = float(np.median(forward))
    if np.mean(steps < 0.49 * usual) > 0.002:  # jitter, packets or a coarse clock
        return 2.5 * float(np.quantile(forward, 0.99, method="lower"))
    # Rounded to 1 ms, 800 Hz steps 1, 1, 1, 2: double steps at regular intervals.
    spacings = np.diff(np.flatnonzero((steps > 1.51 * usual) & (steps < 2.5 * usual)))
    is_rounding = len(spacings) > 1 and np.mean(abs(spacings - np.median(spacings)) <= 1) > 0.9
    is_last_digit = abs(np.log10(usual) - np.round(np.log10(usual))) < 1e-3
    return (2.5 if is_rounding and is_last_digit else 1.51) * usual


def _fit(
    rows: Indices, times: Vector, gap_rows: Indices, gap_steps: Vector, longest: float
) -> Timeline:
    """One slope for all runs between the gaps, each run with its own start."""
    run = np.searchsorted(gap_rows, rows, side="right")
    n_in_run = np.maximum(np.bincount(run), 1)
    x, y = (v - (np.bincount(run, v) / n_in_run)[run] for v in (rows, times))
    if x.any():
        period = float(x @ y / (x @ x))
    else:  # gaps so close that no run has two of the rows
        period = float(times[-1] - gap_steps.sum()) / (rows[-1] - len(gap_rows))
    lengths = np.maximum(np.rint(gap_steps / period) - 1, 0)
    if lengths.sum() > MAX_GAP_ROWS_PER_ROW * rows[-1]:
        worst = gap_rows[lengths.argmax()] + 1
        raise ReadError(f"the time leaps at sample {worst}; split the file there, or mend it")
    span = float(times[-1] - times[0])
    if not (period > 0 and span > 0):
        raise ReadError(f"its times are too coarse to give a rate; {_REMEDY}")
    numbers = rows + np.cumsum(np.append(0, lengths))[run]
    period = float(np.polyfit(numbers, times, 1)[0])
    scatter = float(np.ptp(times - numbers * period))
    if scatter > max(2 * longest, MAX_DRIFT * span):
        raise ReadError("its samples are not evenly spaced in time; resample them to one rate")
    return Timeline(period, max(scatter / span, 1e-9), gap_rows, lengths)
