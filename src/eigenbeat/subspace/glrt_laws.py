"""Distributions of the detection statistics of `glrt`.

With the true noise model, T(X) is χ² with pq degrees of freedom in noise alone, and noncentral χ²
with a signal D. Its noncentrality λ is T(D), which is (19) when D lies in the subspace.
`QuadraticLaw` and `GaussianLaw` go beyond the paper: they also hold for a wrong noise model.
All quantities are without unit, and array arguments broadcast against each other.

References
----------
Olmos, Martínez and Sörnmo, "Subspace detectors for multichannel signals", section 4.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from eigenbeat.core.arrays import ComplexArray, Matrix, Stack, Vector
from eigenbeat.subspace.glrt import Metric, SubspaceDetector, threshold
from eigenbeat.subspace.klt import expand
from eigenbeat.subspace.noise import NoiseModel

TAIL_REACH_SD = 16.0  # even χ² with one degree of freedom passes this only once in a million
TAIL_POINTS = 4096
NEGLIGIBLE = 1e-9  # of a characteristic function, which starts at 1


class Moments(NamedTuple):
    """Mean and variance of a statistic."""

    mean: float
    variance: float

    @classmethod
    def of(cls, statistics: Vector) -> "Moments":
        return cls(float(statistics.mean()), float(statistics.var(ddof=1)))


class Tail(NamedTuple):
    """The probability that a statistic exceeds each of some rising `levels`."""

    levels: Vector
    probabilities: Vector

    def above(self, level: ArrayLike) -> Vector:
        """The probability of exceeding `level`."""
        return np.asarray(np.interp(np.asarray(level), self.levels, self.probabilities))

    def threshold(self, probability: ArrayLike) -> Vector:
        """The level that is exceeded with `probability`."""
        rising = self.probabilities[::-1]
        return np.asarray(np.interp(np.asarray(probability), rising, self.levels[::-1]))


def detection_probability(
    false_alarm: ArrayLike, degrees_of_freedom: int, noncentrality: ArrayLike
) -> Vector:
    """The ROC curve of a subspace detector: P(χ²(pq, λ) > threshold).

    Parameters
    ----------
    false_alarm, degrees_of_freedom
        As for `threshold`.
    noncentrality : array_like
        λ of (19).

    Returns
    -------
    ndarray
    """
    limit = threshold(false_alarm, degrees_of_freedom)
    return np.asarray(stats.ncx2.sf(limit, degrees_of_freedom, noncentrality))


def matched_detection_probability(false_alarm: ArrayLike, noncentrality: ArrayLike) -> Vector:
    """As `detection_probability`, for the matched filter, whose statistic is N(√λ, 1)."""
    return np.asarray(stats.norm.sf(stats.norm.isf(false_alarm) - np.sqrt(noncentrality)))


def distance(absent: Moments, present: Moments) -> float:
    """d = |μ₁ − μ₀| / √((σ₀² + σ₁²) / 2) (20), from the moments without and with the signal."""
    spread = np.sqrt((absent.variance + present.variance) / 2)
    return float(abs(present.mean - absent.mean) / spread)


def chi_squared_distance(degrees_of_freedom: int, noncentrality: ArrayLike) -> Vector:
    """d = λ / √(2pq + 2λ) (21). It holds for the χ² detectors; the matched filter has d = √λ."""
    return np.asarray(noncentrality / np.sqrt(2 * np.add(degrees_of_freedom, noncentrality)))


@dataclass(frozen=True)
class GaussianLaw:
    """The distribution of the matched filter's statistic: an equal mixture of Gaussians.

    Attributes
    ----------
    means, variances : ndarray, shape (n_signals,)
    """

    means: Vector
    variances: Vector

    @classmethod
    def of(cls, metric: Metric, signals: Stack, noise: NoiseModel) -> Self:
        """As `QuadraticLaw.of`, for the matched filter in `metric`."""
        weights, noncentralities = metric.weigh(signals), metric.noncentrality(signals)
        spread = np.sum(weights * (noise.temporal @ weights @ noise.spatial), axis=(1, 2))
        variances = noise.variance * spread / (metric.variance**2 * noncentralities)
        return cls(np.sqrt(noncentralities), variances)

    def amplified(self, gain_db: float) -> Self:
        """The distribution for signals that are `gain_db` stronger; at −∞, for noise alone."""
        return replace(self, means=self.means * 10 ** (gain_db / 20))

    @property
    def moments(self) -> Moments:
        return _mixture_moments(self.means, self.variances)

    @property
    def tail(self) -> Tail:
        levels = _levels(self.means, self.variances)
        each = special.ndtr((self.means - levels[:, np.newaxis]) / np.sqrt(self.variances))
        return Tail(levels, each.mean(axis=1))


@dataclass(frozen=True)
class QuadraticLaw:
    """The distribution of T(X) = Σ (√wᵢ zᵢ + mᵢ)², for independent standard normal zᵢ.

    Attributes
    ----------
    weights : ndarray, shape (pq,)
        The wᵢ. If all are 1, the distribution is χ².
    energies : ndarray, shape (n_signals, pq)
        The mᵢ², for each of some equally likely signals.
    """

    weights: Vector
    energies: Matrix

    @classmethod
    def of(cls, detector: SubspaceDetector, signals: Stack, noise: NoiseModel) -> Self:
        """The exact distribution of a detector's statistic for signals in Gaussian noise.

        The filters' output is Gaussian with covariance σ² K_s ⊗ K_t, and T is its energy.

        Parameters
        ----------
        detector : SubspaceDetector
        signals : ndarray, shape (n_signals, n_samples, n_leads)
            In mV.
        noise : NoiseModel
            The true noise, which need not be the model that the detector assumes.
        """
        temporal, spatial = detector.filters
        in_time, temporal_axes = np.linalg.eigh(temporal.T @ noise.temporal @ temporal)
        in_space, spatial_axes = np.linalg.eigh(spatial.T @ noise.spatial @ spatial)
        means = expand(signals, temporal @ temporal_axes, spatial @ spatial_axes)
        weights = noise.variance * np.outer(in_time, in_space).ravel()
        assumed = detector.metric.variance
        return cls(weights / assumed, means.reshape(len(signals), -1) ** 2 / assumed)

    def amplified(self, gain_db: float) -> Self:
        """As `GaussianLaw.amplified`."""
        return replace(self, energies=self.energies * 10 ** (gain_db / 10))

    @property
    def moments(self) -> Moments:
        return _mixture_moments(*self._signal_moments)

    @property
    def tail(self) -> Tail:
        """By inverting the characteristic function (Gil-Pelaez), with the midpoint rule."""
        levels = _levels(*self._signal_moments, lowest=0.0)
        order = np.arange(TAIL_POINTS) + 0.5
        frequencies = 2 * np.pi * order / (TAIL_POINTS * (levels[1] - levels[0]))
        terms = np.zeros(TAIL_POINTS, dtype=complex)
        for block in np.split(np.arange(TAIL_POINTS), TAIL_POINTS // 128):
            terms[block] = self._characteristic(frequencies[block])
            if np.abs(terms[block]).max() < NEGLIGIBLE:
                break
        terms *= np.exp(-1j * frequencies * levels[0]) / (np.pi * order)
        sums = np.fft.fft(terms) * np.exp(-1j * np.pi * np.arange(TAIL_POINTS) / TAIL_POINTS)
        return Tail(levels, np.minimum.accumulate(np.clip(0.5 + sums.imag, 0, 1)))

    @property
    def _signal_moments(self) -> tuple[Vector, Vector]:
        """Mean and variance for each signal."""
        variances = 2 * self.weights @ self.weights + 4 * self.energies @ self.weights
        return self.weights.sum() + self.energies.sum(axis=1), variances

    def _characteristic(self, frequencies: Vector) -> ComplexArray:
        spread = 1 - 2j * np.outer(self.weights, frequencies)
        exponents = self.energies @ (1j * frequencies / spread) - np.log(spread).sum(axis=0) / 2
        return np.asarray(np.exp(exponents).mean(axis=0))


def _mixture_moments(means: Vector, variances: Vector) -> Moments:
    return Moments(float(means.mean()), float(variances.mean() + means.var()))


def _levels(means: Vector, variances: Vector, lowest: float = -np.inf) -> Vector:
    reach = TAIL_REACH_SD * np.sqrt(variances)
    return np.linspace(max((means - reach).min(), lowest), (means + reach).max(), TAIL_POINTS)
