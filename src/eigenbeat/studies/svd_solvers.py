"""Part of the separation study: its two SVD iterations against its formulas, LAPACK and ARPACK."""

import math
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np
from matplotlib.figure import Figure
from pandas import DataFrame
from scipy.sparse.linalg import svds

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.report.style import BLUE, VERMILION
from eigenbeat.studies.common import Row, new_figure
from eigenbeat.subspace.svd import iterative
from eigenbeat.subspace.svd.basis import learn_basis
from eigenbeat.subspace.svd.iterative import MAX_ITERATIONS, TOLERANCE, chebyshev_svd, power_svd

N_SAMPLES = 1000
N_WANTED = 4  # the paper's four sources
RATIOS = (1.01, 1.03, 1.1, 1.3, 2.0)  # σ₁ / σ₂
LEAD_COUNTS = (8, 16, 32, 64, 128, 256)
DRIFT = 0.01  # of the mixing, from one block to the next
NOISE_RMS = 0.02


def with_singular_values(values: Vector, n_samples: int, rng: np.random.Generator) -> Matrix:
    """A random matrix of shape (n_samples, len(values))."""
    left, right = (
        np.linalg.qr(rng.standard_normal((n, len(values))))[0] for n in (n_samples, len(values))
    )
    return np.asarray(left * values @ right.T)


def iteration_rows(rng: np.random.Generator) -> Iterator[Row]:
    """Work for the first triplet of 8, from a start with equal parts of all singular vectors.

    `chebyshev_ideal` knows σ₂, as (21) assumes, and stops at the true error. `chebyshev` and
    `power` are the solvers as they are used, with the paper's stopping tests. At this start the
    guess term of (13) and (21) is zero. (21) is taken with the sign of (13).
    """
    for ratio in RATIOS:
        values = np.append(ratio, np.linspace(1, 0.1, 7))
        samples = with_singular_values(values, N_SAMPLES, rng)
        directions = learn_basis(samples).directions
        start = directions.sum(axis=1, keepdims=True) / np.sqrt(len(values))
        ideal = 2 * samples.T @ samples - np.eye(len(values))
        iterates = iterative.chebyshev_recursion(ideal, start[:, 0])
        errors = (np.linalg.norm(v @ directions[:, 1:]) for v in islice(iterates, MAX_ITERATIONS))
        yield {
            "ratio": ratio,
            "power_by_13": -math.log(TOLERANCE) / math.log(ratio),
            "power": 2 * int(power_svd(samples, 1, start).iterations[0]),
            "chebyshev_by_21": -math.log(TOLERANCE) / math.acosh(2 * ratio**2 - 1),
            "chebyshev_ideal": next(k for k, error in enumerate(errors, 1) if error < TOLERANCE),
            "chebyshev": int(chebyshev_svd(samples, 1, start).iterations[0]),
        }


def time_rows(rng: np.random.Generator, n_repeats: int) -> Iterator[Row]:
    """CPU time in ms for four triplets. A warm start has those of the block before."""
    for n_leads in LEAD_COUNTS:
        mixing = np.linalg.qr(rng.standard_normal((n_leads, N_WANTED)))[0]
        drifted = mixing + DRIFT * rng.standard_normal(mixing.shape) / np.sqrt(n_leads)
        before, block = (_block(columns, rng) for columns in (mixing, drifted))
        start = learn_basis(before).directions
        solvers: dict[str, Callable[[], object]] = {
            "lapack_ms": partial(learn_basis, block),
            "svds_ms": partial(svds, block, N_WANTED, v0=np.ones(n_leads)),
            "power_ms": partial(power_svd, block, N_WANTED),
            "power_warm_ms": partial(power_svd, block, N_WANTED, start),
            "chebyshev_ms": partial(chebyshev_svd, block, N_WANTED),
            "chebyshev_warm_ms": partial(chebyshev_svd, block, N_WANTED, start),
        }
        yield {"n_leads": n_leads} | {
            name: 1000 * min(timeit.Timer(solve, timer=time.process_time).repeat(n_repeats, 1))
            for name, solve in solvers.items()
        }


def _block(mixing: Matrix, rng: np.random.Generator) -> Matrix:
    """Each source is half as strong as the one before."""
    sources = rng.standard_normal((N_SAMPLES, N_WANTED)) / 2.0 ** np.arange(N_WANTED)
    return sources @ mixing.T + NOISE_RMS * rng.standard_normal((N_SAMPLES, len(mixing)))


def draw_solvers(iterations: DataFrame, times: DataFrame) -> Figure:
    """Work against the gap in the spectrum, and time against the number of leads."""
    figure, (left, right) = new_figure(1, 2, (11, 4.2))
    for name, label, style, colour in (
        ("power_by_13", "power, by (13)", "--", BLUE),
        ("power", "power", "o", BLUE),
        ("chebyshev_by_21", "Chebyshev, by (21)", "--", VERMILION),
        ("chebyshev_ideal", "Chebyshev, σ₂ known", "o", VERMILION),
        ("chebyshev", "Chebyshev, σ₂ estimated", "x", VERMILION),
    ):
        left.loglog(iterations.ratio - 1, iterations[name], style, color=colour, label=label)
    left.set(xlabel="σ₁ / σ₂ − 1", ylabel="Matrix-vector products")
    for name in times.columns[1:]:
        label = name.removesuffix("_ms").replace("_", ", ")
        right.loglog(times.n_leads, times[name], "o-", label=label)
    right.set_xticks(LEAD_COUNTS, LEAD_COUNTS)
    right.set_xticks([], minor=True)
    right.set(xlabel="Leads", ylabel="CPU time for four triplets (ms)")
    left.legend(frameon=False)
    right.legend(frameon=False)
    return figure
