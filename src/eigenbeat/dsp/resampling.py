"""Changing the sampling rate."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import signal as dsp

from eigenbeat.core.arrays import Indices, Matrix, Vector


def resample(signal: Matrix, fs: float, target_hz: float) -> tuple[Matrix, float]:
    """The signal at a rate close to `target_hz`, without delay, and that rate exactly."""
    up, down = _ratio(fs, target_hz)
    if up == down:
        return signal, fs
    taps = _anti_aliasing_taps(max(up, down)).astype(np.result_type(signal, 1.0))
    return dsp.resample_poly(signal, up, down, window=taps, padtype="edge"), fs * up / down


def resampling_matrix(fs: float, target_hz: float, rows: Indices) -> tuple[Matrix, float]:
    """The rows of `resample` as weights, for many short segments at once, and the exact rate.

    Row 0 lies on the middle column, and the columns reach as far as any of `rows` needs.
    """
    up, down = _ratio(fs, target_hz)
    taps = up * _anti_aliasing_taps(max(up, down)) if up != down else np.ones(1)
    reach = (np.abs(rows).max() * down + len(taps) // 2) // up
    delays = len(taps) // 2 + rows[:, np.newaxis] * down - np.arange(-reach, reach + 1) * up
    return np.pad(taps, 1).take(delays + 1, mode="clip"), fs * up / down


def _ratio(fs: float, target_hz: float) -> tuple[int, int]:
    largest = max(20, round(2 * fs / target_hz))
    return Fraction(target_hz / fs).limit_denominator(largest).as_integer_ratio()


@lru_cache(maxsize=32)
def _anti_aliasing_taps(factor: int) -> Vector:
    """The default filter of `resample_poly`, which would design it again at each call."""
    return np.asarray(dsp.firwin(20 * factor + 1, 1 / factor, window=("kaiser", 5.0)))
