"""The Prefect server of a command: the one that PREFECT_API_URL names, or one of our own.

Prefect is not imported at the top, so that the server can start while this process loads it.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from eigenbeat.core.errors import EigenbeatError, UsageError
from eigenbeat.system.processes import LOOPBACK, listening_socket, start_child, stop_child

_START_LIMIT_S = 300  # it takes some 5 s, but many times that on a busy machine
_REMOTE_LIMIT_S = 10
_SHUTDOWN_S = 3.0


@dataclass(frozen=True)
class Server:
    """`process` and `log` belong to a server of our own."""

    api_url: str
    process: subprocess.Popen[bytes] | None = None
    log: Path | None = None

    @property
    def page_url(self) -> str:
        return self.api_url.rstrip("/").removesuffix("/api")

    def wait_until_ready(self) -> None:
        from prefect.client.orchestration import get_client
        from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

        timeout = {"timeout": _START_LIMIT_S if self.process else _REMOTE_LIMIT_S}
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client(httpx_settings=timeout, sync_client=True) as client,
        ):
            try:
                client.hello().raise_for_status()
            except Exception as error:
                raise self._unreachable(error) from None

    def _unreachable(self, error: Exception) -> EigenbeatError:
        if self.log:
            return EigenbeatError(f"the embedded Prefect server did not start; see {self.log}")
        return UsageError(
            f"the Prefect server at {self.api_url} does not answer ({error}); "
            "start it, or unset PREFECT_API_URL to run without one"
        )


@contextmanager
def prefect_server(folder: Path, *, with_page: bool = False, port: int = 0) -> Iterator[Server]:
    """A server `with_page` also fires schedules."""
    if url := os.environ.get("PREFECT_API_URL"):
        yield Server(url)
        return
    folder.mkdir(parents=True, exist_ok=True)
    log = folder / "server.log"
    with listening_socket(port) as listener, log.open("wb") as output:
        url = f"http://{LOOPBACK}:{listener.getsockname()[1]}/api"
        child = start_child(
            "eigenbeat.runtime.prefect_server_process",
            [str(listener.fileno()), "page" if with_page else "bare"],
            pass_fds=[listener.fileno()],
            cwd=folder,
            stdout=output,
            stderr=output,
        )
    _point_prefect_at(url)
    try:
        yield Server(url, child, log)
    finally:
        if child.poll() is None and "prefect.flow_engine" in sys.modules:
            flush_events()
        stop_child(child, 2 * _SHUTDOWN_S)  # it writes the last task states as it ends


def _point_prefect_at(url: str) -> None:
    os.environ["PREFECT_API_URL"] = url
    unproxied = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    os.environ["no_proxy"] = ",".join(filter(None, [unproxied, LOOPBACK]))
    if "prefect.context" in sys.modules:  # it has read its settings already
        from prefect.context import refresh_global_settings_context

        refresh_global_settings_context()


def flush_events() -> None:
    """Send the task states and logs that are still queued. Prefect has no public call for it."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    deadline = time.monotonic() + _SHUTDOWN_S
    for queue in (APILogWorker, EventsWorker):
        with suppress(Exception):
            queue.drain_all(timeout=max(deadline - time.monotonic(), 0.1))
