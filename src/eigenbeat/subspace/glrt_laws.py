"""How the statistics of `glrt` are distributed (section 4 of its paper).

With the true noise model, T(X) is χ² with pq degrees of freedom in noise alone, and noncentral χ²
with a signal. Its noncentrality λ is T(D), which is (19) when D lies in the subspace. The paper
stops there. `QuadraticLaw` and `GaussianLaw` also hold when the noise model is wrong.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from eigenbeat.core.arrays import ComplexArray, Matrix, Stack, Vector
from eigenbeat.subspace.glrt import Metric, SubspaceDetector
from eigenbeat.subspace.klt import expand
from eigenbeat.subspace.noise import NoiseModel

TAIL_REACH_SD = 16.0  # even χ² with one degree of freedom passes this only once in a million
TAIL_POINTS = 4096
NEGLIGIBLE = 1e-9  # of a characteristic function, which starts at 1


class Moments(NamedTuple):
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
        return np.asarray(np.interp(np.asarray(level), self.levels, self.probabilities))

    def threshold(self, probability: ArrayLike) -> Vector:
        return np.asarray(
            np.interp(np.asarray(probability), self.probabilities[::-1], self.levels[::-1])
        )


def threshold(false_alarm: ArrayLike, degrees_of_freedom: int) -> Vector:
    """The value that T(X) exceeds in noise alone with probability `false_alarm`."""
    return np.asarray(stats.chi2.isf(false_alarm, degrees_of_freedom))


def detection_probability(
    false_alarm: ArrayLike, degrees_of_freedom: int, noncentrality: ArrayLike
) -> Vector:
    """The ROC curve of a subspace detector."""
    limit = threshold(false_alarm, degrees_of_freedom)
    return np.asarray(stats.ncx2.sf(limit, degrees_of_freedom, noncentrality))


def matched_detection_probability(false_alarm: ArrayLike, noncentrality: ArrayLike) -> Vector:
    """The ROC curve of the matched filter, whose statistic is Gaussian. Its distance d is √λ."""
    return np.asarray(stats.norm.sf(stats.norm.isf(false_alarm) - np.sqrt(noncentrality)))


def distance(absent: Moments, present: Moments) -> float:
    """d between a statistic's distributions without and with the signal (20)."""
    spread = np.sqrt((absent.variance + present.variance) / 2)
    return float(abs(present.mean - absent.mean) / spread)


def chi_squared_distance(degrees_of_freedom: int, noncentrality: ArrayLike) -> Vector:
    """d = λ / √(2pq + 2λ) (21)."""
    return np.asarray(noncentrality / np.sqrt(2 * np.add(degrees_of_freedom, noncentrality)))


@dataclass(frozen=True)
class GaussianLaw:
    """Of the matched filter. With several entries, each is as likely as any other."""

    means: Vector
    variances: Vector

    @classmethod
    def of(cls, metric: Metric, signals: Stack, noise: NoiseModel) -> Self:
        """Each signal in `noise`, which need not be the model behind `metric`."""
        weights, noncentralities = metric.weigh(signals), metric.noncentrality(signals)
        spread = np.sum(weights * (noise.temporal @ weights @ noise.spatial), axis=(1, 2))
        variances = noise.variance * spread / (metric.variance**2 * noncentralities)
        return cls(np.sqrt(noncentralities), variances)

    def amplified(self, gain_db: float) -> Self:
        """With the signals that much stronger. A gain of −∞ leaves the noise alone."""
        return replace(self, means=self.means * 10 ** (gain_db / 20))

    @property
    def moments(self) -> Moments:
        return _mixed(self.means, self.variances)

    @property
    def tail(self) -> Tail:
        levels = _levels(self.means, self.variances)
        each = special.ndtr((self.means - levels[:, np.newaxis]) / np.sqrt(self.variances))
        return Tail(levels, each.mean(axis=1))


@dataclass(frozen=True)
class QuadraticLaw:
    """Of T(X) = Σ (√wᵢ zᵢ + mᵢ)², for independent standard normal zᵢ. It is χ² if all wᵢ are 1.

    `weights` are the wᵢ. `energies` has a row of mᵢ² for each of some equally likely signals.
    """

    weights: Vector
    energies: Matrix

    @classmethod
    def of(cls, detector: SubspaceDetector, signals: Stack, noise: NoiseModel) -> Self:
        """Exact, even when `noise` is not the model that the detector assumes.

        The filters' output is Gaussian with covariance σ² K_s ⊗ K_t, and T is its energy.
        """
        temporal, spatial = detector.filters
        in_time, temporal_axes = np.linalg.eigh(temporal.T @ noise.temporal @ temporal)
        in_space, spatial_axes = np.linalg.eigh(spatial.T @ noise.spatial @ spatial)
        means = expand(signals, temporal @ temporal_axes, spatial @ spatial_axes)
        weights = noise.variance * np.outer(in_time, in_space).ravel()
        assumed = detector.metric.variance
        return cls(weights / assumed, means.reshape(len(signals), -1) ** 2 / assumed)

    def amplified(self, gain_db: float) -> Self:
        """As for `GaussianLaw`."""
        return replace(self, energies=self.energies * 10 ** (gain_db / 10))

    @property
    def moments(self) -> Moments:
        return _mixed(*self._each)

    @property
    def tail(self) -> Tail:
        """By inverting the characteristic function (Gil-Pelaez), with the midpoint rule."""
        levels = _levels(*self._each, lowest=0.0)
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
    def _each(self) -> tuple[Vector, Vector]:
        """Mean and variance for each signal."""
        variances = 2 * self.weights @ self.weights + 4 * self.energies @ self.weights
        return self.weights.sum() + self.energies.sum(axis=1), variances

    def _characteristic(self, frequencies: Vector) -> ComplexArray:
        spread = 1 - 2j * np.outer(self.weights, frequencies)
        exponents = self.energies @ (1j * frequencies / spread) - np.log(spread).sum(axis=0) / 2
        return np.asarray(np.exp(exponents).mean(axis=0))


def _mixed(means: Vector, variances: Vector) -> Moments:
    return Moments(float(means.mean()), float(variances.mean() + means.var()))


def _levels(means: Vector, variances: Vector, lowest: float = -np.inf) -> Vector:
    reach = TAIL_REACH_SD * np.sqrt(variances)
    return np.linspace(max((means - reach).min(), lowest), (means + reach).max(), TAIL_POINTS)
