"""Log each invocation as an MLflow run. A failure here never stops the results being stored."""

import json
import logging
import math
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mlflow
import pyarrow as pa
from mlflow.entities import Metric, Param

from eigenbeat import __version__
from eigenbeat.core.errors import EigenbeatError
from eigenbeat.settings import Settings
from eigenbeat.store.databases import service_folder
from eigenbeat.store.files import Files
from eigenbeat.tracking.embedded import ARTIFACTS, DATABASE, embedded_store

_LONGEST_NAME, _LONGEST_VALUE = 250, 6000  # MLflow's limits

logger = logging.getLogger("eigenbeat")


class TrackedRun:
    """After MLflow's first failure the user is told, and further calls do nothing."""

    def __init__(self, files: Files) -> None:
        self.id: str | None = None
        self.has_failed_records = False
        self._files = files
        self._server = os.environ.get("MLFLOW_TRACKING_URI")
        self._client: mlflow.MlflowClient

    @property
    def store(self) -> str:
        """Where the run is kept, without any password."""
        if not self._server:
            return str(service_folder(self._files) / DATABASE)
        return without_password(self._server)

    def log_inputs(self, sources: Iterable[str], settings: Settings) -> None:
        self.log_parameters({"sources": list(map(without_password, sources)), **settings.by_key()})
        self.log_files({"settings.toml": settings.to_toml().encode()})

    def log_parameters(self, values: Mapping[str, Any]) -> None:
        texts = {
            k: v if isinstance(v, str) else json.dumps(v, default=str) for k, v in values.items()
        }
        parameters = [Param(key, text[:_LONGEST_VALUE]) for key, text in texts.items()]
        self._log(lambda run: self._client.log_batch(run, params=parameters))

    def log_metrics(self, values: Mapping[str, float]) -> None:
        now = round(time.time() * 1000)
        named = {_metric_name(key): value for key, value in values.items() if math.isfinite(value)}
        metrics = [Metric(name, float(value), now, 0) for name, value in named.items()]
        self._log(lambda run: self._client.log_batch(run, metrics=metrics))

    def log_table(self, name: str, table: pa.Table) -> None:
        if table.num_rows:
            self._log(lambda run: self._client.log_table(run, table.to_pydict(), f"{name}.json"))

    def log_files(self, contents: Mapping[str, bytes]) -> None:
        def upload(run: str) -> None:
            with TemporaryDirectory() as folder:
                for name, content in contents.items():
                    Path(folder, name).write_bytes(content)
                self._client.log_artifacts(run, folder)

        self._log(upload)

    def tag(self, key: str, value: str) -> None:
        self._log(lambda run: self._client.set_tag(run, key, value))

    def link_report(self, location: str) -> None:
        url = location if "://" in location else Path(location).as_uri()
        self.tag("report", url)
        self.tag("mlflow.note.content", f"Report: <{url}>")

    def start(self, command: str, name: str, parent: "TrackedRun | None") -> None:
        if parent and not parent.id:
            return
        tags = {"eigenbeat.version": __version__, "eigenbeat.command": command}
        if parent and parent.id:
            tags["mlflow.parentRunId"] = parent.id
        with self._warn_on_failure():
            folder = None if self._server else service_folder(self._files)
            self._client = mlflow.MlflowClient(embedded_store(folder) if folder else self._server)
            experiment = _experiment(self._client, folder)
            self.id = self._client.create_run(experiment, tags=tags, run_name=name).info.run_id

    def end(self, status: str) -> None:
        self._log(lambda run: self._client.set_terminated(run, status))

    def _log(self, call: Callable[[str], object]) -> None:
        if self.id:
            with self._warn_on_failure():
                call(self.id)

    @contextmanager
    def _warn_on_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.id = None
            cause = without_password(" ".join(str(error).split()))[:300]
            logger.warning(
                "MLflow at %s failed, so this run is not tracked; the results are stored all the "
                "same. Check the store or MLFLOW_TRACKING_URI. (%s)",
                self.store,
                cause,
            )


@contextmanager
def tracked(
    files: Files, command: str, name: str = "", parent: TrackedRun | None = None
) -> Iterator[TrackedRun]:
    """A run on the server that MLFLOW_TRACKING_URI names, or else in the folder of `files`."""
    run = TrackedRun(files)
    run.start(command, name or f"{command} {time.strftime('%Y-%m-%d %H:%M:%S')}", parent)
    try:
        yield run
    except BaseException as error:
        if isinstance(error, EigenbeatError):
            run.tag("error", str(error)[:_LONGEST_VALUE])
        run.end("FAILED" if isinstance(error, Exception) else "KILLED")
        raise
    if run.has_failed_records:
        run.tag("eigenbeat.failed_records", "true")
    run.end("FINISHED")


def without_password(text: str) -> str:
    return re.sub(r"://[^/\s]*@", "://", text)


def _experiment(client: mlflow.MlflowClient, folder: Path | None) -> str:
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or "eigenbeat"
    if known := client.get_experiment_by_name(name):
        return str(known.experiment_id)
    return client.create_experiment(name, (folder / ARTIFACTS).as_uri() if folder else None)


def _metric_name(text: str) -> str:
    """MLflow takes a name for a path, and refuses most punctuation."""
    pieces = [re.sub(r"[^\w\- .]|^\.+", "_", piece) for piece in text.split("/") if piece]
    return "/".join(pieces)[:_LONGEST_NAME].rstrip("/")
