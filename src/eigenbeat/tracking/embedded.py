"""The MLflow store inside a result folder, and the server that shows its page."""

import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

import mlflow

from eigenbeat.core.errors import EigenbeatError
from eigenbeat.store.databases import ensure_database, sqlite_url
from eigenbeat.store.files import PRIVATE
from eigenbeat.system.processes import LOOPBACK, listening_socket, start_child, stop_child

DATABASE, ARTIFACTS = "mlflow.db", "mlflow-artifacts"

logger = logging.getLogger("eigenbeat")


def embedded_store(folder: Path) -> str:
    """The URI of the folder's database, which is made if need be."""

    def create(path: Path) -> None:
        mlflow.MlflowClient(sqlite_url(path)).search_experiments()

    if damaged := ensure_database(folder / DATABASE, f"mlflow-{mlflow.__version__}", create):
        logger.warning("%s was damaged; it is kept as %s", folder / DATABASE, damaged.name)
    _relocate_artifacts(folder)
    return sqlite_url(folder / DATABASE)


def _relocate_artifacts(folder: Path) -> None:
    """MLflow stores absolute paths, so a moved or copied folder would write to its old place.

    No call of MLflow's changes these paths, so this is the one piece of SQL on its database.
    """
    here = (folder / ARTIFACTS).as_uri()
    with closing(sqlite3.connect(folder / DATABASE)) as database, database:
        for (old,) in database.execute("select artifact_location from experiments").fetchall():
            if old != here and urlsplit(old).scheme == "file" and old.endswith(f"/{ARTIFACTS}"):
                move = "update {0} set {1} = replace({1}, ?, ?)"
                database.execute(move.format("experiments", "artifact_location"), (old, here))
                database.execute(move.format("runs", "artifact_uri"), (old, here))


def preload_store() -> None:
    """Import now, while the Prefect server starts, what MLflow would import at its first call."""
    if not os.environ.get("MLFLOW_TRACKING_URI"):
        with suppress(ImportError):  # an internal module, which only saves time
            import_module("mlflow.store.tracking.sqlalchemy_store")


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
        while not _answers(port):
            if server.poll() is not None:
                raise EigenbeatError(f"the MLflow server did not start; see {log}")
            time.sleep(0.2)
        yield f"http://{LOOPBACK}:{port}"
    finally:
        stop_child(server)


def _answers(port: int) -> bool:
    with suppress(OSError), closing(HTTPConnection(LOOPBACK, port)) as connection:
        connection.request("GET", "/health")
        return bool(connection.getresponse())
    return False
