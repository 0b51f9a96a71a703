"""Where a heart's QRS complex lies, and how narrow it is."""

import numpy as np
from scipy.linalg import eigh
from scipy.signal.windows import tukey

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.ecg.separation.fetal.whitening import RIDGE, TINY, smooth

HALF_WINDOW_S = 0.08
QRS_BAND_HZ = (5.0, 70.0)


def median_beat(signal: Matrix, beats: Indices, half: int) -> Matrix:
    """Shape (2 half + 1, n_leads)."""
    return np.asarray(np.median(cut_segments(signal, beats, half, half + 1), axis=0))


def clearest_sum(signal: Matrix, fs: float, beats: Indices) -> Vector:
    """The unit weights of the leads under which the slopes of the median beat stand out most."""
    slopes = np.diff(signal, axis=0)
    beat = median_beat(slopes, beats, round(HALF_WINDOW_S * fs))
    covariance = slopes.T @ slopes
    covariance += np.diag(RIDGE * np.diag(covariance) + TINY)
    weights = eigh(beat.T @ beat, covariance)[1][:, -1]
    return np.asarray(weights / np.linalg.norm(weights))


def offset_to_peak(signal: Matrix, fs: float, beats: Indices, peak_s: float) -> int:
    """Samples from the marks to the strongest deflection of their median beat."""
    half = round(HALF_WINDOW_S * fs)
    power = median_beat(signal, beats, half) ** 2 @ (1 / (signal.var(axis=0) + TINY))
    return int(smooth(power, peak_s * fs).argmax()) - half


def centre_hz(signal: Matrix, fs: float, beats: Indices) -> float:
    """The mean frequency of the QRS complex: about 14 Hz in an adult and 26 Hz in a fetus."""
    beat = median_beat(signal @ clearest_sum(signal, fs, beats), beats, round(HALF_WINDOW_S * fs))
    beat = (beat - beat.mean()) * tukey(len(beat), 0.5)
    frequencies = np.fft.rfftfreq(len(beat), 1 / fs)
    in_band = (frequencies > QRS_BAND_HZ[0]) & (frequencies < QRS_BAND_HZ[1])
    power = np.abs(np.fft.rfft(beat)) ** 2 * in_band
    return float(power @ frequencies / (power.sum() + TINY))
