import numpy as np
import pytest

from eigenbeat.subspace.eigensplit import (
    ensemble_eigensystem,
    lag_eigensystem,
    low_rank,
    signal_order,
)
from eigenbeat.subspace.klt import klt


def mixtures(rng, n_rows, n_samples, order):
    """Rows that are sums of `order` shapes, and the same in white noise."""
    clean = 2 * rng.normal(size=(n_rows, order)) @ rng.normal(size=(order, n_samples))
    return clean, clean + rng.normal(size=clean.shape)


@pytest.mark.parametrize("order", [0, 1, 3, 6])
@pytest.mark.parametrize("shape", [(400, 30), (25, 300)], ids=["many rows", "few rows"])
@pytest.mark.parametrize(("criterion", "least_share"), [("mdl", 1.0), ("aic", 0.7)])
def test_order_is_recovered(rng, order, shape, criterion, least_share):
    systems = [ensemble_eigensystem(mixtures(rng, *shape, order)[1]) for _ in range(20)]
    found = np.array([signal_order(system, criterion) for system in systems])
    assert found.min() == order  # Akaike's criterion errs, but only upward
    assert np.mean(found == order) >= least_share


def test_fewer_rows_than_samples_give_the_same_eigensystem(rng):
    rows = rng.normal(size=(8, 50))
    by_gram, direct = ensemble_eigensystem(rows), klt(rows.T @ rows / 8)
    assert by_gram.rank == 8
    np.testing.assert_allclose(by_gram.values, direct.eigenvalues[:8])
    np.testing.assert_allclose(by_gram.vectors, direct.leading(8), atol=1e-9)


def test_an_empty_ensemble_has_no_signal():
    system = ensemble_eigensystem(np.zeros((5, 20)))
    assert (system.rank, signal_order(system)) == (0, 0)


def test_lag_matrix_is_the_mean_over_all_runs_both_ways(rng):
    rows = rng.normal(size=(3, 12))
    runs = np.array([row[k : k + 5] for row in rows for k in range(8)])
    both, system = np.vstack([runs, runs[:, ::-1]]), lag_eigensystem(rows, 5)
    matrix = (system.vectors * system.values) @ system.vectors.T
    np.testing.assert_allclose(matrix, both.T @ both / len(both))


def test_a_tone_in_every_row_has_rank_two_only_when_embedded():
    rows = np.tile(np.sin(0.7 * np.arange(60)), (10, 1))
    assert (ensemble_eigensystem(rows).rank, lag_eigensystem(rows, 12).rank) == (1, 2)


def test_low_rank_loses_just_the_dropped_eigenvalues_and_most_noise(rng):
    clean, noisy = mixtures(rng, 200, 60, 3)
    system = ensemble_eigensystem(noisy)
    coefficients, reconstruction = low_rank(noisy, system, 3)
    lost = np.sum((noisy - reconstruction) ** 2) / len(noisy)
    assert lost == pytest.approx(system.values[3:].sum())
    assert np.mean((reconstruction - clean) ** 2) < 0.1
    assert coefficients.shape == (200, 3)
