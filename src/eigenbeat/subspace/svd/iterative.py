"""What the power method and the Chebyshev iteration share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix, Vector
from eigenbeat.core.errors import EigenbeatError, UsageError
from eigenbeat.subspace.klt import with_fixed_signs
from eigenbeat.subspace.svd.basis import Basis

TOLERANCE = 1e-10  # the change of a unit vector in one iteration, in tests (12) and (20)
MAX_ITERATIONS = 5000  # for each triplet; enough for the power method at a gap of 0.3 %
ROUNDING = 16 * float(np.finfo(np.float64).eps)
# A warm start that is exactly another singular vector would never leave it.
NUDGE = 1e-5


@dataclass(frozen=True)
class PartialBasis(Basis):
    """Some singular values and their directions, with the iterations that each one took."""

    iterations: Indices
    converged: Mask


class ConvergenceError(EigenbeatError):
    """An iteration stopped short. `partial` holds what it had, and says which part is sound."""

    def __init__(self, partial: PartialBasis) -> None:
        failed = np.flatnonzero(~partial.converged) + 1
        super().__init__(
            f"singular values {failed.tolist()} did not converge, being too close to others; "
            "allow more iterations or use LAPACK"
        )
        self.partial = partial


class Iterate(NamedTuple):
    """Where the iteration for one triplet ended."""

    direction: Vector
    iterations: int
    converged: bool


def deflate(vector: Vector, found: Matrix) -> Vector:
    """The part of `vector` that is orthogonal to the columns of `found`."""
    return np.asarray(vector - found @ (vector @ found))


def unit(vector: Vector) -> Vector:
    return np.asarray(vector / np.sqrt(vector @ vector))


def one_by_one(
    samples: Matrix, count: int, start: Matrix | None, iterate: Callable[[Vector, Matrix], Iterate]
) -> PartialBasis:
    """Run `iterate(guess, found)` for `count` triplets, and sort them with the largest first."""
    n_leads = samples.shape[1]
    guesses = np.random.default_rng(0).standard_normal((n_leads, count))
    if start is not None:
        guesses = start[:, :count] + NUDGE * guesses / np.sqrt(n_leads)
    found, results = np.empty((n_leads, 0)), []
    for guess in guesses.T:
        # Twice, since once leaves rounding error when little of the guess remains.
        results.append(iterate(unit(deflate(deflate(guess, found), found)), found))
        found = np.column_stack([found, unit(deflate(results[-1].direction, found))])
    values = np.linalg.norm(samples @ found, axis=0)
    order = np.argsort(-values, kind="stable")
    basis = PartialBasis(
        values[order],
        with_fixed_signs(found[:, order]),
        np.array([results[k].iterations for k in order]),
        np.array([results[k].converged for k in order]),
    )
    if not basis.converged.all():
        raise ConvergenceError(basis)
    return basis


def check_request(samples: Matrix, count: int, start: Matrix | None) -> None:
    """Refuse what no iteration could answer."""
    if not 1 <= count <= samples.shape[1]:
        raise UsageError(f"{count} singular values of {samples.shape[1]} leads; ask for 1 to all")
    if start is not None and start[:, :count].shape != (samples.shape[1], count):
        raise UsageError(f"the start has shape {start.shape}; pass a column for each value")
    if not np.isfinite(samples).all():
        raise UsageError("the samples hold NaN or infinity; fill the gaps before the SVD")
