import numpy as np
import pytest

from eigenbeat.subspace.klt import with_fixed_signs
from eigenbeat.subspace.whitening import loaded, whitener, whitener_within_rank


def covariance(rng, *shape):
    """Of a random factor of this shape, so its rank is the factor's."""
    factor = rng.normal(size=shape)
    return factor @ factor.mT


@pytest.mark.parametrize("shape", [(1, 5), (6, 20), (4, 3, 20)])
def test_the_whitener_is_lower_triangular_and_gives_unit_covariance(rng, shape):
    c = covariance(rng, *shape)
    h = whitener(c)
    np.testing.assert_allclose(h @ c @ h.mT - np.eye(shape[-2]), 0, atol=1e-12)
    np.testing.assert_allclose(h, np.tril(h), atol=1e-12)


@pytest.mark.parametrize("rank", [0, 1, 4, 6])
def test_whitening_within_the_rank_is_the_root_of_the_pseudoinverse(rng, rank):
    c = covariance(rng, 6, rank)
    h = whitener_within_rank(c, rank)
    np.testing.assert_allclose(h @ c @ h.T, np.eye(rank), atol=1e-9)
    np.testing.assert_allclose(h.T @ h, np.linalg.pinv(c, rtol=1e-10), atol=1e-8)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64])
def test_loading_raises_only_the_diagonal_and_keeps_the_type(rng, dtype):
    stack = covariance(rng, 3, 4, 9).astype(dtype)
    expected = [c + np.diag(0.1 * np.diag(c) + 2) for c in stack]
    np.testing.assert_allclose(loaded(stack, 0.1, 2), expected, rtol=1e-6)
    assert loaded(stack, 0.1, 2).dtype == dtype


def test_loaded_whitening_does_not_depend_on_the_channel_gains(rng):
    c, gains = covariance(rng, 5, 2), np.diag(10 ** rng.uniform(-3, 3, 5))
    scaled = whitener(loaded(gains @ c @ gains, 0.01)) @ gains
    np.testing.assert_allclose(scaled, whitener(loaded(c, 0.01)), atol=1e-8)


def test_the_floor_makes_a_dead_channel_invertible():
    np.testing.assert_allclose(whitener(loaded(np.zeros((2, 2)), 0.1, 4)), np.eye(2) / 2)


def test_fixed_signs_do_not_depend_on_the_signs_given(rng):
    vectors = rng.normal(size=(6, 4))
    fixed = with_fixed_signs(vectors)
    np.testing.assert_array_equal(with_fixed_signs(vectors * [1, -1, -1, 1]), fixed)
    np.testing.assert_array_equal(fixed.max(axis=0), np.abs(vectors).max(axis=0))
