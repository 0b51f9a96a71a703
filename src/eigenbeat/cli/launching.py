"""Running a flow from the command line: the server, the workers and MLflow start side by side."""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from eigenbeat.cli.options import Compute
from eigenbeat.cli.terminal import Terminal
from eigenbeat.core.errors import EigenbeatError
from eigenbeat.readers.discovery import discover
from eigenbeat.runtime.prefect_server import prefect_server
from eigenbeat.runtime.progress import LISTENER
from eigenbeat.runtime.workers import POOL, available_cores
from eigenbeat.settings import Settings
from eigenbeat.store.databases import prefect_folder
from eigenbeat.store.files import Files
from eigenbeat.store.marker import claim_folder
from eigenbeat.system.imports import loading_libraries


def prepare(terminal: Terminal, sources: list[str], out: str, settings: Settings) -> Files:
    """Refuse a wrong call before anything is started or written."""
    files = Files(out)
    if settings.run.model:
        from eigenbeat.store.models import load_model  # slow, and the server is not started yet

        load_model(settings.run.model)
    terminal.records = discover(sources, settings.read, files.location) if sources else []
    claim_folder(files)
    return files


def run_flow(
    name: str, terminal: Terminal, files: Files, compute: Compute | None, /, **arguments: Any
) -> Any:
    """What the flow returns, also when some of its records failed."""
    if compute:
        arguments |= {"workers": compute.workers, "scheduler": compute.scheduler}
    with (
        quiet_libraries(),
        terminal.showing_progress(),
        prefect_server(prefect_folder(files)) as server,
    ):
        try:
            if compute and not compute.scheduler:
                POOL.start(min(compute.workers or available_cores(), len(terminal.records or ())))
            with loading_libraries():
                flow = getattr(import_module(f"eigenbeat.flows.{name}"), name)
                import_module("eigenbeat.tracking.embedded").warm_up()
            server.wait_until_ready()
            return _call(flow, terminal, arguments)
        finally:
            POOL.stop()


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Their logs stay on the Prefect page. A request to terminate is taken as Ctrl-C is."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_LOGGING_ROOT_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL", "WARNING")
    os.environ.setdefault("PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED", "false")
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    logging.lastResort = logging.NullHandler()
    if not sys.warnoptions:
        warnings.showwarning = lambda *_, **__: None
    stops = (signal.SIGINT, signal.SIGTERM)
    previous = {number: signal.signal(number, signal.default_int_handler) for number in stops}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _call(flow: Any, terminal: Terminal, arguments: dict[str, Any]) -> Any:
    from eigenbeat.runtime.flow_runs import RecordsFailedError, is_termination, is_unreachable

    LISTENER.set(terminal)
    try:
        return flow(**arguments)
    except RecordsFailedError as error:
        return error.outcome
    except BaseException as error:
        if is_termination(error):
            raise KeyboardInterrupt from None
        if is_unreachable(error):
            raise EigenbeatError(
                f"the Prefect server stopped answering ({error}); what is stored is kept"
            ) from None
        raise
