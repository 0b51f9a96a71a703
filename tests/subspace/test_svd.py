import numpy as np
import pytest
from scipy.linalg import subspace_angles

from eigenbeat.core.errors import UsageError
from eigenbeat.studies.separation import with_singular_values
from eigenbeat.subspace.svd.basis import estimate_rank, learn_basis, oriented_energy
from eigenbeat.subspace.svd.iterative import ConvergenceError, chebyshev_svd, power_svd
from eigenbeat.subspace.svd.tracker import SourceTracker

each_iteration = pytest.mark.parametrize("solve", [power_svd, chebyshev_svd])
SPECTRA = {
    "distinct": [9, 5, 3, 2, 1, 0.5],
    "close": [5, 4.95, 3, 2.97, 1, 0.5],
    "repeated": [5, 5, 5, 2, 2, 1],
    "zeros": [4, 2, 1, 0, 0, 0],
    "all zero": [0, 0, 0, 0, 0, 0],
    "wide range": [1e6, 1e4, 1e2, 1, 0.5, 0.1],
}


def matrix(name, rng):
    return with_singular_values(np.array(SPECTRA[name], float), 200, rng)


def test_energy_along_a_singular_direction_is_its_value_squared(rng):
    samples = matrix("distinct", rng)
    energies = [oriented_energy(samples, u) for u in learn_basis(samples).directions.T]
    np.testing.assert_allclose(energies, np.square(SPECTRA["distinct"]))


def test_no_plane_has_more_or_less_energy_than_the_extremal_ones(rng):
    samples = matrix("distinct", rng)
    most = oriented_energy(samples, learn_basis(samples).directions[:, :2])
    least = oriented_energy(samples, learn_basis(samples).directions[:, -2:])
    assert (most, least) == pytest.approx((81 + 25, 1 + 0.25))
    for _ in range(50):
        assert least < oriented_energy(samples, np.linalg.qr(rng.normal(size=(6, 2)))[0]) < most


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("rank", [1, 3, 6])
def test_rank_counts_the_sources_above_the_noise(rng, rank, noise):
    samples = rng.normal(size=(2000, rank)) @ rng.normal(size=(rank, 8))
    assert estimate_rank(learn_basis(samples + noise * rng.normal(size=(2000, 8))).values) == rank


def test_basis_of_one_block_separates_the_rest(rng):
    sources = rng.normal(size=(4000, 3)) * [25, 5, 1]
    measured = sources @ np.linalg.qr(rng.normal(size=(6, 3)))[0].T
    found = learn_basis(measured[:1000]).project(measured[1000:])
    for k in range(3):
        assert abs(np.corrcoef(found[:, k], sources[1000:, k])[0, 1]) > 0.99


@each_iteration
@pytest.mark.parametrize("name", SPECTRA)
def test_iteration_agrees_with_lapack(rng, solve, name):
    samples = matrix(name, rng)
    found = solve(samples, 6)
    scale = max(SPECTRA[name][0], 1)
    np.testing.assert_allclose(found.values, np.linalg.svd(samples)[1], atol=1e-7 * scale)
    np.testing.assert_allclose(found.directions.T @ found.directions, np.eye(6), atol=1e-9)
    rebuilt = found.directions * found.values**2 @ found.directions.T
    np.testing.assert_allclose(rebuilt, samples.T @ samples, atol=1e-7 * scale**2)


@pytest.mark.parametrize(
    ("name", "target", "positions"),
    [("distinct", "smallest", [4, 5]), ("distinct", 2.6, [2, 3]), ("zeros", "smallest", [3, 4, 5])],
)
def test_chebyshev_finds_any_part_of_the_spectrum(rng, name, target, positions):
    samples = matrix(name, rng)
    found, full = chebyshev_svd(samples, len(positions), target=target), learn_basis(samples)
    np.testing.assert_allclose(found.values, full.values[positions], atol=1e-6)
    assert subspace_angles(found.directions, full.directions[:, positions]).max() < 1e-5


@each_iteration
def test_warm_start_saves_iterations(rng, solve):
    samples = matrix("close", rng)
    cold = solve(samples, 3)
    warm = solve(samples + 1e-6 * rng.normal(size=samples.shape), 3, cold.directions)
    assert warm.iterations.sum() < 0.8 * cold.iterations.sum()


@each_iteration
def test_start_on_the_wrong_singular_vector_is_left(rng, solve):
    samples = matrix("distinct", rng)
    assert solve(samples, 1, learn_basis(samples).directions[:, 1:]).values == pytest.approx([9])


@each_iteration
def test_failure_to_converge_is_reported(rng, solve):
    with pytest.raises(ConvergenceError, match="did not converge") as failure:
        solve(matrix("close", rng), 2, max_iterations=5)
    assert not failure.value.partial.converged.all()


@each_iteration
def test_impossible_requests_are_refused(rng, solve):
    samples = matrix("distinct", rng)
    with pytest.raises(UsageError, match="7 singular values of 6 leads"):
        solve(samples, 7)
    with pytest.raises(UsageError, match="NaN"):
        solve(samples * np.nan, 1)
    with pytest.raises(UsageError, match="start"):
        solve(samples, 3, np.eye(6)[:, :2])


@pytest.mark.parametrize("solver", ["lapack", "power", "chebyshev"])
def test_tracker_keeps_order_and_sign_while_the_mixture_turns_and_strengths_cross(rng, solver):
    follower, first = SourceTracker(solver), None
    for share in np.linspace(0, 1, 40):
        cos, sin = np.cos(np.pi * share), np.sin(np.pi * share)
        mixing = np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]])
        sources = rng.normal(size=(3000, 3)) * [4 - 2 * share, 2 + 2 * share, 0.5]
        cosines = np.diag(mixing.T @ follower.update(sources @ mixing.T).directions)
        first = np.sign(cosines) if first is None else first
        assert (cosines * first > 0.95).all()


def test_tracker_says_when_lapack_took_over(rng):
    too_close = with_singular_values(np.array([1.0001, 1, 0.5]), 100, rng)
    basis = SourceTracker("power").update(too_close)
    assert basis.solver == "lapack"
    np.testing.assert_allclose(basis.values, [1.0001, 1, 0.5])
