"""Say why a run failed: in MLflow, though its work had not begun, and to those who asked."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any

from prefect.settings import PREFECT_SERVER_EPHEMERAL_ENABLED, temporary_settings

from eigenbeat.core.errors import EigenbeatError, UsageError
from eigenbeat.runtime.notifications import Message, send
from eigenbeat.runtime.parameters import is_relative, sources_among
from eigenbeat.runtime.run_names import label_of
from eigenbeat.settings import Settings, flattened
from eigenbeat.settings.notify import NotifySettings, is_notify_key
from eigenbeat.store.files import PRIVATE, Files, absolute_location
from eigenbeat.store.ownership import claim_folder, read_marker
from eigenbeat.tracking.embedded import DATABASE
from eigenbeat.tracking.inputs import Data
from eigenbeat.tracking.runs import TrackedRun
from eigenbeat.tracking.stores import FOLDER_TAG, Store, configured_uri

logger = logging.getLogger("eigenbeat")


@dataclass(frozen=True)
class Call:
    """A call of one of the four flows. Any of its arguments may be wrong, or missing."""

    flow: str
    arguments: Mapping[str, Any]
    is_deployed: bool = False
    flow_run_id: str | None = None
    allows_relative_paths: bool = True

    @property
    def out(self) -> str:
        return str(self.arguments.get("out") or "")

    @property
    def notify(self) -> NotifySettings:
        """Those that are sound, since a wrong setting is among the things to be told of."""
        chosen, given = Settings(), self.arguments.get("settings")
        pairs = given.items() if isinstance(given, Mapping) else ()
        for key, value in flattened({k: v for k, v in pairs if is_notify_key(k)}).items():
            with suppress(UsageError):
                chosen = chosen.with_values({key: value})
        return chosen.notify

    def send_failure(self, cause: str) -> None:
        headline = f"the {self._command} of {label_of(sources_among(self.arguments))} failed"
        send(Message("run_failed", self.out, headline, [cause]), self.notify)

    def log_failure(self, cause: str) -> None:
        """Leave a FAILED run in MLflow, if there is a store that it may go to."""
        try:
            folder = self._folder()
            if folder and self._claim_if_unused(folder):
                self._log(folder, folder, cause)
            elif configured_uri():
                with TemporaryDirectory() as scratch:  # for the lock that each open run holds
                    self._log(Files(scratch), folder, cause)
        except Exception as error:  # it must not hide the failure itself
            logger.warning("MLflow was not told of the failure: %s", error)

    @property
    def _command(self) -> str:
        if self.flow == "study":
            return f"study {self.arguments.get('name')}"
        return "run" if self.flow == "process" else self.flow

    def _folder(self) -> Files | None:
        """Where the run's own MLflow database would be."""
        if not self.out or (is_relative(self.out) and not self.allows_relative_paths):
            return None
        location = absolute_location(self.out)
        with suppress(UsageError):
            return Files(location.rpartition("/")[0] or "/" if self.flow == "fit" else location)
        return None

    def _claim_if_unused(self, files: Files) -> bool:
        """Returns whether the folder is ours. A deployment has no other place to leave word in."""
        if not (path := files.local_path):
            return True  # the database of a remote folder is on this machine
        with suppress(EigenbeatError, OSError):
            if read_marker(files) or ((path / PRIVATE).is_dir() and (path / DATABASE).is_file()):
                return True
            # An empty parent may be the mount point of the very disk that is missing.
            is_unused = not any(path.iterdir()) if path.exists() else any(path.parent.iterdir())
            if self.is_deployed and is_unused:
                if self.flow != "fit":
                    claim_folder(files)
                return True
        return False

    def _log(self, files: Files, folder: Files | None, cause: str) -> None:
        sources = sources_among(self.arguments)
        data, settings = Data.of(sources, []), None
        with suppress(UsageError):
            settings = Settings().with_values(self.arguments.get("settings"))
        name = f"{self._command} {label_of(sources)}"
        run = TrackedRun(files, self._command, name, data=data, flow_run_id=self.flow_run_id)
        with suppress(EigenbeatError), run:
            if settings:
                run.log_inputs(sources, settings, {})
            else:
                run.log_sources(sources)
            run.tag("out", self.out)
            if folder and folder is not files:
                run.tag(FOLDER_TAG, Store(folder, None).folder_id)
            raise EigenbeatError(cause)


def report_refused_command(flow: str, arguments: Mapping[str, Any], cause: str) -> None:
    """For a command that ends before its flow starts. Its own Prefect server is not running."""
    call = Call(flow, arguments)
    call.log_failure(cause)
    with temporary_settings({PREFECT_SERVER_EPHEMERAL_ENABLED: False}):
        call.send_failure(cause)


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, EigenbeatError) else repr(error)
