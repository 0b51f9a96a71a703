"""An install and a home that cannot be written, and a folder that other machines have used."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from eigenbeat.runtime.prefect_database import prepare_database
from eigenbeat.store.databases import prefect_folder
from eigenbeat.store.files import Files
from eigenbeat.tracking.embedded import embedded_store
from tests.operations.harness import QUICK, as_flags, eigenbeat, statuses
from tests.tracking.stored import statuses_in

pytestmark = pytest.mark.slow

# Without these capabilities, the modes of files hold for root too.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
LOOP = """from eigenbeat.core.compiled import compiled
@compiled
def double(x):
    return 2 * x
"""


@pytest.fixture
def homeless(tmp_path):
    """The environment of a user whose home cannot be made, not even by root."""
    (tmp_path / "tmp").mkdir()
    unset = ["EIGENBEAT_CACHE", "XDG_CACHE_HOME", "XDG_STATE_HOME", "PREFECT_HOME"]
    places = {"HOME": f"{os.devnull}/home", "TMPDIR": str(tmp_path / "tmp")}
    return dict.fromkeys([*unset, "PREFECT_API_URL"]) | places


def test_loops_of_a_read_only_install_are_compiled_once(tmp_path, homeless):
    (install := tmp_path / "install").mkdir()
    (install / "loop.py").write_text(LOOP)
    install.chmod(0o555)
    env = os.environ | homeless | {"NUMBA_CACHE_DIR": None}
    env = {name: value for name, value in env.items() if value is not None}
    program = "from loop import double; print(double(21), len(double.stats.cache_hits))"
    command = [*UNPRIVILEGED, sys.executable, "-c", program]

    printed = [subprocess.check_output(command, cwd=install, env=env, text=True) for _ in range(2)]
    assert printed == ["42 0\n", "42 1\n"]
    assert [path.name for path in install.iterdir()] == ["loop.py"]


def test_a_run_with_no_home_on_a_network_disk_after_a_newer_prefect(source, out, homeless):
    (folder := prefect_folder(Files(out))).mkdir(parents=True)
    with closing(sqlite3.connect(newer := prepare_database(folder))) as database, database:
        database.execute("update alembic_version set version_num = 'f0e1d2c3b4a5'")
    before = newer.read_bytes()
    (folder / "on-network-disk").touch()  # as another machine leaves it
    embedded_store(source.parent / "other")  # so that both templates can be copied, to save time
    (spare := Path(homeless["TMPDIR"], f"eigenbeat-{os.geteuid()}")).mkdir(mode=0o700)
    shutil.copytree(Path(os.environ["EIGENBEAT_CACHE"], "templates"), spare / "cache/templates")

    output = eigenbeat("run", source, "--out", out, "--workers", 1, *as_flags(QUICK), env=homeless)
    assert set(statuses(out).values()) == {"ok"}
    assert statuses_in(out) == ["FINISHED"]
    assert "newer Prefect" in output
    assert newer.read_bytes() == before
    with closing(sqlite3.connect(folder / "prefect-2.db")) as database:
        assert database.execute("pragma journal_mode").fetchall() == [("delete",)]
        assert database.execute("select state_type from flow_run").fetchall() == [("COMPLETED",)]
