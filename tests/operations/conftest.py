import pytest

from tests.operations.harness import make_database


@pytest.fixture(autouse=True)
def _in_own_environment(own_environment):
    pass


@pytest.fixture
def source(tmp_path):
    return make_database(tmp_path / "ward", 3)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results"
