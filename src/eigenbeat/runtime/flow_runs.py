"""Start flow runs, now or on a schedule, and give each its MLflow run."""

import atexit
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import httpx
from prefect import Flow, get_client
from prefect.client.schemas.objects import StateType
from prefect.exceptions import TerminationSignal
from prefect.runtime import flow_run
from prefect.schedules import Cron, Schedule
from prefect.states import Cancelled, Crashed
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from eigenbeat.core.errors import EigenbeatError, StoreError, UsageError
from eigenbeat.readers.source import SourceRecord
from eigenbeat.report.single_file import single_file
from eigenbeat.runtime.artifacts import as_markdown
from eigenbeat.runtime.plugins import outside_versions
from eigenbeat.runtime.prefect_server import flush_events
from eigenbeat.runtime.progress import progress
from eigenbeat.runtime.run_names import naming_upcoming_runs
from eigenbeat.runtime.summary import RunSummary
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import digest
from eigenbeat.store.models import model_hash
from eigenbeat.tracking.abandoned import close_abandoned_runs
from eigenbeat.tracking.inputs import Data, run_name
from eigenbeat.tracking.runs import NOTE_TAG, TrackedRun
from eigenbeat.tracking.stores import Store

_REPORT = "report.html"
_UNFINISHED = (StateType.RUNNING, StateType.CANCELLING)
_STATUSES: dict[StateType | None, str] = {
    StateType.COMPLETED: "FINISHED",
    StateType.FAILED: "FAILED",
}

IS_TRACKED = ContextVar("is_tracked", default=False)  # the flow has reached `tracked_flow`

logger = logging.getLogger("eigenbeat")


class RecordsFailedError(EigenbeatError):
    """Ends a flow as failed when some records did. All the others are stored.

    `unreported` has the causes, if the flow has no result folder to tell the new ones by.
    """

    def __init__(self, n_failed: int, outcome: Any = None, unreported: Sequence[str] = ()) -> None:
        super().__init__(n_failed)
        self.outcome, self.unreported = outcome, unreported

    def __str__(self) -> str:
        return f"{self.args[0]} of the records failed; the others are done"


@contextmanager
def tracked_flow(
    files: Files,
    command: str,
    sources: Sequence[str],
    settings: Settings,
    records: Sequence[SourceRecord] = (),
    swept: Sequence[str] = (),
) -> Iterator[TrackedRun]:
    """An MLflow run for the flow.

    All that can fail belongs in the block, so that the run ends as the flow does. `records` and the
    `swept` keys go into the run's name.
    """
    # In a script, Prefect would stop its temporary server first, and then print tracebacks.
    atexit.unregister(flush_events)
    atexit.register(flush_events)
    data, flow_run_id = Data.of(sources, records), str(flow_run.id)
    is_demo = command == "run" and list(sources) == [files.locate("simulated")]
    name = run_name("demo" if is_demo else command, data, settings, swept)
    IS_TRACKED.set(True)
    with TrackedRun(files, command, name, data=data, flow_run_id=flow_run_id) as run:
        if run.id:
            progress().mlflow_run = (run.id, run.store.name)
            close_dead_runs(run.store, holds_folder=command != "fit")
        run.log_inputs(sources, settings, outside_versions(settings))
        try:
            yield run
        finally:
            # Prefect lets such a flow neither complete nor fail.
            run.is_cancelled = _state_of(flow_run_id) == StateType.CANCELLING


@contextmanager
def tracked_point(
    sweep: TrackedRun, name: str, sources: Sequence[str], settings: Settings
) -> Iterator[TrackedRun]:
    """The MLflow run of one point, nested in that of its sweep."""
    with TrackedRun(sweep.store.files, "run", name, sweep) as run:
        run.log_inputs(sources, settings, outside_versions(settings))
        yield run


def close_dead_runs(store: Store, *, holds_folder: bool) -> None:
    """End, in MLflow and in Prefect, the folder's runs that were left running, as by kill -9."""
    try:
        close_abandoned_runs(store, _end_flow_run, holds_folder=holds_folder)
    except Exception as error:
        logger.warning("An earlier run may still show as running: %s", store.explain(error))


def log_summary(run: TrackedRun, summary: RunSummary, settings: Settings) -> None:
    run.flag_failed_records(summary.n_failed)
    run.log_dataset(summary.data_fingerprint)
    model = model_hash(settings.run.model)
    run.log_parameters({"labels_fingerprint": summary.labels_fingerprint, "model_hash": model})
    run.tag("out", summary.out)
    run.log_metrics(summary.metrics())
    run.log_table("scores", summary.record_scores)
    run.log_table("scores_by_database", summary.scores)
    log_report(run, summary.out, summary.report, summary.sentences())


def log_report(run: TrackedRun, out: str, page: str | None, lines: Iterable[str]) -> None:
    """Describe the run by the lines, and by a link to a copy of `page`, a file below `out`."""
    paragraphs = [as_markdown([*lines, f"Results: {out}"])]
    if page and run.id:
        run.tag("report", page if "://" in page else Path(page).as_uri())
        try:
            copy = single_file(Files(out), page.removeprefix(f"{out}/"))
        except StoreError as error:
            logger.warning("MLflow gets no copy of the report: %s", error)
        else:
            if run.log_files({_REPORT: copy}):
                paragraphs.insert(0, f"[Open the report]({run.artifact_link(_REPORT)})")
    run.tag(NOTE_TAG, "\n\n".join(paragraphs))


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
    name = f"schedule-{digest(parameters['out'])[:8]}"
    description = f"Keeps a result folder up to date, at {schedule.cron} ({schedule.timezone})."
    with naming_upcoming_runs(name):
        flow.serve(
            name=name,
            description=description,
            schedule=schedule,
            parameters=parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
            limit=1,
            print_starting_message=False,
        )


def _state_of(flow_run_id: str) -> StateType | None:
    """None if the Prefect server does not know the run, or does not answer."""
    with suppress(Exception), get_client(sync_client=True) as client:
        return client.read_flow_run(UUID(flow_run_id)).state_type
    return None


def _end_flow_run(flow_run_id: str) -> str:
    """The MLflow status of a flow run whose process is gone. Prefect is told, if need be."""
    state = _state_of(flow_run_id)
    if state in _UNFINISHED and flow_run_id != flow_run.id:  # a retry keeps the id
        ending = Cancelled if state == StateType.CANCELLING else Crashed
        with get_client(sync_client=True) as client:
            client.set_flow_run_state(flow_run_id, ending(message="Its process died."), force=True)
    return _STATUSES.get(state, "KILLED")
