import numpy as np
import pytest
from scipy.linalg import solve_toeplitz, subspace_angles
from scipy.signal import lfilter

from eigenbeat.subspace.klt import expand, klt, spatial_scatter, temporal_scatter
from eigenbeat.subspace.noise import sum_noise, whitening_filters

POLE = 0.6
MIXING = np.array([[1.0, 0.5, 0.0], [0.0, 2.0, -1.0], [0.0, 0.0, 0.5]])
SPANS = np.arange(0, 60_000, 300)[:, np.newaxis] + [0, 250]


@pytest.fixture
def noise(rng):
    unit = lfilter([np.sqrt(1 - POLE**2)], [1, -POLE], rng.normal(size=(60_000, 3)), axis=0)
    return unit @ MIXING


def test_the_model_recovers_a_separable_process_from_its_segments_alone(noise):
    noise[SPANS[:, 1] + 20] = 1e3
    model = sum_noise(noise + 7, SPANS, order=6).model(20)
    np.testing.assert_allclose(model.lags, POLE ** np.arange(20), atol=0.04)
    np.testing.assert_allclose(model.variance * model.spatial, MIXING.T @ MIXING, atol=0.12)
    assert np.trace(model.spatial) == pytest.approx(3)
    assert np.linalg.eigvalsh(model.temporal)[0] > 0


def test_sums_of_parts_are_the_sums_of_the_whole(noise):
    whole = sum_noise(noise, SPANS, 4)
    parts = sum_noise(noise, SPANS[:70], 4) + sum_noise(noise, SPANS[70:], 4)
    np.testing.assert_allclose(parts.lagged, whole.lagged)
    np.testing.assert_allclose(parts.spatial, whole.spatial)
    assert parts.n_samples == whole.n_samples


def test_dead_and_dependent_leads_lower_the_rank_and_leave_c_t_alone(noise):
    more = np.column_stack([noise, 0 * noise[:, 0], noise[:, 0] - noise[:, 1]])
    model = sum_noise(more, SPANS, 6).model(20)
    assert model.rank == 3
    np.testing.assert_allclose(model.lags, POLE ** np.arange(20), atol=0.04)


def test_silence_and_no_segments_give_no_model(noise):
    assert sum_noise(0 * noise, SPANS, 6).model(20) is None
    assert sum_noise(noise, SPANS[:0], 6).model(20) is None


def test_whitening_filters_solve_the_normal_equations():
    lags = np.array([0.9 ** np.arange(7) * np.cos(turn * np.arange(7)) for turn in (0, 0.4, 2)])
    for row, taps in zip(lags, whitening_filters(lags), strict=True):
        np.testing.assert_allclose(taps, [1, *-solve_toeplitz(row[:-1], row[1:])], atol=1e-10)


def test_klt_finds_the_subspaces_and_keeps_the_energy(rng):
    temporal, spatial = rng.normal(size=(30, 4)), rng.normal(size=(6, 2))
    segments = temporal @ rng.normal(size=(50, 4, 2)) @ spatial.T
    in_time, in_space = klt(temporal_scatter(segments)), klt(spatial_scatter(segments))
    assert subspace_angles(in_time.leading(4), temporal).max() < 1e-6
    assert subspace_angles(in_space.leading(2), spatial).max() < 1e-6
    assert (np.diff(in_time.eigenvalues) <= 0).all()
    assert in_time.eigenvalues.sum() == pytest.approx(np.sum(segments**2))
    weights = expand(segments, in_time.leading(4), in_space.leading(2))
    assert np.allclose(in_time.leading(4) @ weights @ in_space.leading(2).T, segments)
