"""The subspace detector of Olmos et al. for one learned shape, in noise that changes.

With P(t) = C_s(t)⁻¹ and the temporally whitened leads x(t), ⟨A, B⟩ = Σ a(t)ᵀ P(t) b(t). The shape
D with amplitude a explains the energy 2a⟨D, X⟩ − a²⟨D, D⟩ of the window X.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Stack, Vector
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.ecg.separation.fetal.initial_evidence import Heart, first_guesses
from eigenbeat.ecg.separation.fetal.rhythm import Rhythm, RhythmPrior, follow_rhythm
from eigenbeat.ecg.separation.fetal.whitening import TINY, smooth

MIN_BEATS = 3
AMPLITUDE_SPREAD = 0.25  # breathing moves a beat's height by about this share
NOISE_FREEDOM = 10.0  # of Student's t: the noise in a window may be well above the local level
# Log odds grow only logarithmically past these, since the model is never that sure.
SURE_FOR, SURE_AGAINST = 8.0, 4.0
MAX_CHANGE = 5.0  # times the usual change of the interval; more means that the beats are wrong
GAP_COST = 20.0  # nats: more than two odd intervals cost, so that those make no gap
GUESS_GAP_COST = 8.0  # a first guess had better keep to the short stretches that it is sure of
MAX_ROUNDS = 4  # of learning the shape and finding its beats; a clear heart needs two
SETTLED_SHARE = 0.95  # of the beats, that a round must leave in place to be the last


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
        for evidence in first_guesses(self._weighted, self._fs, self._heart):
            beats = follow_rhythm(evidence, self._fs, self._heart.rhythm, GUESS_GAP_COST).beats
            if candidate := self.refine(beats):
                yield candidate

    def refine(self, beats: Indices) -> Candidate | None:
        """Learn the shape at `beats` and look for it everywhere. None if too few beats show it."""
        candidate = None
        for _ in range(MAX_ROUNDS):
            if len(beats) < MIN_BEATS:
                break
            match = self._match(self._shape_at(beats))
            rhythm = follow_rhythm(match.evidence, self._fs, self._prior_like(beats), GAP_COST)
            kept = np.isin(rhythm.beats, beats[:, np.newaxis] + [-1, 0, 1]).sum()
            candidate, beats = Candidate(rhythm, match), rhythm.beats
            if kept >= SETTLED_SHARE * len(beats):
                break
        return candidate if len(beats) >= MIN_BEATS else None

    def _prior_like(self, beats: Indices) -> RhythmPrior:
        """Some hearts are steadier than others, so go halfway to what these beats show."""
        prior = self._heart.rhythm
        shown_s = min(np.median(np.abs(np.diff(beats, 2))) / self._fs, MAX_CHANGE * prior.change_s)
        return replace(prior, change_s=(prior.change_s + shown_s) / 2)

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
