"""Name a flow run after its sources and its time, such as "mitdb 2026-03-01 02:00:00 CET"."""

import posixpath
import re
import threading
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from datetime import datetime
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.text import one_line
from eigenbeat.runtime.parameters import sources_among

_NAMED = 3  # sources in a name
_LONGEST_LABEL = 80
_SAYS_LITTLE = re.compile(r"^RECORDS|[*?\[]")  # without its folder
_N_UPCOMING = 10  # a frequent schedule has a hundred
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


def rename_upcoming(deployment: str, named: Container[UUID] = ()) -> set[UUID]:
    """Name the next few runs, but for those `named` already. Returns the ids of all of them."""
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"name": {"any_": [deployment]}}),
            flow_run_filter=_UPCOMING,
            sort=FlowRunSort.EXPECTED_START_TIME_ASC,
            limit=_N_UPCOMING,
        )
        for run in runs:
            if run.id not in named:
                client.update_flow_run(
                    run.id, name=run_name(run.parameters, run.expected_start_time)
                )
    return {run.id for run in runs}


@contextmanager
def naming_upcoming_runs(deployment: str) -> Iterator[None]:
    """The server gives a random name to each run that it schedules."""
    stopped = threading.Event()

    def keep_renaming() -> None:
        named: set[UUID] = set()
        while not stopped.wait(_RENAMING_S):
            with suppress(Exception):  # names can wait
                named = rename_upcoming(deployment, named)

    threading.Thread(target=copy_context().run, args=[keep_renaming], daemon=True).start()
    try:
        yield
    finally:
        stopped.set()
