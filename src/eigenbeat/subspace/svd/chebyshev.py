"""Chebyshev iteration for any part of the singular spectrum: section 4B of the paper.

The paper leaves the choice of f open. Here f(A A^T) = 2 B / edge − I. B is a polynomial of A A^T
with no negative eigenvalue, whose largest is the wanted one. `edge` estimates its second largest,
so that f puts all but the wanted one into [−1, 1], where the Chebyshev polynomials stay small.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Literal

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

Target = Literal["largest", "smallest"] | float

# Squaring hides what lies below this share of the matrix's norm: about the root of the rounding.
RESOLUTION = 1e-7
FIRST_ROUND = 4  # iterations before `edge` is estimated again; each round is half as long again


def chebyshev_svd(
    samples: Matrix,
    count: int,
    start: Matrix | None = None,
    *,
    target: Target = "largest",
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> PartialBasis:
    """The `count` largest or smallest singular values, or those whose squares are nearest target².

    `start` holds the directions of the previous block. Raises ConvergenceError.
    """
    check_request(samples, count, start)
    energy = float(np.sum(samples**2)) or 1.0
    gram = samples.T @ samples / energy
    wanted_on_top = _polynomial(gram, target, energy)

    def iterate(u: Vector, found: Matrix) -> Iterate:
        outside = np.eye(len(u)) - found @ found.T
        remaining, operator = _deflate_matrix(gram, found), _deflate_matrix(wanted_on_top, found)
        edge, done, length = 0.0, 0, FIRST_ROUND
        while done < max_iterations:
            top, second = _ritz_values(operator, u)
            if second is None:
                return Iterate(u, done, _is_singular_vector(remaining, u))
            edge = max(edge, second, RESOLUTION * top)
            f = 2 * operator / edge - outside
            for v in islice(chebyshev_recursion(f, u), min(length, max_iterations - done)):
                change, u, done = np.linalg.norm(v - u), v, done + 1
                # Test (20) alone also passes when the iteration merely crawls.
                if change < max(tolerance, ROUNDING / top) and _is_singular_vector(remaining, u):
                    return Iterate(u, done, True)
            u, length = unit(deflate(u, found)), length + length // 2
        return Iterate(u, done, False)

    return one_by_one(samples, count, start, iterate)


def chebyshev_recursion(f: Matrix, start: Vector) -> Iterator[Vector]:
    """The unit vectors along T_1(f) start, T_2(f) start and so on: (18) and (19)."""
    previous, current = start, f @ start
    while (length := math.sqrt(current @ current)) > 0:
        previous, current = previous / length, current / length
        yield current
        previous, current = current, 2 * (f @ current) - previous


def predicted_iterations(d: float, guess: float, tolerance: float = TOLERANCE) -> float:
    """Equation (21) with the sign of (13), for d = f(σ_p²) and `guess` = g_p / g_(p+1)."""
    return (-math.log(tolerance) - math.log(guess)) / math.acosh(d)


def _polynomial(gram: Matrix, target: Target, energy: float) -> Matrix:
    """B, from A A^T / energy. The Frobenius norm bounds the largest eigenvalue."""
    if target == "largest":
        return gram
    identity, bound = np.eye(len(gram)), float(np.linalg.norm(gram))
    if target == "smallest":
        return np.asarray(bound * identity - gram)
    centre = min(float(target) ** 2 / energy, bound)
    shifted = gram - centre * identity
    return np.asarray(max(centre, bound - centre) ** 2 * identity - shifted @ shifted)


def _deflate_matrix(matrix: Matrix, found: Matrix) -> Matrix:
    """(I − F Fᵀ) M (I − F Fᵀ), without a product of two full matrices."""
    half = matrix - found @ (found.T @ matrix)
    return np.asarray(half - half @ found @ found.T)


def _ritz_values(operator: Matrix, u: Vector) -> tuple[float, float | None]:
    """Lower bounds of the two largest eigenvalues, from the plane of u and its residual.

    There is no second one when u is an eigenvector to within rounding.
    """
    image = operator @ u
    residual = image - (u @ image) * u
    if np.linalg.norm(residual) <= ROUNDING:
        return float(u @ image), None
    plane = np.column_stack([u, unit(residual - (u @ residual) * u)])
    second, top = np.linalg.eigvalsh(plane.T @ operator @ plane)
    return max(float(top), ROUNDING), float(second)


def _is_singular_vector(gram: Matrix, u: Vector) -> bool:
    """Whether |A v − σ u| is negligible, which puts σ that close to a true singular value."""
    image = gram @ u
    value = math.sqrt(max(float(u @ image), 0.0))
    return value <= RESOLUTION or bool(np.linalg.norm(image - value**2 * u) <= RESOLUTION * value)
