"""The Prefect server of a command: the one in Prefect's settings, or one of our own.

Our own runs this module as its program. Prefect is not imported at the top, so that the server can
start while this process loads it.
"""

import logging
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from uuid import UUID

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.errors import EigenbeatError, UsageError
from eigenbeat.runtime.prefect_database import database_url, prepare_database
from eigenbeat.runtime.prefect_settings import configured_server
from eigenbeat.store.databases import prefect_folder
from eigenbeat.store.files import Files
from eigenbeat.system.processes import (
    LOOPBACK,
    follow_parent,
    listening_socket,
    loading_libraries,
    start_child,
    stop_child,
)
from eigenbeat.system.user_folders import writable_cache

_START_LIMIT_S = 300  # it takes some 5 s, but many times that on a busy machine
_REMOTE_LIMIT_S = 10
_SHUTDOWN_S = 3.0
_NOTICE = "eigenbeat: "  # begins the lines of the server's log that the user should see
_REFUSED = (401, 403)

logger = logging.getLogger("eigenbeat")


@dataclass(frozen=True)
class Server:
    """A server of our own has a `log`. The user's has the `origin` of its address."""

    api_url: str
    log: Path | None = None
    origin: str = ""

    @property
    def page_url(self) -> str:
        from prefect.settings import get_current_settings

        elsewhere = None if self.log else get_current_settings().ui_url
        return without_credentials(elsewhere or self.api_url).rstrip("/").removesuffix("/api")

    def wait_until_ready(self) -> None:
        from prefect.client.orchestration import get_client
        from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

        timeout = {"timeout": _START_LIMIT_S if self.log else _REMOTE_LIMIT_S}
        try:
            with (
                temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
                get_client(httpx_settings=timeout, sync_client=True) as client,
            ):
                client.hello().raise_for_status()
        except Exception as error:
            raise self._explain(error) from None
        for line in self.log.read_text("utf-8", "replace").splitlines() if self.log else ():
            if line.startswith(_NOTICE):
                logger.warning("%s", line.removeprefix(_NOTICE))

    def has_flow_run(self, flow_run_id: str) -> bool:
        from prefect.client.orchestration import get_client

        with suppress(Exception), get_client(sync_client=True) as client:
            return bool(client.read_flow_run(UUID(flow_run_id)))
        return False

    def _explain(self, error: Exception) -> EigenbeatError:
        address = without_credentials(self.api_url)
        name = f"the Prefect server at {address}" + (
            f", from {self.origin}," if self.origin else ""
        )
        if getattr(getattr(error, "response", None), "status_code", None) in _REFUSED:
            return UsageError(
                f"{name} refuses the credentials; set PREFECT_API_AUTH_STRING or PREFECT_API_KEY"
            )
        if self.log:
            return EigenbeatError(f"the embedded Prefect server did not start; see {self.log}")
        return UsageError(
            f"{name} does not answer ({without_credentials(str(error))}); "
            "start it, or put PREFECT_API_URL= before the command to run without it"
        )


def users_server() -> Server | None:
    """The one that Prefect's settings name: in the environment, a file or the active profile."""
    url = configured_server()
    return Server(url.value, origin=url.origin) if url else None


@contextmanager
def prefect_server(files: Files, *, with_page: bool = False, port: int = 0) -> Iterator[Server]:
    """The user's server, or else the folder's own."""
    if server := users_server():
        yield server
        return
    with embedded_server(files, with_page=with_page, port=port) as server:
        yield server


@contextmanager
def embedded_server(files: Files, *, with_page: bool, port: int) -> Iterator[Server]:
    """A server `with_page` also fires schedules."""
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
    pages = writable_cache() / f"prefect-{version('prefect')}-pages"
    os.environ.setdefault("PREFECT_SERVER_UI_STATIC_DIRECTORY", str(pages))  # not in the install
    os.environ.update(
        PREFECT_HOME=str(Path.cwd()),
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
    logger.addHandler(notices := logging.StreamHandler())
    notices.setFormatter(logging.Formatter(f"{_NOTICE}%(message)s"))
    database = prepare_database(Path.cwd())
    os.environ["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = database_url(database)

    with loading_libraries():
        import uvicorn
        from prefect.server.api.server import create_app

        app = create_app(ephemeral=not with_page, final=True)
    for folder, _, _ in os.walk(pages):  # copies of read-only folders could never be replaced
        with suppress(OSError):
            Path(folder).chmod(0o755)
    config = uvicorn.Config(app, loop="asyncio", log_level="warning", timeout_graceful_shutdown=1)
    uvicorn.Server(config).run([listener])


if __name__ == "__main__":
    follow_parent()
    _serve(socket.socket(fileno=int(sys.argv[1])), with_page=sys.argv[2] == "page")
    os._exit(0)  # all is written, and unloading Prefect takes a second
