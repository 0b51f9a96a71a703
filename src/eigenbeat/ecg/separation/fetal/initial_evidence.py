"""Rough evidence for beats whose shape is not known yet."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import hilbert

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.dsp.filters import band_pass
from eigenbeat.ecg.separation.fetal.rhythm import RhythmPrior
from eigenbeat.ecg.separation.fetal.whitening import RIDGE, TINY, local_mean, smooth

N_DIRECTIONS = 3  # a heart is a dipole
HIGHEST_PEAK = 4.0  # in standard deviations; an artefact counts no more than this
N_ITERATIONS = 12
SAME_SOURCE = 0.8  # correlation
FAINT_PEAK = 2.5  # in standard deviations: the beat that the evidence is meant for
ENERGY_THRESHOLD, ENERGY_FLOOR, ENERGY_WEIGHT = 1.5, 0.1, 3.0  # log odds from relative energy


@dataclass(frozen=True)
class Heart:
    """What is known beforehand: the QRS band, the width of its peak, half its length, the rate."""

    band_hz: tuple[float, float]
    peak_s: float
    half_window_s: float
    rhythm: RhythmPrior


def first_guesses(signal: Matrix, fs: float, heart: Heart) -> Iterator[Vector]:
    """Log odds of a beat at each sample, in several views of the leads. One good view is enough."""
    band = _decorrelated(band_pass(signal, fs, *heart.band_hz))
    reach = heart.rhythm.longest_s * fs
    energy = np.sum(band**2, axis=1)
    directions = _peaked_directions(band, energy)
    level = np.sqrt(local_mean(energy, reach).clip(TINY))
    for source in _skewed_sources(_decorrelated(band / level[:, np.newaxis]), directions):
        height = source / np.sqrt(local_mean(source**2, reach).clip(TINY))
        yield FAINT_PEAK * (height.clip(0, HIGHEST_PEAK) - FAINT_PEAK / 2)
    for source in (band @ directions).T:
        power = smooth(source**2, heart.peak_s * fs).clip(0)
        relative = power / local_mean(power, reach).clip(TINY)
        yield ENERGY_WEIGHT * np.log(relative / ENERGY_THRESHOLD + ENERGY_FLOOR)


def _decorrelated(signal: Matrix) -> Matrix:
    covariance = signal.T @ signal / len(signal)
    covariance += np.diag(RIDGE * np.diag(covariance) + TINY)
    return np.asarray(signal @ np.linalg.inv(np.linalg.cholesky(covariance)).T)


def _peaked_directions(white: Matrix, energy: Vector) -> Matrix:
    """The directions that hold most of the peaks: fourth-order blind identification."""
    weights = np.minimum(energy, HIGHEST_PEAK**2 / 2 * energy.mean())[:, np.newaxis]
    return np.linalg.eigh((weights * white).T @ white)[1][:, ::-1][:, :N_DIRECTIONS]


def _skewed_sources(white: Matrix, directions: Matrix) -> Matrix:
    """Sums of leads whose peaks point one way, unlike muscle noise. A row each, best first.

    FastICA's fixed point for skewness, from each direction and its opposite. The leads' quadrature
    signals take part, so that a complex of any phase can be turned into a single peak.
    """
    features = np.hstack([white, hilbert(white, axis=0).imag]).astype(np.float32)
    weights = np.pad(np.hstack([directions, -directions]), ((0, white.shape[1]), (0, 0)))
    weights = weights.astype(np.float32)
    for _ in range(N_ITERATIONS):
        peaks = (features @ weights).clip(0, HIGHEST_PEAK)
        weights = features.T @ peaks**2 - 2 * peaks.sum(axis=0) * weights
        weights /= np.linalg.norm(weights, axis=0) + TINY
    sources = (features @ weights).clip(-HIGHEST_PEAK, HIGHEST_PEAK)
    weights = weights[:, np.argsort(-np.mean(sources * sources * sources, axis=0))]
    is_repeat = np.tril(weights.T @ weights > SAME_SOURCE, -1).any(axis=1)
    return np.asarray((features @ weights[:, ~is_repeat]).T, float)
