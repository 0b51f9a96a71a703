"""Whitening matrices: H with H C Hᵀ = I, for a covariance matrix C."""

import numpy as np

from eigenbeat.core.arrays import Matrix, Stack


def whitener(covariance: Stack) -> Stack:
    """Whiten by the inverse of the Cholesky factor.

    Parameters
    ----------
    covariance : ndarray, shape (..., n, n)
        Positive definite; see `loaded`.

    Returns
    -------
    ndarray, shape (..., n, n)
        H, lower triangular.
    """
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)))


def whitener_within_rank(covariance: Matrix, rank: int) -> Matrix:
    """Whiten a singular covariance within its strongest eigenvectors.

    Parameters
    ----------
    covariance : ndarray, shape (n, n)
    rank : int
        The number of eigenvalues that are more than rounding error.

    Returns
    -------
    ndarray, shape (rank, n)
    """
    powers, directions = np.linalg.eigh(covariance)
    kept = slice(len(powers) - rank, None)
    return np.asarray((directions[:, kept] / np.sqrt(powers[kept])).T)


def loaded(covariance: Stack, share: float, floor: float = 0.0) -> Stack:
    """Make a covariance invertible by diagonal loading.

    Parameters
    ----------
    covariance : ndarray, shape (..., n, n)
    share : float
        Each diagonal element grows by this share of itself, so channel gains do not matter.
    floor : float
        Added to the diagonal, in the covariance's unit, for channels with no power.

    Returns
    -------
    ndarray, shape (..., n, n)
    """
    identity = np.eye(covariance.shape[-1], dtype=covariance.real.dtype)
    return np.asarray(covariance + identity * (share * covariance + floor))
