import warnings

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def no_library_chatter():
    with warnings.catch_warnings():
        for category in (RuntimeWarning, UserWarning):
            warnings.simplefilter("error", category)
        yield


@pytest.fixture
def signal(rng):
    """600 samples of two smooth leads, in mV with three decimals."""
    waves = np.sin(np.arange(600)[:, np.newaxis] / [9.0, 14.0]) * [1.2, 0.7]
    return (waves + rng.normal(0, 0.02, waves.shape)).round(3)
