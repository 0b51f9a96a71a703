"""Karhunen-Loève bases of multichannel segments (Olmos, Martínez and Sörnmo, section 5).

Segments D have shape (n_segments, n_samples, n_leads). Their scatter matrices are plain sums, so
those of two sets of segments merge by addition.
"""

from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Matrix, Stack, Vector


@dataclass(frozen=True)
class Basis:
    """Orthonormal columns, by falling eigenvalue."""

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
    """Σ D Dᵀ, of shape (n_samples, n_samples)."""
    return spatial_scatter(segments.transpose(0, 2, 1))


def spatial_scatter(segments: Stack) -> Matrix:
    """Σ Dᵀ D, of shape (n_leads, n_leads)."""
    rows = segments.reshape(-1, segments.shape[2])
    return rows.T @ rows


def klt(covariance: Matrix) -> Basis:
    """The eigenvectors, each signed so that its largest element is positive."""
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
    """W = Tᵀ D S for each segment, so that D ≈ T W Sᵀ. Shape (n_segments, p, q)."""
    return temporal.T @ segments @ spatial
