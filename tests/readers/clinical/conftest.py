import numpy as np
import pytest


@pytest.fixture
def counts(rng):
    """Twelve smooth leads of 200 samples. Four limb leads follow from I and II, to a count."""
    i, ii, *chest = rng.integers(-9, 10, (8, 200)).cumsum(axis=1)
    return np.column_stack([i, ii, ii - i, -(i + ii) // 2, i - ii // 2, ii - i // 2, *chest])
