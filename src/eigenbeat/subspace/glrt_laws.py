"""How the statistics of `glrt` are distributed (section 4 of its paper).

With the true noise model, T(X) is χ² with pq degrees of freedom in noise alone, and noncentral χ²
with a signal. Its noncentrality λ is T(D), which is (19) when D lies in the subspace.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from eigenbeat.subspace.arrays import Matrix, Vector
from eigenbeat.subspace.glrt import Metric, SubspaceDetector
from eigenbeat.subspace.klt import expand
from eigenbeat.subspace.noise import NoiseModel


class Moments(NamedTuple):
    mean: float
    variance: float

    @classmethod
    def of(cls, statistics: Vector) -> "Moments":
        return cls(float(statistics.mean()), float(statistics.var(ddof=1)))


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


def moments(detector: SubspaceDetector, signal: Matrix, noise: NoiseModel) -> Moments:
    """Of T(D + N), exactly, even when `noise` is not the model that the detector assumes.

    The filters' output is Gaussian with mean M and covariance σ² K_s ⊗ K_t, and T is its energy.
    """
    temporal, spatial = detector.filters
    k_t = noise.variance * temporal.T @ noise.temporal @ temporal
    k_s = spatial.T @ noise.spatial @ spatial
    m = expand(signal, temporal, spatial)
    mean = np.trace(k_t) * np.trace(k_s) + np.sum(m**2)
    variance = 2 * np.sum(k_t**2) * np.sum(k_s**2) + 4 * np.sum(m * (k_t @ m @ k_s))
    assumed = detector.metric.variance
    return Moments(float(mean / assumed), float(variance / assumed**2))


def matched_distance(metric: Metric, signal: Matrix, noise: NoiseModel) -> float:
    """d of the matched filter, even when `noise` is not the model behind `metric`."""
    weights = metric.weigh(signal)
    variance = noise.variance * np.sum(weights * (noise.temporal @ weights @ noise.spatial))
    return float(np.sum(weights * signal) / np.sqrt(variance))
