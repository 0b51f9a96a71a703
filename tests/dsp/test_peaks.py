import numba
import numpy as np
import pytest

from eigenbeat.dsp.peaks import parabolic_peak


def test_the_peak_is_the_parabolas_maximum_within_half_a_step(rng):
    values = rng.normal(size=(3, 300))
    coefficients = np.polyfit([-1, 0, 1], values, 2)
    grid = np.linspace(-0.5, 0.5, 1001)
    curves = np.vander(grid, 3) @ coefficients
    concave = coefficients[0] < 0
    offset, height = parabolic_peak(*values)
    np.testing.assert_allclose(offset, np.where(concave, grid[curves.argmax(0)], 0), atol=1e-3)
    np.testing.assert_allclose(height, np.where(concave, curves.max(0), values[1]), atol=1e-5)


@pytest.mark.parametrize("gain", [1e-12, 1e12])
def test_the_offset_does_not_depend_on_the_unit(rng, gain):
    values = rng.normal(size=(3, 50))
    np.testing.assert_allclose(parabolic_peak(*gain * values)[0], parabolic_peak(*values)[0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [(0, 0, 0), (2, 2, 2), (1, 2, 3)])
def test_a_straight_line_leaves_the_peak_where_it_is(values):
    assert parabolic_peak(*np.array(values, float)) == (0, values[1])


@pytest.mark.slow
def test_compiled_code_gets_the_same_peak(rng):
    compiled = numba.njit(lambda before, top, after: parabolic_peak(before, top, after))
    for values in rng.normal(size=(20, 3)):
        assert compiled(*values) == pytest.approx(parabolic_peak(*values))
