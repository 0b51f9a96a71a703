"""The separable noise model C = σ² C_s ⊗ C_t (Olmos, Martínez and Sörnmo, equation 6).

C_t is that of an autoregressive process. It can therefore be fitted on short segments, extends to
any length, is positive definite, and is whitened by a short filter.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz

from eigenbeat.core.arrays import Indices, Matrix, Stack, Vector

# A lead that is a sum of others keeps only their rounding errors, 50 dB below the noise or less.
RANK_TOLERANCE = 1e-5
# White noise 60 dB down keeps C_t invertible when a filter has emptied part of the band.
WHITE_FLOOR = 1e-6
SPECTRUM_POINTS = 4096


@dataclass(frozen=True)
class NoiseModel:
    """`variance` is σ², `lags` is the first row of C_t, and `spatial` is C_s, of mean diagonal 1.

    C_s is singular when leads are dead or dependent: whiten within `rank`.
    """

    variance: float
    lags: Vector
    spatial: Matrix

    @property
    def temporal(self) -> Matrix:
        """C_t."""
        return np.asarray(toeplitz(self.lags))

    @property
    def rank(self) -> int:
        eigenvalues = np.linalg.eigvalsh(self.spatial)
        return int(np.sum(eigenvalues > RANK_TOLERANCE * eigenvalues[-1]))


@dataclass(frozen=True)
class NoiseSums:
    """All that the model needs of some noise segments. Sums of more segments are added on.

    `lagged` holds Σ n(t − i) n(t − j) for each lead, and `spatial` is Σ n(t) n(t)ᵀ.
    """

    lagged: Stack
    spatial: Matrix
    n_samples: int

    def __add__(self, other: "NoiseSums") -> "NoiseSums":
        return NoiseSums(
            self.lagged + other.lagged,
            self.spatial + other.spatial,
            self.n_samples + other.n_samples,
        )

    def pooled_lagged(self) -> Matrix:
        """`lagged` with an equal say for each lead that is not dead; zero if all are."""
        power = np.trace(self.lagged, axis1=1, axis2=2)
        live = power > RANK_TOLERANCE**2 * power.max()
        pooled = np.sum(self.lagged[live] / power[live, None, None], axis=0)
        return np.asarray(pooled / max(live.sum(), 1))

    def model(self, n_lags: int) -> NoiseModel | None:
        """The model for windows of `n_lags` samples, or None if the segments held no noise."""
        lagged = self.pooled_lagged()
        if not lagged.any():
            return None
        power = float(np.trace(self.spatial)) / len(self.spatial)
        lags = autoregressive_lags(lagged, n_lags)
        return NoiseModel(power / self.n_samples, lags, self.spatial / power)


def sum_noise(signal: Matrix, spans: Indices, order: int) -> NoiseSums:
    """Sums over the (start, stop) rows of `spans`, each less its own mean, which is baseline."""
    starts, lengths = spans[:, 0], spans[:, 1] - spans[:, 0]
    starts, lengths = starts[lengths > order], lengths[lengths > order]
    firsts = np.cumsum(lengths) - lengths
    position = np.arange(lengths.sum()) - np.repeat(firsts, lengths)
    noise = signal.take(np.repeat(starts, lengths) + position, axis=0)
    noise -= np.repeat(np.add.reduceat(noise, firsts) / lengths[:, None], lengths, axis=0)
    lagged = np.zeros((signal.shape[1], order + 1, order + 1))
    if len(noise):
        inside = (position >= order)[order:]  # the whole past lies within the same segment
        for products, lead in zip(lagged, np.ascontiguousarray(noise.T), strict=True):
            past = sliding_window_view(lead, len(inside))[::-1] * inside
            products += past @ past.T
    return NoiseSums(lagged, noise.T @ noise, len(noise))


def autoregressive_lags(lagged: Matrix, n_lags: int) -> Vector:
    """Correlation by lag of the process that predicts best, forward and backward in time."""
    both_ways = lagged + lagged[::-1, ::-1] + WHITE_FLOOR * lagged[0, 0] * np.eye(len(lagged))
    error_filter = np.linalg.solve(both_ways, np.eye(len(lagged))[0])
    spectrum = np.abs(np.fft.rfft(error_filter, max(SPECTRUM_POINTS, 2 * n_lags))) ** -2
    covariance = np.fft.irfft(spectrum)[:n_lags]
    return np.asarray(covariance / covariance[0])


def whitening_filters(lags: Matrix) -> Matrix:
    """The prediction-error filter (1, a₁, a₂, ...) for each row of autocovariances.

    It is a row of the paper's H_t, up to scale. Levinson's recursion runs on all rows at once.
    """
    by_lag = np.ascontiguousarray(lags.T, dtype=np.float64)
    filters = np.zeros_like(by_lag)
    filters[0] = 1
    error = by_lag[0].copy()
    for order in range(1, len(by_lag)):
        reflection = -np.einsum("kr,kr->r", filters[:order], by_lag[order:0:-1]) / error
        filters[1 : order + 1] += reflection * filters[order - 1 :: -1]
        error *= 1 - reflection**2
    return filters.T
