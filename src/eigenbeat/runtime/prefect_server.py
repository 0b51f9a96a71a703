"""The Prefect server of a command: the one that PREFECT_API_URL names, or one of our own.

Our own runs this module as its program. Prefect is not imported at the top, so that the server can
start while this process loads it.
"""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from eigenbeat.core.errors import EigenbeatError, UsageError
from eigenbeat.store.databases import ensure_database, prefect_folder
from eigenbeat.store.files import Files
from eigenbeat.system.processes import (
    LOOPBACK,
    follow_parent,
    listening_socket,
    loading_libraries,
    start_child,
    stop_child,
)

_START_LIMIT_S = 300  # it takes some 5 s, but many times that on a busy machine
_REMOTE_LIMIT_S = 10
_SHUTDOWN_S = 3.0
_DATABASE = "prefect.db"  # in the working directory of the server


@dataclass(frozen=True)
class Server:
    """Only a server of our own has a `log`."""

    api_url: str
    log: Path | None = None

    @property
    def page_url(self) -> str:
        return self.api_url.rstrip("/").removesuffix("/api")

    def wait_until_ready(self) -> None:
        from prefect.client.orchestration import get_client
        from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

        timeout = {"timeout": _START_LIMIT_S if self.log else _REMOTE_LIMIT_S}
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client(httpx_settings=timeout, sync_client=True) as client,
        ):
            try:
                client.hello().raise_for_status()
            except Exception as error:
                if self.log:
                    cause = f"the embedded Prefect server did not start; see {self.log}"
                    raise EigenbeatError(cause) from None
                raise UsageError(
                    f"the Prefect server at {self.api_url} does not answer ({error}); "
                    "start it, or unset PREFECT_API_URL to run without one"
                ) from None


@contextmanager
def prefect_server(files: Files, *, with_page: bool = False, port: int = 0) -> Iterator[Server]:
    """A server `with_page` also fires schedules."""
    if url := os.environ.get("PREFECT_API_URL"):
        yield Server(url)
        return
    folder = prefect_folder(files)
    folder.mkdir(parents=True, exist_ok=True)
    log = folder / "server.log"
    with listening_socket(port) as listener, log.open("wb") as output:
        url = f"http://{LOOPBACK}:{listener.getsockname()[1]}/api"
        child = start_child(
            __name__,
            [str(listener.fileno()), "page" if with_page else "bare"],
            pass_fds=[listener.fileno()],
            cwd=folder,
            stdout=output,
            stderr=output,
        )
    _point_prefect_at(url)
    try:
        yield Server(url, log)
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


def _serve(listener: socket.socket, with_page: bool) -> None:
    """Serve on an open socket, which `prefect server start` cannot: no race for a free port."""
    origin = "http://{}:{}".format(*listener.getsockname())
    os.environ.update(
        PREFECT_HOME=str(Path.cwd()),
        PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{_DATABASE}",
        PREFECT_SERVER_DATABASE_TIMEOUT="60",
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
        PREFECT_SERVER_CORS_ALLOWED_ORIGINS=origin,  # no other web page may drive the server
        PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE="500",  # singly, 20 ms for each state
        PREFECT_SERVER_UI_ENABLED=str(with_page),
        PREFECT_SERVER_UI_API_URL=f"{origin}/api",
        PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
    )
    if not with_page:  # one run needs no automations or event feed, which cost more than its tasks
        for service in ("TRIGGERS", "EVENT_PERSISTER"):
            os.environ[f"PREFECT_SERVER_SERVICES_{service}_ENABLED"] = "false"
    ensure_database(Path(_DATABASE).resolve(), f"prefect-{version('prefect')}", _create_database)

    with loading_libraries():
        import uvicorn
        from prefect.server.api.server import create_app

        app = create_app(ephemeral=not with_page, final=True)
    config = uvicorn.Config(app, loop="asyncio", log_level="warning", timeout_graceful_shutdown=1)
    uvicorn.Server(config).run([listener])


def _create_database(path: Path) -> None:
    """In a process of its own, since Prefect fixes its database as it is imported."""
    url = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{path.name}"}
    command = [sys.executable, "-P", "-m", "prefect", "server", "database", "upgrade", "--yes"]
    subprocess.run(command, cwd=path.parent, env=os.environ | url, check=True)


if __name__ == "__main__":
    follow_parent()
    _serve(socket.socket(fileno=int(sys.argv[1])), with_page=sys.argv[2] == "page")
    os._exit(0)  # all is written, and unloading Prefect takes a second
