"""The program of the embedded Prefect server. Its database lies in its working directory."""

import asyncio
import os
import socket
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from eigenbeat.store.databases import ensure_database
from eigenbeat.system.processes import follow_parent, loading_libraries

_DATABASE = "prefect.db"


def serve(listener: socket.socket, with_page: bool) -> None:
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
    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1)
    asyncio.run(uvicorn.Server(config).serve([listener]))


def _create_database(path: Path) -> None:
    """In a process of its own, since Prefect fixes its database as it is imported."""
    url = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{path.name}"}
    command = [sys.executable, "-P", "-m", "prefect", "server", "database", "upgrade", "--yes"]
    subprocess.run(command, cwd=path.parent, env=os.environ | url, check=True)


if __name__ == "__main__":
    follow_parent()
    serve(socket.socket(fileno=int(sys.argv[1])), with_page=sys.argv[2] == "page")
    os._exit(0)  # all is written, and unloading Prefect takes a second
