"""Log each invocation as an MLflow run. A failure here never stops the results being stored."""

import json
import logging
import math
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import pyarrow as pa
from mlflow.entities import DatasetInput, InputTag, Metric, Param

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.errors import EigenbeatError
from eigenbeat.core.text import plain, shortlist
from eigenbeat.readers.physionet import catalogued_keys
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.tracking.abandoned import COMMAND_TAG, FLOW_RUN_TAG, LOCK_TAG, RunLock
from eigenbeat.tracking.inputs import Data, as_texts
from eigenbeat.tracking.stores import FOLDER_TAG, Store, configured_uri
from eigenbeat.tracking.versions import version_tags

NOTE_TAG = "mlflow.note.content"  # the description on a run's page, in Markdown
_LONGEST_NAME, _LONGEST_VALUE = 250, 6000  # MLflow's limits
_LONGEST_LIST = _LONGEST_VALUE - 100  # leaves room to say how many more there are
_FAILURES_BEFORE_PAUSE, _PAUSE_S = 2, 60  # each call to a server that hangs takes a minute

logger = logging.getLogger("eigenbeat")


@dataclass
class _Service:
    """The tracking store or the artifact store. One may fail while the other works."""

    loss: str
    n_failures: int = 0  # in a row
    paused_until: float = 0.0
    is_reported: bool = False


