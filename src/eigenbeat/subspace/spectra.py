"""Pseudo-spectra from the eigenvectors of a correlation matrix: MUSIC, EV and modified EV.

All three are P(f) = 1 / sum_k a_k |e(f)^H v_k|^2, equation (12) of the paper named in
`eigensplit`. Their peaks mark frequencies; their heights are not powers.
"""

from functools import lru_cache

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import UsageError
from eigenbeat.subspace.eigensplit import Eigensystem

# EV weights by 1 / eigenvalue, so the empty band above a recorder's low-pass filter would outweigh
# all else. Eigenvalues of one noise floor stay within 20 dB of each other.
BAND_DEPTH = 0.01


def music(system: Eigensystem, order: int, frequencies: Vector) -> Vector:
    """(13), at `frequencies` in cycles a sample: all noise eigenvectors weigh the same.

    The noise subspace is taken as the complement of the signal subspace, so it includes the
    eigenvectors of eigenvalue zero.
    """
    in_signal = _projections(system.vectors[:, :order], frequencies).sum(axis=1)
    return _reciprocal(1 - in_signal)


def ev(system: Eigensystem, order: int, frequencies: Vector) -> Vector:
    """(14): each noise eigenvector weighs 1 / eigenvalue. Those of eigenvalue zero are left out."""
    return modified_ev(system, (order + 1, system.rank), frequencies)


def modified_ev(system: Eigensystem, band: tuple[int, int], frequencies: Vector) -> Vector:
    """(16): EV over the eigenvalues p1 to p2 of `band`, counted from 1 and both included."""
    first, last = band
    if not 1 <= first <= last <= system.rank:
        raise UsageError(f"the band {first} to {last} is not within eigenvalues 1 to {system.rank}")
    chosen = slice(first - 1, last)
    weights = system.values[first - 1] / system.values[chosen]
    distance = _projections(system.vectors[:, chosen], frequencies) @ weights
    return np.asarray(system.values[first - 1] * _reciprocal(distance))


def eigenvalue_band(system: Eigensystem, order: int) -> tuple[int, int]:
    """From the first noise eigenvalue to the last that is within `BAND_DEPTH` of it."""
    return order + 1, int(np.sum(system.values >= BAND_DEPTH * system.values[order]))


def peak_frequencies(spectrum: Vector, frequencies: Vector) -> Vector:
    """Local maxima on an even grid, highest first.

    Each is refined by a parabola through 1 / P, which is smooth however sharp the peak is.
    """
    depth = 1 / spectrum
    left, middle, right = depth[:-2], depth[1:-1], depth[2:]
    at = np.flatnonzero((middle < left) & (middle <= right))
    at = at[np.argsort(middle[at], kind="stable")]
    offset = (left[at] - right[at]) / (2 * (left[at] - 2 * middle[at] + right[at]))
    return np.asarray(frequencies[at + 1] + offset * (frequencies[1] - frequencies[0]))


def _projections(vectors: Matrix, frequencies: Vector) -> Matrix:
    """|e(f)^H v_k|^2 for steering vectors of unit length, shape (n_frequencies, n_vectors)."""
    cosines, sines = _steering(len(vectors), frequencies.astype(float).tobytes())
    return np.asarray((cosines @ vectors) ** 2 + (sines @ vectors) ** 2)


@lru_cache(maxsize=8)
def _steering(n_samples: int, frequencies: bytes) -> tuple[Matrix, Matrix]:
    phase = 2 * np.pi * np.outer(np.frombuffer(frequencies), np.arange(n_samples))
    return np.cos(phase) / np.sqrt(n_samples), np.sin(phase) / np.sqrt(n_samples)


def _reciprocal(distance: Vector) -> Vector:
    return np.asarray(1 / np.maximum(distance, np.finfo(float).eps))
