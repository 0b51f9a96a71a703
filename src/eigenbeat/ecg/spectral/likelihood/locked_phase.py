"""Likelihood ratio of a burst that is the same in every beat, and so survives averaging.

A burst is Re(a_k s(t)) in channel k, with a known shape s and Gaussian amplitudes a_k. Against a
Gaussian background its likelihood ratio has a closed form. Shape, size and time are unknown, and so
is the end of the wave: the likelihoods with and without a burst are averaged over all of them.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eigenbeat.core.arrays import ComplexArray, Matrix, Stack, Vector
from eigenbeat.ecg.spectral.likelihood.background import Background
from eigenbeat.ecg.spectral.likelihood.bursts import Burst, burst_shapes, log_mean_exp
from eigenbeat.ecg.spectral.likelihood.channels import N_DIFFERENCES, Channels

# A burst of 40 ms resolves 25 Hz, so steps of 12 Hz lose little of its energy.
FREQUENCIES_HZ = range(80, 177, 12)
# Durations in ms, each with the sweeps in Hz that can be told apart within it.
SWEEPS_HZ = {22.0: (0,), 32.0: (-50, 0, 50), 44.0: (-50, 0, 50)}
STRIDE_MS = 4.0
# The sizes of late potentials, as RMS vector magnitudes; all equally likely.
SIZES_UV = (1.0, 3.0, 9.0)
# A burst may begin this long before the end of its wave, and end this long after the search does.
OVERLAP_MS = 14.0
# The likeliest burst is then fitted as a steady tone, in steps of 1 Hz, at these durations in ms.
FINE_REACH_HZ, FINE_DURATIONS_MS = 16, (16.0, 22.0, 28.0, 36.0, 44.0)


@dataclass(frozen=True)
class _Candidates:
    """Bursts, differenced like the average. `waveforms` has each one's cosine and sine form."""

    waveforms: Stack
    hz: Vector
    start: Vector
    middle: Vector


def find_locked_burst(
    channels: Channels, backgrounds: list[Background], axes: Matrix
) -> tuple[Burst, Background]:
    """The likeliest burst, and the background that is likeliest with one."""
    tones = {ms: tuple(product(FREQUENCIES_HZ, sweeps)) for ms, sweeps in SWEEPS_HZ.items()}
    candidates = _candidates(channels, backgrounds[0], tones.items())
    without = np.array([background.log_likelihood for background in backgrounds])
    ratios = [_log_ratios(channels, background, candidates) for background in backgrounds]
    means = np.array([log_mean_exp(ratio) for ratio in ratios])
    likeliest = int(np.argmax(without + means))
    background = backgrounds[likeliest]
    coarse = int(ratios[likeliest].max(axis=0).argmax())
    burst = _refine(channels, background, float(candidates.hz[coarse]), axes)
    return replace(burst, score=log_mean_exp(without + means) - log_mean_exp(without)), background


def _candidates(
    channels: Channels,
    background: Background,
    families: Iterable[tuple[float, tuple[tuple[float, float], ...]]],
) -> _Candidates:
    """Place each burst template at each time of the search, latest first."""
    row_ms, times, n_rows = 1000 / channels.fs, background.times, len(background.times)
    stride = max(round(STRIDE_MS / row_ms), 1)
    overhang = round(OVERLAP_MS / row_ms)
    waveforms, labels = [], []
    for duration_ms, tones in families:
        shapes = burst_shapes(channels.fs, duration_ms, tones)
        shapes = np.pad(shapes, ((0, 0), (N_DIFFERENCES,) * 2))
        # Decimation favours a burst's lower frequencies, and would pull the estimate down.
        gain = channels.gain(np.fft.fftfreq(shapes.shape[1], 1 / channels.fs))
        shapes = np.diff(np.fft.ifft(gain * np.fft.fft(shapes)), N_DIFFERENCES)
        length = shapes.shape[1]
        firsts = np.arange(n_rows + overhang - length, -1, -stride)
        padded = np.pad(np.stack([shapes.real, shapes.imag], 1), ((0, 0), (0, 0), (n_rows, n_rows)))
        placed = sliding_window_view(padded, n_rows, axis=2)[:, :, n_rows - firsts]
        waveforms.append(placed.swapaxes(1, 2).reshape(-1, 2, n_rows))
        middle = np.tile(times[0] + (firsts + (length - 1) / 2) * row_ms, len(tones))
        frequencies = np.repeat([hz for hz, _ in tones], len(firsts))
        labels.append([frequencies, middle - duration_ms / 2, middle])
    columns = np.concatenate(labels, axis=1)
    order = np.argsort(-columns[1], kind="stable")
    return _Candidates(np.concatenate(waveforms)[order], *columns[:, order])


def _match(background: Background, candidates: _Candidates) -> tuple[ComplexArray, Matrix]:
    """s^T C^-1 x and s^H C^-1 s / 2 in each channel, for the candidates that follow the wave."""
    n_allowed = np.sum(candidates.start >= background.burst_from - OVERLAP_MS)
    n_rows, n_channels = background.variance.shape
    rotated = candidates.waveforms[:n_allowed].reshape(-1, n_rows) @ background.basis
    correlation = rotated @ (background.coordinates / background.variance)
    energy = (rotated**2 @ (1 / background.variance)).reshape(-1, 2, n_channels)
    return correlation[::2] + 1j * correlation[1::2], (energy[:, 0] + energy[:, 1]) / 2


def _log_ratios(channels: Channels, background: Background, candidates: _Candidates) -> Matrix:
    """Shape (n_sizes, n_candidates): Σ_k q_k |c_k|² / 2 (1 + q_k g_k) − log(1 + q_k g_k).

    c and g come from `_match`, and q is the variance of the burst's amplitude in the channel.
    """
    correlation, energy = _match(background, candidates)
    prior = np.multiply.outer(np.square(SIZES_UV), channels.burst_power)[:, np.newaxis]
    spread = 1 + prior * energy
    terms = prior * np.abs(correlation) ** 2 / (2 * spread) - np.log(spread)
    return np.asarray(terms.sum(axis=2))


def _refine(channels: Channels, background: Background, coarse_hz: float, axes: Matrix) -> Burst:
    near_hz = coarse_hz + np.arange(-FINE_REACH_HZ, FINE_REACH_HZ + 1)
    tones = tuple(product(near_hz.tolist(), [0.0]))
    fine = _candidates(channels, background, [(ms, tones) for ms in FINE_DURATIONS_MS])
    ratios = _log_ratios(channels, background, fine)
    size, best = divmod(int(ratios.argmax()), ratios.shape[1])
    correlation, energy = _match(background, fine)
    prior = SIZES_UV[size] ** 2 * channels.burst_power
    amplitudes = prior * correlation[best] / (1 + prior * energy[best])
    hz, middle = float(fine.hz[best]), float(fine.middle[best])
    return Burst(float(ratios.max()), hz, middle, channels.rms_uv(amplitudes, axes))
