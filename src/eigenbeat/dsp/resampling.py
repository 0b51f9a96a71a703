"""Changing the sampling rate."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import signal as dsp

from eigenbeat.core.arrays import Matrix, Vector


def resample(signal: Matrix, fs: float, target_hz: float) -> tuple[Matrix, float]:
    """The signal at a rate close to `target_hz`, without delay, and that rate exactly."""
    ratio = Fraction(target_hz / fs).limit_denominator(max(20, round(2 * fs / target_hz)))
    if ratio == 1:
        return signal, fs
    up, down = ratio.as_integer_ratio()
    taps = _anti_aliasing_taps(max(up, down)).astype(np.result_type(signal, 1.0))
    return dsp.resample_poly(signal, up, down, window=taps, padtype="edge"), fs * up / down


@lru_cache(maxsize=32)
def _anti_aliasing_taps(factor: int) -> Vector:
    """The default filter of `resample_poly`, which would design it again at each call."""
    return np.asarray(dsp.firwin(20 * factor + 1, 1 / factor, window=("kaiser", 5.0)))
