"""Fit the sampling period to a column of times, and find the gaps.

Times in files are rounded, or jitter when a computer stamped them on arrival. Neither is a gap.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eigenbeat.core.arrays import Indices, Vector
from eigenbeat.core.errors import ReadError

BLOCK_ROWS = 2**16
MAX_DRIFT = 1e-3  # of the duration; a quartz clock drifts a tenth of this
MAX_GAP_ROWS_PER_ROW = 100  # beyond this, a time is wrong rather than the signal interrupted
_TIMES_PER_BLOCK = 64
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
        rate = 1 / (self.period * seconds_per_unit)
        roundings = (round(rate, digits) for digits in range(-1, 10))
        return next((r for r in roundings if abs(r - rate) <= self.uncertainty * rate), rate)


def fit_timeline(read: Callable[[int, int], Vector], n_rows: int, is_clock: bool) -> Timeline:
    """`read(start, stop)` gives the times of those rows. A clock may pass midnight."""
    blocks = []  # the gaps of each, and a subset of its rows with their times
    elapsed = 0.0
    for row in range(1, n_rows, BLOCK_ROWS):
        times = read(row - 1, min(row + BLOCK_ROWS, n_rows))
        if len(absent := np.flatnonzero(~np.isfinite(times))):
            raise ReadError(f"sample {row + absent[0]} has no time; {_REMEDY}")
        steps = np.diff(times)
        if is_clock:
            steps[(steps > -_DAY_S) & (steps < -_DAY_S / 2)] += _DAY_S
            steps[(steps > -_HOUR_S) & (steps < 1 - _HOUR_S)] += _HOUR_S  # mm:ss, or winter time
        if row == 1:
            longest = _longest_ordinary_step(steps)
        if len(back := np.flatnonzero(steps < -longest)):
            raise ReadError(f"the time runs backwards at sample {row + back[0] + 1}; {_REMEDY}")
        gaps = np.flatnonzero(steps > longest)
        # A coarse clock is exact only at the rows where it ticks.
        ticks = np.flatnonzero(steps > 0)
        ticks = np.append(ticks[:: len(ticks) // _TIMES_PER_BLOCK + 1], ticks[-1:])
        rows, times = row + ticks, elapsed + np.cumsum(steps)[ticks]
        if row == 1 and (steps > 0).all():
            rows, times = np.append(0, rows), np.append(0, times)
        blocks.append((rows, times, row + gaps, steps[gaps]))
        elapsed += steps.sum()
    rows, times, gap_rows, gap_steps = map(np.concatenate, zip(*blocks, strict=True))
    return _fit(rows, times, gap_rows, gap_steps, longest)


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
