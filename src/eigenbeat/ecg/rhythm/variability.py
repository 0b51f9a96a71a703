"""Heart rate variability, as defined by the Task Force of the ESC and NASPE (1996).

`nn_ms` has a value for each pair of successive beats, and NaN where that is no NN interval.
"""

import math

import numpy as np
from scipy import signal as dsp
from scipy.interpolate import CubicSpline

from eigenbeat.core.arrays import Vector

BANDS_HZ = ((0.04, 0.15), (0.15, 0.4))
SHORTEST_STRETCH_S = (120.0, 60.0)  # the Task Force's minimum for each band
SEGMENT_S = 300.0  # its short-term recording, within which the rhythm counts as stationary
TACHOGRAM_HZ = 4.0
LONGEST_BRIDGE_S = 5.0  # an ectopic beat or two; a spline over more would invent LF power
LEAST_NN_SHARE = 0.8  # of a stretch's time


def time_domain(nn_ms: Vector) -> tuple[float, float, float]:
    """SDNN and RMSSD in ms, and pNN50 in %. NaN with too few intervals."""
    known, steps = nn_ms[np.isfinite(nn_ms)], np.diff(nn_ms)
    steps = steps[np.isfinite(steps)]
    sdnn = float(known.std(ddof=1)) if len(known) > 1 else math.nan
    if len(steps) == 0:
        return sdnn, math.nan, math.nan
    large = np.abs(steps).round(6) > 50  # a step of exactly 50 ms must not count by rounding
    return sdnn, math.sqrt(np.mean(steps**2)), 100 * float(large.mean())


def band_powers(time_s: Vector, nn_ms: Vector, rr_ms: Vector) -> tuple[float, float]:
    """LF and HF power in ms², averaged over the time of all stretches that are long enough.

    `time_s` is the end of each interval. A stretch ends at a gap, where `rr_ms` is NaN, and
    wherever NN intervals lie too far apart to be joined.
    """
    known = np.isfinite(nn_ms)
    gaps_so_far = np.cumsum(np.isnan(rr_ms))[known]
    time_s, nn_ms = time_s[known], nn_ms[known]
    breaks = np.flatnonzero((np.diff(gaps_so_far) > 0) | (np.diff(time_s) > LONGEST_BRIDGE_S)) + 1
    energy, duration_s = np.zeros(2), np.zeros(2)
    for times, values in zip(np.split(time_s, breaks), np.split(nn_ms, breaks), strict=True):
        covered_s, length_s = values.sum() / 1000, float(np.diff(times).sum())
        counts = length_s >= np.array(SHORTEST_STRETCH_S)
        if counts.any() and covered_s >= LEAST_NN_SHARE * length_s:
            energy += counts * length_s * _stretch_powers(times, values)
            duration_s += counts * length_s
    low, high = energy / np.where(duration_s > 0, duration_s, np.nan)
    return float(low), float(high)


def _stretch_powers(time_s: Vector, nn_ms: Vector) -> Vector:
    """Welch's estimate from a spline through the intervals, in segments that reach both ends."""
    tachogram = CubicSpline(time_s, nn_ms)(np.arange(time_s[0], time_s[-1], 1 / TACHOGRAM_HZ))
    length = min(round(SEGMENT_S * TACHOGRAM_HZ), len(tachogram) // 2)
    spare = len(tachogram) - length
    starts = np.linspace(0, spare, math.ceil(3 * spare / length) + 1).astype(int)
    segments = tachogram[starts[:, np.newaxis] + np.arange(length)]
    n_bins = round(2 * SEGMENT_S * TACHOGRAM_HZ)
    hz, density = dsp.periodogram(segments, TACHOGRAM_HZ, "hann", n_bins, detrend="linear")
    power = density.mean(axis=0) * hz[1]
    return np.array([power[(hz >= low) & (hz < high)].sum() for low, high in BANDS_HZ])