class TrackedRun:
    """A run on the server that MLFLOW_TRACKING_URI names, or else in the folder of `files`.

    It ends with its `with` block, in the status that Prefect gives the flow: FINISHED; FAILED after
    an error or a failed record; KILLED after a signal, or if it `is_cancelled`. If it could not be
    created, `id` is None and its methods do nothing. A run with a `parent` shares that one's store,
    data and flow run.
    """

    def __init__(
        self,
        files: Files,
        command: str,
        name: str = "",
        parent: "TrackedRun | None" = None,
        *,
        data: Data | None = None,
        flow_run_id: str | None = None,
    ) -> None:
        self.store: Store = parent.store if parent else Store(files, configured_uri())
        self.id: str | None = None
        self.is_cancelled = False
        self._parent, self._command, self._has_failed_records = parent, command, False
        self._data: Data = data or (parent._data if parent else Data())
        self._flow_run_id: str | None = parent._flow_run_id if parent else flow_run_id
        self._tracking = _Service("some of this run's values are missing")
        self._uploads = _Service("some of this run's artifacts are missing")
        if parent and not parent.id:
            return
        try:
            self._create(name or command)
        except Exception as error:
            self._warn("this run is not tracked", error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if not self.id:
            return
        if isinstance(error, Exception):
            self.tag("error", str(error) if isinstance(error, EigenbeatError) else repr(error))
        if self._uploads.is_reported:
            self.tag("eigenbeat.artifacts_missing", "true")
        if self.is_cancelled or (error and not isinstance(error, Exception)):
            status = "KILLED"
        else:
            status = "FAILED" if error or self._has_failed_records else "FINISHED"
        ending = _Service("this run stays RUNNING there until the folder's next run")
        if self._log(lambda run: self.store.client.set_terminated(run, status), ending):
            self._lock.n_running -= 1
        if not self._parent:
            self._lock.release()

    def log_inputs(
        self, sources: Sequence[str], settings: Settings, outside: Mapping[str, str]
    ) -> None:
        """`outside` has the name and version of the code, for each step that is not ours."""
        for step, version in outside.items():
            self.tag(f"outside.{step}", version)
        self.log_sources(sources)
        self.log_parameters(settings.by_key())
        text = without_credentials(settings.to_toml(left_open=catalogued_keys()))
        self.log_files({"settings.toml": text.encode()})

    def log_sources(self, sources: Sequence[str]) -> None:
        """A list that is too long for a parameter, as from a shell's glob, is an artifact too."""
        given = [without_credentials(source) for source in sources]
        self.log_parameters({"sources": (listed := shortlist(given, _LONGEST_LIST))})
        if listed != given and not self._parent:
            self.log_files({"sources.json": json.dumps(given, indent=0).encode()})

    def log_dataset(self, digest: str) -> None:
        """The run's sources, with the hash of their records. A parent gets them too."""
        self.log_parameters({"data_fingerprint": digest})
        context = InputTag("mlflow.data.context", "training" if self._command == "fit" else "input")
        inputs = [DatasetInput(self._data.as_dataset(digest), [context])]
        for tracked in filter(None, (self, self._parent)):
            tracked._log(lambda run: self.store.client.log_inputs(run, inputs))

    def log_parameters(self, values: Mapping[str, Any]) -> None:
        parameters = [Param(_key(key), _value(text)) for key, text in as_texts(values).items()]
        self._log(lambda run: self.store.client.log_batch(run, params=parameters))

    def log_metrics(self, values: Mapping[str, float]) -> None:
        now = round(time.time() * 1000)
        named = {_key(key): value for key, value in values.items() if math.isfinite(value)}
        metrics = [Metric(name, float(value), now, 0) for name, value in named.items()]
        self._log(lambda run: self.store.client.log_batch(run, metrics=metrics))

    def flag_failed_records(self, n_failed: int) -> None:
        """The run and its parent will end as FAILED, as their flow does."""
        if n_failed:
            self._has_failed_records = True
            self.tag("eigenbeat.failed_records", "true")
            if self._parent:
                self._parent.flag_failed_records(n_failed)

    def log_table(self, name: str, table: pa.Table) -> None:
        if table.num_rows:
            columns, file = table.to_pydict(), f"{name}.json"
            self._log(lambda run: self.store.client.log_table(run, columns, file), self._uploads)

    def log_files(self, contents: Mapping[str, bytes]) -> bool:
        """Returns whether they were stored."""

        def upload(run: str) -> None:
            with TemporaryDirectory() as folder:
                for name, content in contents.items():
                    Path(folder, name).write_bytes(content)
                self.store.client.log_artifacts(run, folder)

        return self._log(upload, self._uploads)

    def artifact_link(self, name: str) -> str:
        """The address of an artifact's preview, within MLflow's pages."""
        return f"#/experiments/{self.store.experiment_id}/runs/{self.id}/artifacts/{name}"

    def tag(self, key: str, value: str) -> None:
        self._log(lambda run: self.store.client.set_tag(run, _key(key), _value(value)))

    def _create(self, name: str) -> None:
        experiment = self.store.experiment_id
        self._lock: RunLock = self._parent._lock if self._parent else RunLock(self.store)
        tags = version_tags() | {
            "mlflow.source.name": f"eigenbeat {self._command}",
            "mlflow.source.type": "LOCAL",
            "mlflow.parentRunId": self._parent and self._parent.id,
            COMMAND_TAG: self._command,
            FLOW_RUN_TAG: self._flow_run_id,
            FOLDER_TAG: self.store.folder_id,
            LOCK_TAG: self._lock.name,
        }
        given = {key: value for key, value in tags.items() if value}
        try:
            name = _value(name)[:_LONGEST_NAME]
            run = self.store.client.create_run(experiment, tags=given, run_name=name)
        except Exception:
            if not self._parent:
                self._lock.release()
            raise
        self._lock.n_running += 1
        self.id = run.info.run_id

    def _log(self, call: Callable[[str], object], service: _Service | None = None) -> bool:
        """Returns whether the call went through. The user hears of each service's first failure."""
        service = service or self._tracking
        if not self.id or time.monotonic() < service.paused_until:
            return False
        try:
            call(self.id)
        except Exception as error:
            service.n_failures += 1
            if service.n_failures >= _FAILURES_BEFORE_PAUSE:
                service.paused_until = time.monotonic() + _PAUSE_S
            if not service.is_reported:
                service.is_reported = True
                self._warn(service.loss, error)
            return False
        service.n_failures = 0
        return True

    def _warn(self, loss: str, error: Exception) -> None:
        notice = "MLflow at %s failed, so %s; the results are stored all the same. The cause: %s"
        logger.warning(notice, self.store.name, loss, self.store.explain(error))


def _value(text: str) -> str:
    return plain(without_credentials(text))[:_LONGEST_VALUE]


def _key(text: str) -> str:
    """MLflow takes a key for a path, and refuses most punctuation."""
    pieces = [re.sub(r"[^\w\- .]|^\.+", "_", piece) for piece in text.split("/") if piece]
    return "/".join(pieces)[:_LONGEST_NAME].rstrip("/")
