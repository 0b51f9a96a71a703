"""What the flows have in common."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import httpx
from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.exceptions import TerminationSignal
from prefect.runtime import flow_run

from eigenbeat.core.errors import EigenbeatError
from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.progress import audience
from eigenbeat.settings import Settings
from eigenbeat.settings.loading import with_values
from eigenbeat.store.files import Files
from eigenbeat.tasks.common import Sealed
from eigenbeat.tasks.folder import discover_records
from eigenbeat.tracking.runs import TrackedRun, tracked

logger = logging.getLogger("eigenbeat")


class RecordsFailedError(EigenbeatError):
    """Ends a flow as failed when some records did. All the others are stored."""

    def __init__(self, n_failed: int, outcome: Any = None) -> None:
        super().__init__(n_failed)
        self.outcome = outcome

    def __str__(self) -> str:
        return f"{self.args[0]} of the records failed; the others are done"


def settings_from(values: Mapping[str, Any] | None) -> Settings:
    """A flow takes its settings by dotted key, by section, or both."""
    return with_values(Settings(), values or {})


def find_records(sources: list[str], settings: Settings, out: str | None) -> list[SourceRecord]:
    found = audience().records
    return discover_records(sources, Sealed(settings), out).value if found is None else found


@contextmanager
def observed(
    files: Files, command: str, sources: Sequence[str], settings: Settings
) -> Iterator[TrackedRun]:
    """An MLflow run for the flow, and our notices in the flow's log."""
    relay = _Relay(get_run_logger())
    logger.addHandler(relay)
    try:
        with tracked(files, command) as run:
            run.log_inputs(sources, settings)
            run.tag("prefect.flow_run_id", str(flow_run.id))
            yield run
        if run.id:
            audience().tracked_as(run.id, run.store)
    finally:
        logger.removeHandler(relay)


def publish(key: str, lines: Iterable[str]) -> None:
    """Show a list on the Prefect page. Names stay text, whatever signs they hold."""
    items = [
        re.sub(r"[^\w\s,.;:()%/-]|_|:(?=//)", lambda sign: f"&#{ord(sign[0])};", line)
        for line in lines
    ]
    try:
        create_markdown_artifact("\n".join(f"- {' '.join(item.split())}" for item in items), key)
    except Exception as error:  # the results are stored by now, so this must not end the run
        logger.warning("The Prefect server did not take the summary (%s)", error)


def is_termination(error: BaseException) -> bool:
    return isinstance(error, TerminationSignal)


def is_unreachable(error: BaseException) -> bool:
    return isinstance(error, httpx.HTTPError)


class _Relay(logging.Handler):
    def __init__(self, target: "logging.Logger | logging.LoggerAdapter[logging.Logger]") -> None:
        super().__init__()
        self._target = target

    def emit(self, record: logging.LogRecord) -> None:
        self._target.log(record.levelno, "%s", record.getMessage())
