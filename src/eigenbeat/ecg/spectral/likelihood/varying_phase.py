"""Likelihood ratio of a burst whose phase varies from beat to beat, so that averaging removes it.

It adds an eigenvalue to the beats' scatter. At one time and frequency, let ℓ be the largest
eigenvalue of the covariance between the channels, against that of the noise and the fading wave.
With n independent beats the log likelihood ratio is n (ℓ − 1 − log ℓ), less Schwarz's penalty.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eigenbeat.core.arrays import ComplexArray, Indices, Matrix, Vector
from eigenbeat.dsp.peaks import parabolic_peak
from eigenbeat.ecg.spectral.likelihood.bursts import Burst, burst_shapes, log_mean_exp
from eigenbeat.ecg.spectral.likelihood.channels import Channels
from eigenbeat.subspace.whitening import loaded, whitener

FREQUENCIES_HZ = (85.0, 100.0, 115.0, 130.0, 145.0, 160.0, 175.0)
DURATION_MS, STRIDE_MS = 30.0, 10.0
# A beat counts with at most this many times the usual energy, so that one spike is no burst.
MAX_ENERGY = 4.0
# Against unit noise, this much scatter in any direction is within what healthy hearts show.
FLOOR = 0.2
# The wave's own changes from beat to beat fade by a factor of e in this time after its end.
FADE_MS = 10.0
# Noise comes in spells, and beats change with the breath: this many count as one independent beat.
BEATS_PER_TRIAL = 3.0


def find_varying_burst(
    channels: Channels, wave_ms: tuple[float, float], stop_ms: float, axes: Matrix
) -> Burst | None:
    """Search from the end of a wave to `stop_ms`. None if the quiet rows are too short."""
    shapes = burst_shapes(channels.fs, DURATION_MS, tuple((hz, 0.0) for hz in FREQUENCIES_HZ))
    length, row_ms = shapes.shape[1], 1000 / channels.fs
    quiet = np.flatnonzero(sliding_window_view(channels.quiet, length).all(axis=1))[::length]
    if not len(quiet):
        return None
    start, end, stop = (round(time / row_ms) for time in (*wave_ms, stop_ms))
    stride = round(STRIDE_MS / row_ms)
    sought = np.arange(stop - length, min(end - stride, stop - length - 1), -stride)
    in_wave = np.arange(max(end - length, 0), max(min(start, end - length), 0) - 1, -stride)
    slow = np.linalg.qr(np.vander(np.arange(length), 3))[0]
    probes = shapes - shapes @ slow @ slow.T  # orthogonal to the slow waves' own scatter
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    windows = sliding_window_view(channels.scatter, length, axis=1)
    n_beats, _, n_channels = channels.scatter.shape

    def amplitudes(rows: Indices) -> ComplexArray:
        """Shape (n_frequencies, n_times, n_beats, n_channels)."""
        chosen = windows[:, rows].reshape(-1, length)
        values = probes.real @ chosen.T + 1j * (probes.imag @ chosen.T)
        return np.asarray(values.reshape(-1, n_beats, len(rows), n_channels).swapaxes(1, 2))

    noise, wave = (_covariance(amplitudes(r)).mean(axis=1, keepdims=True) for r in (quiet, in_wave))
    near = np.exp(-(sought - end).clip(0) * row_ms / FADE_MS)[:, np.newaxis, np.newaxis]
    whitening = whitener(loaded(noise + near * (wave - noise), 0, FLOOR))
    white = amplitudes(sought) @ whitening.mT
    energy = np.sum(np.abs(white) ** 2, axis=-1, keepdims=True)
    limit = MAX_ENERGY * np.median(energy, axis=2, keepdims=True) + np.finfo(float).tiny
    white *= np.sqrt(limit / np.maximum(energy, limit))
    values, vectors = np.linalg.eigh(_covariance(white))
    largest = np.maximum(values[..., -1], 1)
    n_trials = n_beats / BEATS_PER_TRIAL
    ratios = n_trials * (largest - 1 - np.log(largest)) - n_channels * np.log(n_beats)

    tone, time = np.unravel_index(ratios.argmax(), ratios.shape)
    hz = _peak_hz(largest[:, time], int(tone))
    direction = np.linalg.solve(whitening[tone, time], vectors[tone, time, :, -1])
    excess = direction * np.sqrt(largest[tone, time] - 1)
    # A burst of RMS 1 gives a probe the energy length / 2; the scatter is scaled by 1 / n_beats.
    rms_uv = channels.rms_uv(excess, axes) / channels.gain(hz) * np.sqrt(2 * n_beats / length)
    middle_ms = float(sought[time] + (length - 1) / 2) * row_ms
    return Burst(log_mean_exp(ratios), hz, middle_ms, float(rms_uv))


def _covariance(amplitudes: ComplexArray) -> ComplexArray:
    return np.asarray(amplitudes.mT @ amplitudes.conj())


def _peak_hz(levels: Vector, best: int) -> float:
    """Interpolate the peak of the logarithms. At an end, the last parabola is continued."""
    logs = np.log(levels)
    before, after = 3 * (logs[0] - logs[1]) + logs[2], 3 * (logs[-1] - logs[-2]) + logs[-3]
    offset, _ = parabolic_peak(*np.r_[before, logs, after][best : best + 3])
    return float(np.interp(best + offset, np.arange(len(levels)), FREQUENCIES_HZ))
