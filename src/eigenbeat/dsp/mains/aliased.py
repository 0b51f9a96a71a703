"""Mains that a low sampling rate has folded into the band of the QRS, past any fixed filter."""

import numpy as np
from scipy import fft

from eigenbeat.core.arrays import Matrix
from eigenbeat.dsp.mains.lines import (
    BLOCK_S,
    DEVIATION_HZ,
    MIN_DURATION_S,
    N_TELLING_HARMONICS,
    NOMINAL_HZ,
    PROMINENCE,
    Mains,
    fit_sinusoids,
)

BAND_HZ = (1.0, 48.0)  # what the front end's filters let through, for a human heart
NEIGHBOURHOOD_HZ = 5.0  # holds another harmonic of the heart, even at 300 beats a minute
SPREAD = 2  # bins each side, over which the taper spreads a line


def without_folded_mains(signal: Matrix, fs: float, speed: float) -> Matrix:
    """The signal less such lines. `fs` is the true rate, and no sample may be missing."""
    folded = [
        (nominal_hz, hz, harmonic * DEVIATION_HZ)
        for harmonic in range(1, N_TELLING_HARMONICS + 1)
        for nominal_hz in NOMINAL_HZ
        if harmonic * (nominal_hz + DEVIATION_HZ) >= fs / 2
        and BAND_HZ[0] < (hz := _alias(harmonic * nominal_hz, fs)) / speed < BAND_HZ[1]
    ]
    if not folded or len(signal) < MIN_DURATION_S * fs:
        return signal
    grids_hz, aliases_hz, deviations_hz = np.array(folded).T
    cleaned = signal.copy()
    for block in np.array_split(cleaned, max(round(len(signal) / (BLOCK_S * fs)), 1)):
        power = _slope_power(block)
        bin_hz = fs / (len(block) - 1)
        away_hz = np.abs(np.arange(power.shape[1]) * bin_hz - aliases_hz[:, np.newaxis])
        zones = away_hz <= deviations_hz[:, np.newaxis] + SPREAD * bin_hz
        for grid_hz, away, zone in zip(grids_hz, away_hz, zones, strict=True):
            # One harmonic may fold next to another, and must not hide it.
            free = np.flatnonzero(~zones[grids_hz == grid_hz].any(axis=0))
            around = free[np.argsort(away[free])[: round(2 * NEIGHBOURHOOD_HZ * speed / bin_hz)]]
            if line := _line(power * zone, power[:, around]):
                block[:] -= fit_sinusoids(block, fs, Mains(grid_hz, (line * bin_hz,), np.nan))
                power = _slope_power(block)
    return cleaned


def _alias(hz: float, fs: float) -> float:
    return abs(hz - fs * round(hz / fs))


def _slope_power(block: Matrix) -> Matrix:
    """The spectrum of the first difference, in which baseline wander hides no line."""
    slopes = np.diff(block, axis=0).T
    return np.asarray(np.abs(fft.rfft(slopes * np.hanning(slopes.shape[1]))) ** 2)


def _line(near: Matrix, around: Matrix) -> float | None:
    """The fractional bin of the line in `near`, if it stands out in any lead."""
    prominent = near.max(axis=1) > PROMINENCE * around.max(axis=1, initial=0)
    if not prominent.any():
        return None
    pooled = (near[prominent] / near[prominent].max(axis=1, keepdims=True)).sum(axis=0)
    bins = np.flatnonzero(np.abs(np.arange(len(pooled)) - pooled.argmax()) <= SPREAD)
    return max(float(np.average(bins, weights=pooled[bins])), 1.0)
