"""Measure the median QRS complex: its best combination of leads, its peak and its bandwidth."""

import numpy as np
from scipy.linalg import eigh
from scipy.signal.windows import tukey

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.dsp.averaging import median_beat
from eigenbeat.ecg.separation.fetal.noise import RIDGE, TINY, smooth
from eigenbeat.subspace.whitening import loaded

HALF_WINDOW_S = 0.08  # holds an adult's QRS complex, with a margin
QRS_BAND_HZ = (5.0, 70.0)  # of both hearts


def median_qrs(signal: Matrix, fs: float, beats: Indices, half_s: float = HALF_WINDOW_S) -> Matrix:
    """The median beat within `half_s` of the marks, which lie on its middle row."""
    half = round(half_s * fs)
    return median_beat(signal, beats, half, half + 1)


def best_lead_sum(signal: Matrix, fs: float, beats: Indices) -> Vector:
    """The sum of leads in which the slopes of the median QRS have the largest share of power."""
    slopes = np.diff(signal, axis=0)
    qrs = median_qrs(slopes, fs, beats)
    weights = eigh(qrs.T @ qrs, loaded(slopes.T @ slopes, RIDGE, TINY))[1][:, -1]
    return np.asarray(signal @ (weights / np.linalg.norm(weights)))


def offset_to_peak(signal: Matrix, fs: float, beats: Indices, peak_s: float) -> int:
    """Samples from the marks to the strongest deflection of their median beat."""
    power = median_qrs(signal, fs, beats) ** 2 @ (1 / (signal.var(axis=0) + TINY))
    return int(smooth(power, peak_s * fs).argmax()) - len(power) // 2


def mean_frequency(signal: Matrix, fs: float, beats: Indices) -> float:
    """The mean frequency of the QRS complex: about 14 Hz in an adult and 26 Hz in a fetus."""
    qrs = median_qrs(best_lead_sum(signal, fs, beats), fs, beats)
    hz = np.fft.rfftfreq(len(qrs), 1 / fs)
    power = np.abs(np.fft.rfft((qrs - qrs.mean()) * tukey(len(qrs), 0.5))) ** 2
    power *= (hz > QRS_BAND_HZ[0]) & (hz < QRS_BAND_HZ[1])
    return float(power @ hz / (power.sum() + TINY))
