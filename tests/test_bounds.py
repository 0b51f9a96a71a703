"""No lower bound is a guess. This runs no old library: `make lowest` does."""

from packaging.utils import canonicalize_name
from packaging.version import Version

from scripts.lowest import RECORD, ROOT, lower_bounds


def test_each_lower_bound_is_a_version_that_the_tests_have_run_with():
    lines = (RECORD.read_text() + (ROOT / "constraints.txt").read_text()).splitlines()
    pins = [line.split("==") for line in lines if "==" in line]
    tested = {(canonicalize_name(name), Version(version)) for name, version in pins}
    assert not set(lower_bounds()) - tested, "run `make lowest`, or declare the pinned version"
