"""The MLflow store of a result folder, which is its own or a team's, and the experiment in it."""

import logging
import os
import shlex
from functools import cached_property
from itertools import count
from urllib.parse import urlsplit

import mlflow
from mlflow.entities import Experiment

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.errors import EigenbeatError
from eigenbeat.store.databases import back_up, service_folder
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import digest
from eigenbeat.tracking.embedded import ARTIFACTS, DATABASE, embedded_store, has_other_schema

FOLDER_TAG = "eigenbeat.folder_id"
_KIND = {"mlflow.experimentKind": "custom_model_development"}  # of runs, and not of GenAI traces
_LONGEST_CAUSE = 300
_HOST_REFUSED = "Invalid Host header"  # MLflow's words

logger = logging.getLogger("eigenbeat")


class Store:
    """The store at `team_uri`, or else the database of the folder. It is opened at first use."""

    def __init__(self, files: Files, team_uri: str | None, *, may_start_anew: bool = True) -> None:
        self.files, self.team_uri, self._may_start_anew = files, team_uri, may_start_anew
        self.local_folder = service_folder(files)
        self.folder_id = digest(without_credentials(files.location))
        self.name = without_credentials(team_uri) if team_uri else str(self.local_folder / DATABASE)

    @cached_property
    def uri(self) -> str:
        if not self.team_uri:
            return embedded_store(self.local_folder, may_start_anew=self._may_start_anew)
        if has_other_schema(self.team_uri):  # an upgrade would lock out those with an older MLflow
            raise EigenbeatError(
                f"its schema is not that of MLflow {mlflow.__version__}. Back it up, then run "
                f"`mlflow db upgrade {self._typed_uri()}`; or, if a newer MLflow wrote it, "
                "`pip install --upgrade mlflow`"
            )
        return self.team_uri

    @cached_property
    def client(self) -> mlflow.MlflowClient:
        return mlflow.MlflowClient(self.uri)

    @cached_property
    def experiment_id(self) -> str:
        """The experiment to log to, which is created if need be."""
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or "eigenbeat"
        experiment = self._find_or_create(name)
        if experiment.lifecycle_stage == "active":
            return str(experiment.experiment_id)
        return self._stand_in_for(experiment) if self.team_uri else self._restore(experiment)

    def experiment_ids(self) -> list[str]:
        return [experiment.experiment_id for experiment in self.client.search_experiments()]

    def explain(self, error: Exception) -> str:
        """An error of MLflow's on one line, with the way out."""
        cause = without_credentials(" ".join(str(error).split()))
        if isinstance(error, EigenbeatError):
            return cause
        if _HOST_REFUSED in cause:
            host = urlsplit(self.name).netloc
            return f"it does not answer to the name {host}. Add that to its --allowed-hosts"
        way_out = "Check the server and MLFLOW_TRACKING_URI" if self.team_uri else "Check the disk"
        return f"{cause[:_LONGEST_CAUSE].rstrip('.')}. {way_out}"

    def _find_or_create(self, name: str) -> Experiment:
        if known := self.client.get_experiment_by_name(name):
            return known
        artifacts = None if self.team_uri else (self.local_folder / ARTIFACTS).as_uri()
        try:
            return self.client.get_experiment(self.client.create_experiment(name, artifacts, _KIND))
        except mlflow.MlflowException:
            if known := self.client.get_experiment_by_name(name):  # another run was quicker
                return known
            raise

    def _restore(self, deleted: Experiment) -> str:
        """MLflow keeps a deleted experiment's name taken, and refuses new runs in it."""
        backup = back_up(self.local_folder / DATABASE)
        self.client.restore_experiment(deleted.experiment_id)
        notice = "The deleted MLflow experiment %s is restored, with its runs; %s is as it was"
        logger.warning(notice, deleted.name, self.local_folder / backup.name)
        return str(deleted.experiment_id)

    def _stand_in_for(self, deleted: Experiment) -> str:
        """On a shared server it is not for one run to undo what someone has deleted."""
        candidates = (self._find_or_create(f"{deleted.name}-{n}") for n in count(2))
        experiment = next(one for one in candidates if one.lifecycle_stage == "active")
        logger.warning(
            "The MLflow experiment %s is deleted, so runs go to %s. To bring it back: "
            "`MLFLOW_TRACKING_URI=%s mlflow experiments restore --experiment-id %s`",
            deleted.name,
            experiment.name,
            self._typed_uri(),
            deleted.experiment_id,
        )
        return str(experiment.experiment_id)

    def _typed_uri(self) -> str:
        """The URI as a word for the shell, with no password in it."""
        return shlex.quote(self.name) if self.name == self.team_uri else '"$MLFLOW_TRACKING_URI"'


def configured_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None
