"""Changing the sampling rate."""

from fractions import Fraction

from scipy import signal as dsp

from eigenbeat.core.arrays import Matrix


def resample(signal: Matrix, fs: float, target_hz: float) -> tuple[Matrix, float]:
    """The signal at a rate close to `target_hz`, without delay, and that rate exactly."""
    ratio = Fraction(target_hz / fs).limit_denominator(max(20, round(2 * fs / target_hz)))
    if ratio == 1:
        return signal, fs
    resampled = dsp.resample_poly(signal, ratio.numerator, ratio.denominator, padtype="edge")
    return resampled, fs * ratio.numerator / ratio.denominator
