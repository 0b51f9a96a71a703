import os
from pathlib import Path

import pytest

from eigenbeat.export.writers import write_demo_database
from eigenbeat.report import write_report
from eigenbeat.store.files import Files
from tests.report.browser import PROGRAMS, chromium, find_program
from tests.report.folders import process


@pytest.fixture(autouse=True)
def no_section_fails(caplog):
    """The report outlives a fault in a section, and only logs it. No test may."""
    yield
    logged = caplog.get_records("setup") + caplog.get_records("call")
    assert not [message for entry in logged if "report's section" in (message := entry.message)]


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's results, with their report."""
    folder = tmp_path_factory.mktemp("demo")
    out = process(write_demo_database(Files(folder)), folder / "results")
    write_report(out)
    return Path(out)


@pytest.fixture(scope="session")
def tab(tmp_path_factory):
    if not find_program():
        reason = f"needs a browser on PATH: one of {', '.join(PROGRAMS)}"
        if os.environ.get("EIGENBEAT_REQUIRE_DATA"):
            pytest.fail(reason)
        pytest.skip(reason)
    with chromium(tmp_path_factory.mktemp("browser")) as opened:
        yield opened
