"""Schedules and the two pages, on real servers."""

import json
import re
import signal
import urllib.request
from contextlib import contextmanager

import pytest

from eigenbeat.cli import exit_status
from eigenbeat.system.user_folders import writable_cache
from tests.operations.harness import (
    QUICK,
    answers,
    as_flags,
    descendants,
    have_ended,
    start,
    statuses,
    wait_for,
)

pytestmark = pytest.mark.slow

EVERY_TEN_SECONDS = "* * * * * */10"


def post(url, query):
    request = urllib.request.Request(
        url, json.dumps(query).encode(), {"Content-Type": "application/json"}
    )
    with urllib.request.urlopen(request, timeout=60) as response:
        return json.load(response)


@contextmanager
def serving(*arguments, **options):
    """Gives the addresses that the command prints, and checks that Ctrl-C ends all of it."""
    command, urls = start(*arguments, env={"PREFECT_API_URL": None}, **options), {}
    try:
        while "Prefect" not in urls:
            line = command.stdout.readline()
            assert line, "the command ended"
            urls |= dict(re.findall(r"(\w+) +(http://127.0.0.1:\d+)", line))
        yield urls
        children = descendants(command)
        command.send_signal(signal.SIGINT)
        assert "Traceback" not in command.communicate(timeout=120)[0]
        assert command.returncode == 0
        wait_for(lambda: have_ended(children))
    finally:
        command.kill()


@pytest.mark.long
def test_one_command_serves_a_schedule_and_another_shows_its_runs(source, tmp_path):
    when = ("--cron", EVERY_TEN_SECONDS, "--prefect-port", 0)
    command = ("schedule", source.name, "--out", "results", *when, *as_flags(QUICK))
    completed = {"flow_runs": {"state": {"type": {"any_": ["COMPLETED"]}}}}
    with serving(*command, "--workers", 1, cwd=tmp_path) as urls:
        wait_for(lambda: post(f"{urls['Prefect']}/api/flow_runs/count", completed), pause_s=1)
    assert statuses(tmp_path / "results") == {"r0": "ok", "r1": "ok", "r2": "ok"}

    ports = ("--mlflow-port", 0, "--prefect-port", 0)
    with serving("ui", tmp_path / "results", "--no-browser", *ports) as urls:
        assert answers(urls["MLflow"])
        assert answers(urls["Prefect"])
        assert list(writable_cache().glob("prefect-*-pages/*/index.html"))  # not in the install
        tasks = {task["name"] for task in post(f"{urls['Prefect']}/api/task_runs/filter", {})}
        assert {"plan", "detection ward/r0 and 2 more", "spectral ward/r0 and 2 more"} <= tasks
        assert "3 ok" in str(post(f"{urls['Prefect']}/api/artifacts/filter", {}))
        found = post(f"{urls['MLflow']}/api/2.0/mlflow/runs/search", {"experiment_ids": ["1"]})
        assert "FINISHED" in {run["info"]["status"] for run in found["runs"]}


@pytest.mark.parametrize(
    "when", [["--cron", "nightly"], ["--cron", "0 2 * * *", "--timezone=Mars"]]
)
def test_a_wrong_schedule_is_refused(source, out, when):
    assert exit_status(["schedule", str(source), "--out", str(out), *when]) == 2
    assert not out.exists()
