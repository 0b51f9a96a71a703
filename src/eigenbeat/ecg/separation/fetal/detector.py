"""Detect beats by the subspace detector of Olmos et al., for one learned template.

With P(t) = C_s(t)⁻¹ and the temporally whitened leads x(t), ⟨A, B⟩ = Σ a(t)ᵀ P(t) b(t). A template
D with amplitude a explains the energy 2a⟨D, X⟩ − a²⟨D, D⟩ of the window X.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import hilbert

from eigenbeat.core.arrays import Indices, Matrix, Stack, Vector
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.dsp.filters import band_pass
from eigenbeat.ecg.separation.fetal.noise import RIDGE, TINY, local_mean, smooth
from eigenbeat.ecg.separation.fetal.rhythm import Rhythm, RhythmPrior, follow_rhythm
from eigenbeat.subspace.whitening import loaded, whitener

MIN_BEATS = 3  # fewer make neither a template nor a rhythm
AMPLITUDE_SPREAD = 0.25  # breathing moves a beat's height by about this share
NOISE_FREEDOM = 10.0  # of Student's t: the noise in a window may be well above the local level
# Log odds grow only logarithmically past these, since the model is never that sure.
SOFT_LIMIT_FOR, SOFT_LIMIT_AGAINST = 8.0, 4.0
MAX_CHANGE = 5.0  # times the usual change of the interval; more means that the beats are wrong
GAP_COST = 20.0  # nats: more than two odd intervals cost, so that those make no gap
SEED_GAP_COST = 8.0  # nats: without a template, keep to the short stretches that are clear
MAX_ROUNDS = 4  # of learning the template and finding its beats; a clear heart needs two
SETTLED_SHARE = 0.95  # of the beats, that a round must leave in place to be the last

N_DIRECTIONS = 3  # a heart is a dipole
HIGHEST_PEAK = 4.0  # in standard deviations; an artefact counts no more than this
FAINT_PEAK = 2.5  # in standard deviations: the beat that the seeds' log odds are meant for
N_ICA_ITERATIONS = 12
SAME_SOURCE = 0.8  # the correlation above which two sources are one
ENERGY_THRESHOLD, ENERGY_FLOOR, ENERGY_WEIGHT = 1.5, 0.1, 3.0  # log odds from relative energy


@dataclass(frozen=True)
class HeartPrior:
    """The QRS band, the width of its peak, half the template's length, and the rhythm."""

    band_hz: tuple[float, float]
    peak_s: float
    half_window_s: float
    rhythm: RhythmPrior


@dataclass(frozen=True)
class Candidate(Rhythm):
    """A rhythm in `signal`, with the log odds and the statistic ⟨D, X⟩ / √⟨D, D⟩ of each sample."""

    signal: Matrix
    evidence: Vector
    statistic: Vector


