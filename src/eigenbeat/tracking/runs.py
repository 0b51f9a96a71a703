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
from typing import Any, Self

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
    """A run on the server that MLFLOW_TRACKING_URI names, or else in the folder of `files`.

    It ends with its `with` block. After MLflow's first failure the user is told, and further calls
    do nothing.
    """

    def __init__(
        self, files: Files, command: str, name: str = "", parent: "TrackedRun | None" = None
    ) -> None:
        server, folder = os.environ.get("MLFLOW_TRACKING_URI"), service_folder(files)
        self.store = without_password(server) if server else str(folder / DATABASE)
        self.id: str | None = None
        if parent and not parent.id:
            return
        name = name or f"{command} {time.strftime('%Y-%m-%d %H:%M:%S')}"
        tags = {"eigenbeat.version": __version__, "eigenbeat.command": command}
        tags |= {"mlflow.parentRunId": str(parent.id)} if parent else {}
        with self._warn_on_failure():
            self._client = mlflow.MlflowClient(server or embedded_store(folder))
            experiment = _experiment(self._client, None if server else folder)
            self.id = self._client.create_run(experiment, tags=tags, run_name=name).info.run_id

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, EigenbeatError):
            self.tag("error", str(error)[:_LONGEST_VALUE])
        status = "FAILED" if isinstance(error, Exception) else "KILLED" if error else "FINISHED"
        self._log(lambda run: self._client.set_terminated(run, status))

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

    def flag_failed_records(self, n_failed: int) -> None:
        if n_failed:
            self.tag("eigenbeat.failed_records", "true")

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
