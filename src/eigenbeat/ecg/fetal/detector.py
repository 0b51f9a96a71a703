"""The subspace detector of Olmos et al. for one learned shape, in noise that changes.

With P(t) = C_s(t)⁻¹ and the temporally whitened leads x(t), ⟨A, B⟩ = Σ a(t)ᵀ P(t) b(t). The shape
D with amplitude a explains the energy 2a⟨D, X⟩ − a²⟨D, D⟩ of the window X.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from eigenbeat.ecg.conditioning import band_pass, cut_segments
from eigenbeat.ecg.fetal.rhythm import Rhythm, RhythmPrior, follow_rhythm
from eigenbeat.ecg.fetal.whitening import RIDGE, TINY, local_mean, smooth
from eigenbeat.subspace.arrays import Indices, Matrix, Stack, Vector

MIN_BEATS = 3
AMPLITUDE_SPREAD = 0.25  # breathing moves a beat's height by about this share
NOISE_FREEDOM = 10.0  # of Student's t: the noise in a window may be well above the local level
# Log odds grow only logarithmically past these, since the model is never that sure.
SURE_FOR, SURE_AGAINST = 8.0, 4.0
N_DIRECTIONS = 3  # a heart is a dipole
N_ROUNDS = 2  # of learning the shape and finding its beats
PEAK_ENERGY = 8.0  # times the mean; anything higher counts no more in choosing a direction
SEED_THRESHOLD, SEED_FLOOR, SEED_WEIGHT = 1.5, 0.1, 3.0  # rough log odds from relative energy


@dataclass(frozen=True)
class Heart:
    """What is known of a heart beforehand. `usual` is the rhythm tried while no shape is known."""

    band_hz: tuple[float, float]
    peak_s: float
    half_window_s: float
    usual: RhythmPrior
    possible: RhythmPrior


@dataclass(frozen=True)
class Match:
    """At each sample: the log odds of a beat, and the matched filter ⟨D, X⟩ / √⟨D, D⟩."""

    evidence: Vector
    statistic: Vector


@dataclass(frozen=True)
class Candidate:
    """A sequence of beats, and the match that it was chosen from."""

    rhythm: Rhythm
    match: Match


class Detector:
    """Finds the rhythms that repeat one shape in `signal`, whose noise has this `precision`."""

    def __init__(self, signal: Matrix, precision: Stack, fs: float, heart: Heart) -> None:
        self._fs, self._heart, self._precision = fs, heart, precision
        self._half = round(heart.half_window_s * fs)
        self._length = 2 * self._half + 1
        self._weighted = np.einsum("tij,tj->ti", precision, signal)
        self._energy = self._length * smooth(np.sum(self._weighted * signal, axis=1), self._length)

    def candidates(self) -> Iterator[Candidate]:
        """What each first guess grows into, when shape and beats are refined in turn."""
        for evidence in self._first_guesses():
            beats = follow_rhythm(evidence, self._fs, self._heart.usual).beats
            if candidate := self.refine(beats, N_ROUNDS):
                yield candidate

    def refine(self, beats: Indices, n_rounds: int = 1) -> Candidate | None:
        """Learn the shape at `beats` and look for it everywhere. None if too few beats show it."""
        candidate = None
        for _ in range(n_rounds):
            if len(beats) < MIN_BEATS:
                break
            match = self._match(self._shape_at(beats))
            rhythm = follow_rhythm(match.evidence, self._fs, self._heart.possible)
            candidate, beats = Candidate(rhythm, match), rhythm.beats
        return candidate if len(beats) >= MIN_BEATS else None

    def _first_guesses(self) -> Iterator[Vector]:
        """Evidence from energy alone: of all leads, and along the directions with most peaks."""
        band = band_pass(self._weighted, self._fs, *self._heart.band_hz)
        covariance = band.T @ band / len(band)
        covariance += np.diag(RIDGE * np.diag(covariance) + TINY)
        energy = np.sum(band @ np.linalg.inv(covariance) * band, axis=1)
        peaks = np.minimum(energy, PEAK_ENERGY * energy.mean())[:, np.newaxis]
        _, directions = eigh((peaks * band).T @ band, covariance)  # Cardoso's FOBI, clipped
        for power in (energy, *((band @ directions[:, ::-1][:, :N_DIRECTIONS]) ** 2).T):
            power = smooth(power, self._heart.peak_s * self._fs).clip(0)
            level = local_mean(power, self._heart.possible.longest_s * self._fs).clip(TINY)
            yield SEED_WEIGHT * np.log(power / level / SEED_THRESHOLD + SEED_FLOOR)

    def _shape_at(self, beats: Indices) -> Matrix:
        """The generalised least-squares mean, in which noisy beats and leads count less."""
        weights = 1 / np.maximum(self._energy[beats], np.median(self._energy[beats]) + TINY)
        precision, weighted = (
            np.tensordot(weights, cut_segments(values, beats, self._half, self._half + 1), 1)
            for values in (self._precision, self._weighted[:, :, np.newaxis])
        )
        return np.linalg.solve(precision, weighted)[:, :, 0]

    def _match(self, shape: Matrix) -> Match:
        overlap = self._correlate(self._weighted, shape)
        norm = self._correlate(self._precision, shape[:, :, np.newaxis] * shape[:, np.newaxis])
        norm = norm.clip(TINY)
        amplitude = np.clip(overlap / norm, 1 - AMPLITUDE_SPREAD, 1 + AMPLITUDE_SPREAD)
        left = np.maximum(self._energy - amplitude * (2 * overlap - amplitude * norm), 0)
        ratio = (NOISE_FREEDOM + self._energy) / (NOISE_FREEDOM + left)
        odds = (NOISE_FREEDOM + shape.size) / 2 * np.log(ratio)
        sure = np.where(odds > 0, SURE_FOR, -SURE_AGAINST)
        return Match(sure * np.log1p(odds / sure), overlap / np.sqrt(norm))

    def _correlate(self, values: Stack, kernel: Stack) -> Vector:
        """Σ_k kernel[k] · values[t + k − half], with zeros past the ends."""
        n_samples = len(values)
        products = kernel.reshape(self._length, -1) @ values.reshape(n_samples, -1).T
        total = np.zeros(n_samples + self._length - 1)
        for shift, row in enumerate(products[::-1]):
            total[shift : shift + n_samples] += row
        return total[self._half : self._half + n_samples]
