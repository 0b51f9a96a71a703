"""Partial SVD by the power method and by Chebyshev iteration: section 4 of the paper."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix, Vector
from eigenbeat.core.errors import EigenbeatError, UsageError
from eigenbeat.subspace.klt import with_fixed_signs
from eigenbeat.subspace.svd.basis import Basis

Target = Literal["largest", "smallest"] | float
_Iterate = tuple[Vector, int, bool]  # a direction, the iterations spent, and whether it converged

TOLERANCE = 1e-10  # the change of a unit vector in one iteration, in tests (12) and (20)
MAX_ITERATIONS = 5000  # for each triplet; enough for the power method at a gap of 0.3 %
ROUNDING = 16 * float(np.finfo(np.float64).eps)
RESOLUTION = 1e-7  # of the norm: squaring a matrix hides values below the root of the rounding
NUDGE = 1e-5  # added to a warm start, which would never leave another singular vector
FIRST_ROUND = 4  # Chebyshev iterations before f is updated; each round is half as long again


@dataclass(frozen=True)
class PartialBasis(Basis):
    """Some singular values and their directions, with the iterations that each one took."""

    iterations: Indices
    converged: Mask


class ConvergenceError(EigenbeatError):
    """An iteration did not converge. `partial` holds its result, and says which part did."""

    def __init__(self, partial: PartialBasis) -> None:
        failed = np.flatnonzero(~partial.converged) + 1
        super().__init__(
            f"singular values {failed.tolist()} did not converge, being too close to others; "
            "allow more iterations or use LAPACK"
        )
        self.partial = partial


def power_svd(
    samples: Matrix,
    count: int,
    start: Matrix | None = None,
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> PartialBasis:
    """Find the largest singular values by ASVD, the power method with deflation, (8) to (12).

    Parameters
    ----------
    samples : ndarray, shape (n_samples, n_leads)
    count : int
        How many values to find.
    start : ndarray, shape (n_leads, count), optional
        The directions of the previous block. Without them the start is random, with a fixed seed.
    tolerance : float
        The change of a direction at which its iteration stops.
    max_iterations : int
        For each value, after which `ConvergenceError` is raised. Each is two multiplications.

    Returns
    -------
    PartialBasis
    """
    _check_request(samples, count, start)
    rounding = ROUNDING * float(np.linalg.norm(samples))

    def iterate(u: Vector, found: Matrix) -> _Iterate:
        for iteration in range(1, max_iterations + 1):
            v = samples @ u
            value = math.sqrt(v @ v)
            if value <= rounding:  # only zeros are left, and any direction will do
                return u, iteration, True
            previous, u = u, _unit(_deflate(_deflate(v @ samples / value, found), found))
            if np.linalg.norm(u - previous) < max(tolerance, rounding / value):
                return u, iteration, True
        return u, max_iterations, False

    return _one_by_one(samples, count, start, iterate)


def chebyshev_svd(
    samples: Matrix,
    count: int,
    start: Matrix | None = None,
    *,
    target: Target = "largest",
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> PartialBasis:
    """Find any part of the singular spectrum by Chebyshev iteration, (18) to (20).

    The paper leaves f open. Here f(A Aᵀ) = 2 B / edge − I. B is a polynomial of A Aᵀ with no
    negative eigenvalue, whose largest is the wanted one. `edge` estimates its second largest, so
    f puts all others into [−1, 1], where the Chebyshev polynomials stay small.

    Parameters
    ----------
    samples, count, start, tolerance, max_iterations
        As for `power_svd`. An iteration is one multiplication.
    target : {"largest", "smallest"} or float
        A number selects the values whose squares are nearest its square.

    Returns
    -------
    PartialBasis
    """
    _check_request(samples, count, start)
    energy = float(np.sum(samples**2)) or 1.0
    gram = samples.T @ samples / energy
    polynomial = _polynomial(gram, target, energy)

    def iterate(u: Vector, found: Matrix) -> _Iterate:
        outside = np.eye(len(u)) - found @ found.T
        remaining, operator = _deflate_matrix(gram, found), _deflate_matrix(polynomial, found)
        edge, done, length = 0.0, 0, FIRST_ROUND
        while done < max_iterations:
            top, second = _ritz_values(operator, u)
            if second is None:
                return u, done, _is_singular_vector(remaining, u)
            edge = max(edge, second, RESOLUTION * top)
            f = 2 * operator / edge - outside
            for v in islice(chebyshev_recursion(f, u), min(length, max_iterations - done)):
                change, u, done = np.linalg.norm(v - u), v, done + 1
                # Test (20) alone also passes when the iteration is merely slow.
                if change < max(tolerance, ROUNDING / top) and _is_singular_vector(remaining, u):
                    return u, done, True
            u, length = _unit(_deflate(u, found)), length + length // 2
        return u, done, False

    return _one_by_one(samples, count, start, iterate)


def chebyshev_recursion(f: Matrix, start: Vector) -> Iterator[Vector]:
    """Yield the unit vectors along T₁(f) start, T₂(f) start and so on: (18) and (19)."""
    previous, current = start, f @ start
    while (length := math.sqrt(current @ current)) > 0:
        previous, current = previous / length, current / length
        yield current
        previous, current = current, 2 * (f @ current) - previous


def _one_by_one(
    samples: Matrix, count: int, start: Matrix | None, iterate: Callable[[Vector, Matrix], _Iterate]
) -> PartialBasis:
    """Run `iterate(guess, found)` for `count` triplets, and sort them with the largest first."""
    n_leads = samples.shape[1]
    guesses = np.random.default_rng(0).standard_normal((n_leads, count))
    if start is not None:
        guesses = start[:, :count] + NUDGE * guesses / np.sqrt(n_leads)
    found, results = np.empty((n_leads, 0)), []
    for guess in guesses.T:
        # Twice, since once leaves rounding error when little of the guess remains.
        results.append(iterate(_unit(_deflate(_deflate(guess, found), found)), found))
        found = np.column_stack([found, _unit(_deflate(results[-1][0], found))])
    values = np.linalg.norm(samples @ found, axis=0)
    order = np.argsort(-values, kind="stable")
    _, iterations, converged = (np.array(column)[order] for column in zip(*results, strict=True))
    basis = PartialBasis(values[order], with_fixed_signs(found[:, order]), iterations, converged)
    if not basis.converged.all():
        raise ConvergenceError(basis)
    return basis


def _check_request(samples: Matrix, count: int, start: Matrix | None) -> None:
    if not 1 <= count <= samples.shape[1]:
        raise UsageError(f"{count} singular values of {samples.shape[1]} leads; ask for 1 to all")
    if start is not None and start[:, :count].shape != (samples.shape[1], count):
        raise UsageError(f"the start has shape {start.shape}; pass a column for each value")
    if not np.isfinite(samples).all():
        raise UsageError("the samples hold NaN or infinity; fill the gaps before the SVD")


def _polynomial(gram: Matrix, target: Target, energy: float) -> Matrix:
    """B, from A Aᵀ / energy. The Frobenius norm bounds the largest eigenvalue."""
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
    plane = np.column_stack([u, _unit(residual - (u @ residual) * u)])
    second, top = np.linalg.eigvalsh(plane.T @ operator @ plane)
    return max(float(top), ROUNDING), float(second)


def _is_singular_vector(gram: Matrix, u: Vector) -> bool:
    """Whether |A v − σ u| is negligible, which puts σ that close to a true singular value."""
    image = gram @ u
    value = math.sqrt(max(float(u @ image), 0.0))
    return value <= RESOLUTION or bool(np.linalg.norm(image - value**2 * u) <= RESOLUTION * value)


def _deflate(vector: Vector, found: Matrix) -> Vector:
    """The part of `vector` that is orthogonal to the columns of `found`."""
    return np.asarray(vector - found @ (vector @ found))


def _unit(vector: Vector) -> Vector:
    return np.asarray(vector / np.sqrt(vector @ vector))
