"""Correlation matrices of an ensemble, and their split into a signal and a noise subspace.

Equation numbers are those of "Spectral estimation of low-amplitude components of a signal ensemble
by the method of eigen-subspaces" (Kyiv Polytechnic Institute, in Russian).
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.subspace.klt import with_fixed_signs

Criterion: TypeAlias = Literal["aic", "mdl"]

# An eigenvalue below this share of the largest is rounding error.
RANK_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Eigensystem:
    """The eigenvalues above zero, largest first, with their eigenvectors as columns (5).

    `n_snapshots` is the number of vectors that the correlation matrix was averaged over.
    """

    values: Vector
    vectors: Matrix
    n_snapshots: int

    @property
    def rank(self) -> int:
        return len(self.values)

    @property
    def dimension(self) -> int:
        return len(self.vectors)


@dataclass(frozen=True)
class LowRank:
    """Realisations as `coefficients` (n_realisations, rank) on a `basis` (n_samples, rank)."""

    basis: Matrix
    coefficients: Matrix

    @property
    def reconstruction(self) -> Matrix:
        return self.coefficients @ self.basis.T

    @property
    def compression_ratio(self) -> float:
        """Samples for each number that is kept, with the basis counted."""
        kept = self.basis.size + self.coefficients.size
        return len(self.coefficients) * len(self.basis) / kept


def ensemble_correlation(ensemble: Matrix) -> Matrix:
    """C = (1/m) sum_p x_p x_p^T over the m rows of `ensemble`, (2) to (4). The mean stays in."""
    return ensemble.T @ ensemble / len(ensemble)


def lag_correlation(ensemble: Matrix, n_lags: int) -> Matrix:
    """The correlation matrix of all runs of `n_lags` samples in the rows, read both ways.

    A tone that is the same in every row adds no eigenvector to the ensemble matrix, but two to
    this one.
    """
    whole = ensemble_correlation(ensemble)
    blocks = sliding_window_view(whole, (n_lags, n_lags))
    forward = np.einsum("kkij->ij", blocks) / len(blocks)
    return np.asarray((forward + forward[::-1, ::-1]) / 2)


def decompose(correlation: Matrix, n_snapshots: int) -> Eigensystem:
    """Each eigenvector has its largest entry positive, so that coefficients are reproducible."""
    values, vectors = np.linalg.eigh(correlation)
    kept = np.flatnonzero(values > RANK_TOLERANCE * values.max(initial=0.0))[::-1][:n_snapshots]
    return Eigensystem(values[kept], with_fixed_signs(vectors[:, kept]), n_snapshots)


def ensemble_eigensystem(ensemble: Matrix) -> Eigensystem:
    """Of the ensemble matrix. With fewer rows than samples, by way of the smaller Gram matrix."""
    n_rows, n_samples = ensemble.shape
    if n_rows >= n_samples:
        return decompose(ensemble_correlation(ensemble), n_rows)
    gram = decompose(ensemble @ ensemble.T / n_rows, n_rows)
    vectors = ensemble.T @ gram.vectors / np.sqrt(n_rows * gram.values)
    return Eigensystem(gram.values, with_fixed_signs(vectors), n_rows)


def lag_eigensystem(ensemble: Matrix, n_lags: int) -> Eigensystem:
    """Of the lag-embedded matrix."""
    n_rows, n_samples = ensemble.shape
    return decompose(lag_correlation(ensemble, n_lags), n_rows * (n_samples - n_lags + 1))


def signal_order(system: Eigensystem, criterion: Criterion = "mdl") -> int:
    """The dimension s of the signal subspace, by the criteria of Wax and Kailath; see (15).

    For real data the misfit is (m/2) (n − s) log(arithmetic / geometric mean of the n − s smallest
    eigenvalues), and there are s (2n − s + 1) / 2 free parameters. Each costs 1 by Akaike's
    criterion and log(m) / 2 by MDL. With fewer snapshots m than dimensions n the two swap roles,
    since X^T X and X X^T have the same eigenvalues above zero.
    """
    n, m = sorted((system.dimension, system.n_snapshots))
    if system.rank < min(n, 2):
        return system.rank
    orders = np.arange(system.rank)
    n_noise = system.rank - orders
    arithmetic = np.cumsum(system.values[::-1])[::-1] / n_noise
    log_geometric = np.cumsum(np.log(system.values[::-1]))[::-1] / n_noise
    misfit = m / 2 * n_noise * (np.log(arithmetic) - log_geometric)
    cost = 1.0 if criterion == "aic" else np.log(m) / 2
    return int(np.argmin(misfit + cost * orders * (2 * n - orders + 1) / 2))


def low_rank(ensemble: Matrix, system: Eigensystem, rank: int) -> LowRank:
    """The rows of `ensemble` on the first `rank` eigenvectors, (8) to (10)."""
    basis = system.vectors[:, :rank]
    return LowRank(basis, ensemble @ basis)