class Detector:
    """Finds rhythms in `signal`, from its whitened form and that form's noise `precision`."""

    def __init__(
        self, signal: Matrix, white: Matrix, precision: Stack, fs: float, heart: HeartPrior
    ) -> None:
        self._signal, self._precision, self._fs, self._heart = signal, precision, fs, heart
        self._half = round(heart.half_window_s * fs)
        self._length = 2 * self._half + 1
        self._weighted = np.einsum("tij,tj->ti", precision, white)
        self._energy = self._length * smooth(np.sum(self._weighted * white, axis=1), self._length)

    def candidates(self) -> Iterator[Candidate]:
        """The rhythm that each seed converges to. One good seed is enough."""
        for evidence in _seeds(self._weighted, self._fs, self._heart):
            beats = follow_rhythm(evidence, self._fs, self._heart.rhythm, SEED_GAP_COST).beats
            if candidate := self.refine(beats):
                yield candidate

    def refine(self, beats: Indices) -> Candidate | None:
        """Learn a template and detect its beats, in turn. None if too few beats are left."""
        candidate = None
        for _ in range(MAX_ROUNDS):
            if len(beats) < MIN_BEATS:
                break
            evidence, statistic = self._match(self._template(beats))
            rhythm = follow_rhythm(evidence, self._fs, self._adapted_prior(beats), GAP_COST)
            kept = np.isin(rhythm.beats, beats[:, np.newaxis] + [-1, 0, 1]).sum()
            candidate = Candidate(
                **vars(rhythm), signal=self._signal, evidence=evidence, statistic=statistic
            )
            beats = rhythm.beats
            if kept >= SETTLED_SHARE * len(beats):
                break
        return candidate if len(beats) >= MIN_BEATS else None

    def _adapted_prior(self, beats: Indices) -> RhythmPrior:
        """Some hearts are steadier than others, so go halfway to what these beats show."""
        prior = self._heart.rhythm
        shown_s = min(np.median(np.abs(np.diff(beats, 2))) / self._fs, MAX_CHANGE * prior.change_s)
        return replace(prior, change_s=(prior.change_s + shown_s) / 2)

    def _template(self, beats: Indices) -> Matrix:
        """The generalised least-squares mean, in which noisy beats and leads count less."""
        weights = 1 / np.maximum(self._energy[beats], np.median(self._energy[beats]) + TINY)
        precision, weighted = (
            np.tensordot(weights, cut_segments(values, beats, self._half, self._half + 1), 1)
            for values in (self._precision, self._weighted[:, :, np.newaxis])
        )
        return np.linalg.solve(precision, weighted)[:, :, 0]

    def _match(self, template: Matrix) -> tuple[Vector, Vector]:
        overlap = self._correlate(self._weighted, template)
        products = template[:, :, np.newaxis] * template[:, np.newaxis]
        norm = self._correlate(self._precision, products).clip(TINY)
        amplitude = np.clip(overlap / norm, 1 - AMPLITUDE_SPREAD, 1 + AMPLITUDE_SPREAD)
        left = np.maximum(self._energy - amplitude * (2 * overlap - amplitude * norm), 0)
        ratio = (NOISE_FREEDOM + self._energy) / (NOISE_FREEDOM + left)
        odds = (NOISE_FREEDOM + template.size) / 2 * np.log(ratio)
        limit = np.where(odds > 0, SOFT_LIMIT_FOR, -SOFT_LIMIT_AGAINST)
        return limit * np.log1p(odds / limit), overlap / np.sqrt(norm)

    def _correlate(self, values: Stack, kernel: Stack) -> Vector:
        """Σ_k kernel[k] · values[t + k − half], with zeros past the ends."""
        n_samples = len(values)
        products = kernel.reshape(self._length, -1) @ values.reshape(n_samples, -1).T
        total = np.zeros(n_samples + self._length - 1)
        for shift, row in enumerate(products[::-1]):
            total[shift : shift + n_samples] += row
        return total[self._half : self._half + n_samples]


def _seeds(signal: Matrix, fs: float, heart: HeartPrior) -> Iterator[Vector]:
    """Rough log odds of a beat at each sample, without a template, from several sums of leads."""
    band = _decorrelated(band_pass(signal, fs, *heart.band_hz))
    reach = heart.rhythm.longest_s * fs
    energy = np.sum(band**2, axis=1)
    # The directions that hold most of the peaks, by fourth-order blind identification.
    weights = np.minimum(energy, HIGHEST_PEAK**2 / 2 * energy.mean())[:, np.newaxis]
    directions = np.linalg.eigh((weights * band).T @ band)[1][:, ::-1][:, :N_DIRECTIONS]
    level = np.sqrt(local_mean(energy, reach).clip(TINY))
    for source in _skewed_sources(_decorrelated(band / level[:, np.newaxis]), directions):
        height = source / np.sqrt(local_mean(source**2, reach).clip(TINY))
        yield FAINT_PEAK * (height.clip(0, HIGHEST_PEAK) - FAINT_PEAK / 2)
    for source in (band @ directions).T:
        power = smooth(source**2, heart.peak_s * fs).clip(0)
        relative = power / local_mean(power, reach).clip(TINY)
        yield ENERGY_WEIGHT * np.log(relative / ENERGY_THRESHOLD + ENERGY_FLOOR)


def _decorrelated(signal: Matrix) -> Matrix:
    return np.asarray(signal @ whitener(loaded(signal.T @ signal / len(signal), RIDGE, TINY)).T)


def _skewed_sources(white: Matrix, directions: Matrix) -> Matrix:
    """Sums of leads whose peaks point one way, unlike muscle noise. A row each, best first.

    FastICA's fixed point for skewness, from each direction and its opposite. The leads' quadrature
    signals take part, so that a complex of any phase can be turned into a single peak.
    """
    features = np.hstack([white, hilbert(white, axis=0).imag]).astype(np.float32)
    weights = np.pad(np.hstack([directions, -directions]), ((0, white.shape[1]), (0, 0)))
    weights = weights.astype(np.float32)
    for _ in range(N_ICA_ITERATIONS):
        peaks = (features @ weights).clip(0, HIGHEST_PEAK)
        weights = features.T @ peaks**2 - 2 * peaks.sum(axis=0) * weights
        weights /= np.linalg.norm(weights, axis=0) + TINY
    sources = (features @ weights).clip(-HIGHEST_PEAK, HIGHEST_PEAK)
    weights = weights[:, np.argsort(-np.mean(sources * sources * sources, axis=0))]
    is_repeat = np.tril(weights.T @ weights > SAME_SOURCE, -1).any(axis=1)
    return np.asarray((features @ weights[:, ~is_repeat]).T, float)
