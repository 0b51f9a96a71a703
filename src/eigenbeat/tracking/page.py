"""Serve MLflow's page on an embedded store."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from subprocess import Popen

from eigenbeat.core.errors import EigenbeatError
from eigenbeat.store.files import PRIVATE
from eigenbeat.system.processes import LOOPBACK, listening_socket, start_child, stop_child
from eigenbeat.tracking.embedded import embedded_store


@contextmanager
def mlflow_page(folder: Path, port: int) -> Iterator[str]:
    """Gives the page's address once it answers."""
    with listening_socket(port) as probe:
        port = probe.getsockname()[1]
    options = ["--backend-store-uri", embedded_store(folder), "--no-serve-artifacts"]
    options += ["--host", LOOPBACK, "--port", str(port), "--workers", "1"]
    log = folder / PRIVATE / "mlflow-server.log"
    with log.open("wb") as output:
        server = start_child(
            "eigenbeat.system.processes",
            ["mlflow", "server", *options],
            cwd=log.parent,
            env=os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
            stdout=output,
            stderr=output,
        )
    try:
        _wait_for(server, port, log)
        yield f"http://{LOOPBACK}:{port}"
    finally:
        stop_child(server)


def _wait_for(server: Popen[bytes], port: int, log: Path) -> None:
    while server.poll() is None:
        with suppress(OSError):
            connection = HTTPConnection(LOOPBACK, port)
            connection.request("GET", "/health")
            connection.getresponse().close()
            return
        time.sleep(0.2)
    raise EigenbeatError(f"the MLflow server did not start; see {log}")
