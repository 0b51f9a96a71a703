"""ASVD, the power method with deflation: section 4A of the paper."""

import math

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.subspace.svd.iterative import (
    MAX_ITERATIONS,
    ROUNDING,
    TOLERANCE,
    Iterate,
    PartialBasis,
    check_request,
    deflate,
    one_by_one,
    unit,
)


def power_svd(
    samples: Matrix,
    count: int,
    start: Matrix | None = None,
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> PartialBasis:
    """The `count` largest singular values. An iteration is two multiplications, (8) and (10).

    `start` holds the directions of the previous block. Raises ConvergenceError.
    """
    check_request(samples, count, start)
    rounding = ROUNDING * float(np.linalg.norm(samples))

    def iterate(u: Vector, found: Matrix) -> Iterate:
        for iteration in range(1, max_iterations + 1):
            v = samples @ u
            value = math.sqrt(v @ v)
            if value <= rounding:  # only zeros are left, and any direction will do
                return Iterate(u, iteration, True)
            previous, u = u, unit(deflate(deflate(v @ samples / value, found), found))
            if np.linalg.norm(u - previous) < max(tolerance, rounding / value):
                return Iterate(u, iteration, True)
        return Iterate(u, max_iterations, False)

    return one_by_one(samples, count, start, iterate)


def predicted_multiplications(ratio: float, guess: float, tolerance: float = TOLERANCE) -> float:
    """Equation (13), for `ratio` = σ_p / σ_(p+1) and a start of quality `guess` = g_p / g_(p+1)."""
    return (-math.log(tolerance) - math.log(guess)) / math.log(ratio)
