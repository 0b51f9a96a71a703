"""Start flow runs, now or on a schedule, and give each its MLflow run, its log and its summary."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import httpx
from prefect import Flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.exceptions import TerminationSignal
from prefect.runtime import flow_run
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from eigenbeat.core.errors import EigenbeatError, UsageError
from eigenbeat.runtime.progress import progress
from eigenbeat.runtime.summary import RunSummary
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import digest
from eigenbeat.store.models import model_hash
from eigenbeat.tracking.runs import TrackedRun, without_password

logger = logging.getLogger("eigenbeat")


class RecordsFailedError(EigenbeatError):
    """Ends a flow as failed when some records did. All the others are stored."""

    def __init__(self, n_failed: int, outcome: Any = None) -> None:
        super().__init__(n_failed)
        self.outcome = outcome

    def __str__(self) -> str:
        return f"{self.args[0]} of the records failed; the others are done"


@contextmanager
def tracked_flow(
    files: Files, command: str, sources: Sequence[str], settings: Settings
) -> Iterator[TrackedRun]:
    """An MLflow run for the flow, and our notices in the flow's log."""
    logger.addHandler(relay := _Relay())
    try:
        with TrackedRun(files, command) as run:
            run.log_inputs(sources, settings)
            run.tag("prefect.flow_run_id", str(flow_run.id))
            yield run
        progress().mlflow_run = (run.id, run.store) if run.id else None
    finally:
        logger.removeHandler(relay)


def log_summary(run: TrackedRun, summary: RunSummary, settings: Settings) -> None:
    run.flag_failed_records(summary.n_failed)
    model = model_hash(settings.run.model)
    run.log_parameters({"data_fingerprint": summary.data_fingerprint, "model_hash": model})
    run.tag("out", without_password(summary.out))
    run.log_metrics(summary.metrics())
    run.log_table("scores", summary.record_scores)
    run.log_table("scores_by_database", summary.scores)
    if report := summary.report:
        url = report if "://" in report else Path(report).as_uri()
        run.tag("report", url)
        run.tag("mlflow.note.content", f"Report: <{url}>")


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


def call_flow(flow: Flow[..., Any], arguments: dict[str, Any]) -> Any:
    """For the command line: what the flow returns, also when some of its records failed."""
    try:
        return flow(**arguments)
    except RecordsFailedError as error:
        return error.outcome
    except TerminationSignal:
        raise KeyboardInterrupt from None
    except httpx.HTTPError as error:
        raise EigenbeatError(
            f"the Prefect server stopped answering ({error}); what is stored is kept"
        ) from None


def checked_schedule(cron: str, timezone: str | None) -> Schedule:
    """By default in this machine's time zone, as cron itself is."""
    zone = timezone or get_localzone_name() or "UTC"
    try:
        ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(f"no time zone {zone!r}; give a name such as Europe/Oslo") from None
    try:
        return Cron(cron, timezone=zone)
    except ValueError:
        raise UsageError(
            f'{cron!r} is not a cron schedule; give five fields, as in "0 2 * * *" for 02:00 daily'
        ) from None


def serve(flow: Flow[..., Any], schedule: Schedule, parameters: dict[str, Any]) -> None:
    """Runs until it is interrupted, and then pauses the schedule. One run at a time."""
    flow.serve(
        name=f"schedule-{digest(parameters['out'])[:8]}",
        description=f"Keeps a result folder up to date, at {schedule.cron} ({schedule.timezone}).",
        schedule=schedule,
        parameters=parameters,
        entrypoint_type=EntrypointType.MODULE_PATH,
        limit=1,
        print_starting_message=False,
    )


class _Relay(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._target = get_run_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._target.log(record.levelno, "%s", record.getMessage())
