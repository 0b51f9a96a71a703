"""What the flows have in common: their MLflow run, their log and their summary in Prefect."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import httpx
from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.exceptions import TerminationSignal
from prefect.runtime import flow_run
from prefect.utilities.annotations import opaque

from eigenbeat.core.errors import EigenbeatError
from eigenbeat.runtime.batch import Batch
from eigenbeat.runtime.progress import progress
from eigenbeat.runtime.summary import RunSummary
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.models import model_hash
from eigenbeat.tracking.runs import TrackedRun, tracked, without_password

Value = TypeVar("Value")

logger = logging.getLogger("eigenbeat")


class RecordsFailedError(EigenbeatError):
    """Ends a flow as failed when some records did. All the others are stored."""

    def __init__(self, n_failed: int, outcome: Any = None) -> None:
        super().__init__(n_failed)
        self.outcome = outcome

    def __str__(self) -> str:
        return f"{self.args[0]} of the records failed; the others are done"


def unwalked(argument: Value) -> Value:
    """Spare Prefect its search for futures in a large argument. The task gets the plain value."""
    return cast(Value, opaque(argument))


@contextmanager
def tracked_flow(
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
            progress().tracked_as(run.id, run.store)
    finally:
        logger.removeHandler(relay)


def log_summary(run: TrackedRun, summary: RunSummary, settings: Settings) -> None:
    run.has_failed_records = summary.n_failed > 0
    run.log_parameters(
        {"data_fingerprint": summary.data_fingerprint, "model_hash": model_hash(settings.run.model)}
    )
    run.tag("out", without_password(summary.out))
    run.log_metrics(summary.metrics())
    run.log_table("scores", summary.record_scores)
    run.log_table("scores_by_database", summary.scores)
    if summary.report:
        run.link_report(summary.report)


def log_record_errors(batch: Batch) -> None:
    for record, work in batch.records.items():
        for step, cause in work.errors.items():
            get_run_logger().warning("%s, %s: %s", record, step, cause)


def publish(key: str, lines: Iterable[str]) -> None:
    """Show a list on the Prefect page. Markdown in record names is escaped."""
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
