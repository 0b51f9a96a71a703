"""Karhunen-Loève transform (KLT) bases of multichannel segments D.

Scatter matrices are plain sums, so those of two sets of segments merge by addition.

References
----------
Olmos, Martínez and Sörnmo, "Subspace detectors for multichannel signals", section 5.
"""

from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Matrix, Stack, Vector


@dataclass(frozen=True)
class Basis:
    """Eigenvectors of a covariance, by falling eigenvalue.

    Attributes
    ----------
    vectors : ndarray, shape (n, k)
        Orthonormal columns.
    eigenvalues : ndarray, shape (k,)
        The mean energy along each, in the segments' unit squared.
    """

    vectors: Matrix
    eigenvalues: Vector

    def leading(self, rank: int) -> Matrix:
        """The first `rank` columns, or all if there are fewer."""
        return self.vectors[:, :rank]

    @property
    def energy_shares(self) -> Vector:
        total = self.eigenvalues.sum()
        return self.eigenvalues / total if total > 0 else self.eigenvalues

    @property
    def unit_scatter(self) -> Matrix:
        """The covariance that these vectors span, scaled to a trace of 1."""
        return np.asarray(self.vectors * self.energy_shares @ self.vectors.T)


def temporal_scatter(segments: Stack) -> Matrix:
    """Σ D Dᵀ, from which the temporal basis T is taken.

    Parameters
    ----------
    segments : ndarray, shape (n_segments, n_samples, n_leads)

    Returns
    -------
    ndarray, shape (n_samples, n_samples)
    """
    return spatial_scatter(segments.transpose(0, 2, 1))


def spatial_scatter(segments: Stack) -> Matrix:
    """Σ Dᵀ D, of shape (n_leads, n_leads): as `temporal_scatter`, for the spatial basis S."""
    rows = segments.reshape(-1, segments.shape[2])
    return rows.T @ rows


def klt(covariance: Matrix) -> Basis:
    """The basis that packs the most energy into its first vectors.

    Parameters
    ----------
    covariance : ndarray, shape (n, n)
        Symmetric and positive semidefinite.

    Returns
    -------
    Basis
        All n eigenvectors, with the signs of `with_fixed_signs`.
    """
    eigenvalues, vectors = np.linalg.eigh(covariance)
    return Basis(with_fixed_signs(vectors)[:, ::-1], np.maximum(eigenvalues[::-1], 0))


def with_fixed_signs(vectors: Matrix) -> Matrix:
    """Flip each column so that its largest element is positive, whichever solver gave it.

    Parameters
    ----------
    vectors : ndarray, shape (n, k)
        Eigenvectors or singular vectors, whose signs are arbitrary.

    Returns
    -------
    ndarray, shape (n, k)
    """
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return np.asarray(vectors * np.sign(largest))


def expand(segments: Stack, temporal: Matrix, spatial: Matrix) -> Stack:
    """The coefficients W = Tᵀ D S, with which D ≈ T W Sᵀ for orthonormal bases (3).

    Parameters
    ----------
    segments : ndarray, shape (..., n_samples, n_leads)
    temporal : ndarray, shape (n_samples, p)
    spatial : ndarray, shape (n_leads, q)

    Returns
    -------
    ndarray, shape (..., p, q)
        In the segments' unit.
    """
    return temporal.T @ segments @ spatial
