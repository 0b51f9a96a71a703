"""Name a flow run after its sources and its time, such as "mitdb 2026-03-01 02:00:00 CET"."""

import posixpath
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from datetime import datetime
from typing import Any

from prefect import get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.text import one_line
from eigenbeat.runtime.parameters import sources_among

_NAMED = 3  # sources in a name
_LONGEST_LABEL = 80
_SAYS_LITTLE = re.compile(r"^RECORDS|[*?\[]")  # without its folder
_RENAMING_S = 20  # the server adds upcoming runs about once a minute
_UPCOMING = FlowRunFilter.model_validate({"state": {"type": {"any_": ["SCHEDULED"]}}})


def run_name(arguments: Mapping[str, Any], start: datetime | None) -> str:
    """The time is in this machine's zone. A study's name comes first."""
    words = [arguments.get("name"), label_of(sources_among(arguments))]
    moment = (start or datetime.now()).astimezone()
    return f"{' '.join(map(str, filter(None, words)))} {moment:%Y-%m-%d %H:%M:%S %Z}"


def label_of(sources: Sequence[str]) -> str:
    """The last part of each source; for many, the folder that they share."""
    paths = [without_credentials(source).rstrip("/").split("/") for source in sources]
    if len(paths) > _NAMED:
        shared = posixpath.commonprefix(paths)
        label = f"{''.join(shared[-1:])} ({len(paths):,} sources)"
    else:
        ends = (path[-2:] if _SAYS_LITTLE.search(path[-1]) else path[-1:] for path in paths)
        label = ", ".join(map("/".join, ends)) if paths else "simulated"
    return one_line(label, _LONGEST_LABEL)


def rename(run: FlowRun) -> None:
    """For a run whose flow has not begun, and so has not named it."""
    if (name := run_name(run.parameters, run.expected_start_time)) != run.name:
        with get_client(sync_client=True) as client:
            client.update_flow_run(run.id, name=name)


@contextmanager
def naming_upcoming_runs(deployment: str) -> Iterator[None]:
    """The server gives a random name to each run that it schedules."""
    stopped = threading.Event()
    own = DeploymentFilter.model_validate({"name": {"any_": [deployment]}})

    def keep_renaming() -> None:
        while not stopped.wait(_RENAMING_S):
            with suppress(Exception), get_client(sync_client=True) as client:  # names can wait
                for run in client.read_flow_runs(deployment_filter=own, flow_run_filter=_UPCOMING):
                    rename(run)

    threading.Thread(target=copy_context().run, args=[keep_renaming], daemon=True).start()
    try:
        yield
    finally:
        stopped.set()
