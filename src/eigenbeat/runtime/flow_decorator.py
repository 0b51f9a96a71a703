"""Prefect's `flow`, with what a run needs when nobody watches it.

The run is named after its sources and time. Relative paths are refused in a folder that will not
last. A failure is printed, logged to MLflow, and sent to whoever the `notify` settings name.
"""

import inspect
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from prefect import Flow, get_client, get_run_logger
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import deployment, flow_run
from prefect.settings import PREFECT_API_URL

from eigenbeat import __version__
from eigenbeat.core.credentials import without_credentials
from eigenbeat.runtime.artifacts import print_with_time
from eigenbeat.runtime.failed_records import records_message
from eigenbeat.runtime.failed_runs import Call, cause_of
from eigenbeat.runtime.flow_runs import IS_TRACKED, RecordsFailedError
from eigenbeat.runtime.notifications import send
from eigenbeat.runtime.parameters import for_display, refuse_relative_paths, unpacked_sources
from eigenbeat.runtime.run_names import rename, run_name
from eigenbeat.runtime.working_folder import working_folder_lasts

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")

_STARTING_A_SERVER = threading.Lock()  # or two threads each start one, on the same database

logger = logging.getLogger("eigenbeat")


def flow(name: str) -> Callable[[Callable[Parameters, Value]], Flow[Parameters, Value]]:
    """For a function that takes `sources`, `out` and `settings`."""

    def decorate(function: Callable[Parameters, Value]) -> Flow[Parameters, Value]:
        @wraps(function)
        def guarded(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Value:
            bound = inspect.signature(function).bind(*args, **kwargs)
            deployed = deployment.id  # also if a user's own deployed flow calls this one
            lasts = not deployed or working_folder_lasts(deployed)
            call = Call(function.__name__, bound.arguments, bool(deployed), flow_run.id, lasts)
            with _notices(call, get_run_logger()), _reporting_failure(call):
                bound.arguments["sources"] = unpacked_sources(bound.arguments["sources"])
                if not call.allows_relative_paths:
                    refuse_relative_paths(bound.arguments)
                return function(*bound.args, **bound.kwargs)

        return _Flow(
            guarded,
            name=name,
            version=__version__,
            flow_run_name=lambda: run_name(flow_run.parameters, flow_run.scheduled_start_time),
            persist_result=False,
            on_failure=[report_refused_parameters],
            on_crashed=[report_crash],
            on_cancellation=[report_cancellation],
        )

    return decorate


class _Flow(Flow[Parameters, Value]):
    """A direct call has its arguments in memory, and the server keeps them only to show them."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if not PREFECT_API_URL.value():
            with _STARTING_A_SERVER:
                get_client(sync_client=True)  # starts Prefect's temporary server, unless it is up
        return super().__call__(*args, **kwargs)

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return for_display(super().serialize_parameters(parameters))

    def with_options(self, **options: Any) -> Flow[Parameters, Value]:
        copy = super().with_options(**options)
        copy.__class__ = type(self)  # Prefect makes a plain Flow
        return copy


@contextmanager
def _reporting_failure(call: Call) -> Iterator[None]:
    """Within the flow, where a hook would depend on the Prefect server's answering."""
    untracked = IS_TRACKED.set(False)
    try:
        yield
    except RecordsFailedError as error:
        if error.unreported:
            if call.is_deployed:
                print_with_time(f"failed: {cause}" for cause in error.unreported)
            send(records_message(call.out, error.unreported), call.notify)
        raise
    except Exception as error:
        _report(call, cause_of(error), is_tracked=IS_TRACKED.get())
        raise
    finally:
        IS_TRACKED.reset(untracked)


def report_refused_parameters(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """Prefect checks the types of the parameters, and then does not call the flow."""
    if flow_run.deployment_id and not flow_run.run_count:
        _report_from_outside(flow, flow_run, state)


def report_crash(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """If the run's process was killed, this is called in the worker, or in `schedule`."""
    if flow_run.deployment_id:
        _report_from_outside(flow, flow_run, state)


def report_cancellation(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """Someone asked for it, so nobody is notified."""
    if flow_run.deployment_id:
        print_with_time(["The run was cancelled. What is stored is kept, and the next run goes on"])


def _report_from_outside(flow: Flow[..., Any], run: FlowRun, state: State[Any]) -> None:
    call = Call(flow.fn.__name__, run.parameters, True, str(run.id), allows_relative_paths=False)
    with _notices(call, None):
        _report(call, state.message or str(state.name), is_tracked=state.is_crashed())
    with suppress(Exception):
        rename(run)


def _report(call: Call, cause: str, *, is_tracked: bool) -> None:
    if call.is_deployed:  # otherwise the caller gets the error
        with suppress(OSError):  # whoever read the output may be gone
            print_with_time([f"The run failed: {cause}"])
    if not is_tracked:
        call.log_failure(cause)
    call.send_failure(cause)


@contextmanager
def _notices(call: Call, run_log: Any) -> Iterator[None]:
    """Our notices go to the flow run's log. A deployment's run also prints its warnings."""
    relay, level = _Relay(run_log, prints=call.is_deployed and not logger.handlers), logger.level
    logger.addHandler(relay)
    if call.is_deployed and not level:
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(relay)
        logger.setLevel(level)


class _Relay(logging.Handler):
    """The logger serves the whole process, so the notices of other threads' flows are left out."""

    def __init__(self, run_log: Any, *, prints: bool) -> None:
        super().__init__()
        self._run_log, self._prints, own = run_log, prints, flow_run.id
        self.addFilter(lambda _: flow_run.id == own)

    def emit(self, record: logging.LogRecord) -> None:
        if self._run_log:
            self._run_log.log(record.levelno, "%s", without_credentials(record.getMessage()))
        if self._prints and record.levelno >= logging.WARNING:
            with suppress(OSError):
                print_with_time([record.getMessage()])
