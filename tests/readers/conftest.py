import warnings
from contextlib import suppress

import fsspec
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


@pytest.fixture(params=["local", "remote"])
def place(request):
    """Gives a local file's location, or that of its copy in a store."""
    store = fsspec.filesystem("memory")

    def location(path):
        if request.param == "local":
            return str(path)
        store.pipe_file(f"/many/data/{path.name}", path.read_bytes())
        return f"memory://many/data/{path.name}"

    yield location
    with suppress(FileNotFoundError):
        store.rm("/many", recursive=True)
