"""Oriented energy, rank and separation by projection: sections 2 and 3 of the paper."""

from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.subspace.klt import with_fixed_signs

# Singular values below this share of the largest are rounding error, even of 32-bit samples.
ZERO_SHARE = 1e-6
# Noise values are "about the same" within this ratio: sampling spread, and leads that differ a bit.
FLOOR_SPREAD = 1.5
# A single last value cannot show a level floor, so it has to lie this many times below the others.
LONE_FLOOR_DROP = 10.0


@dataclass(frozen=True)
class Basis:
    """Singular `values`, and the `directions` that go with them as orthonormal columns."""

    values: Vector
    directions: Matrix

    def project(self, samples: Matrix) -> Matrix:
        """The sources s_i = u_i^T M, a column each. The samples may come from any block."""
        return samples @ self.directions


def oriented_energy(samples: Matrix, directions: Vector | Matrix) -> float:
    """Energy along a unit vector, sum_i (e^T a_i)^2, or in the span of orthonormal columns."""
    return float(np.sum((samples @ directions) ** 2))


def learn_basis(samples: Matrix) -> Basis:
    """All directions of extremal energy, strongest first, by LAPACK.

    The triangular factor of the samples has their singular values and directions. Going through it
    saves the long singular vectors, and does not square the condition number as A A^T would.
    """
    _, values, rows = np.linalg.svd(np.linalg.qr(samples, mode="r"))
    return Basis(np.pad(values, (0, len(rows) - len(values))), with_fixed_signs(rows.T))


def greatest_energy_subspace(samples: Matrix, dimension: int) -> Matrix:
    """Orthonormal columns that span the subspace of this dimension with the most energy."""
    return learn_basis(samples).directions[:, :dimension]


def least_energy_subspace(samples: Matrix, dimension: int) -> Matrix:
    """Orthonormal columns that span the subspace of this dimension with the least energy."""
    return learn_basis(samples).directions[:, ::-1][:, :dimension]


def estimate_rank(values: Vector) -> int:
    """How many singular values stand above the level floor that noise leaves at the end.

    A spectrum with no floor, or one that is level throughout, counts in full.
    """
    values = np.sort(values[values > ZERO_SHARE * values.max(initial=0.0)])[::-1]
    if len(values) < 2:
        return len(values)
    above = int(np.sum(values > FLOOR_SPREAD * values[-1]))
    lone_and_near = above == len(values) - 1 and values[-2] < LONE_FLOOR_DROP * values[-1]
    return len(values) if above == 0 or lone_and_near else above
