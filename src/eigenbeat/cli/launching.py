"""Run a flow from the command line: the server, the workers and MLflow start side by side."""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from eigenbeat.cli.options import Compute, flow_arguments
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
from eigenbeat.system.processes import loading_libraries


def run_flow(
    name: str,
    sources: list[str],
    out: str,
    settings: Settings,
    compute: Compute | None,
    /,
    **arguments: Any,
) -> tuple[Any, Terminal]:
    """What the flow returns, also when some of its records failed, and the terminal to print on."""
    terminal = Terminal()
    files = _check_call(name, terminal, sources, out, settings)
    arguments |= flow_arguments(sources, out, settings) | (vars(compute) if compute else {})
    with (
        quiet_libraries(),
        terminal.progress_bar,
        prefect_server(prefect_folder(files)) as server,
    ):
        try:
            if compute and not compute.scheduler:
                POOL.start(min(compute.workers or available_cores(), len(terminal.records or ())))
            with loading_libraries():
                flow = getattr(import_module(f"eigenbeat.flows.{name}"), name)
                import_module("eigenbeat.tracking.embedded").preload_store()
            server.wait_until_ready()
            return _call(flow, terminal, arguments), terminal
        finally:
            POOL.stop()


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Their logs stay on the Prefect page. SIGTERM is handled as Ctrl-C."""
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


def _check_call(
    name: str, terminal: Terminal, sources: list[str], out: str, settings: Settings
) -> Files:
    """Refuse a wrong call before anything is started or written. Returns the folder of `out`."""
    if name == "fit" or settings.run.model:
        from eigenbeat.store import models  # slow, and the server is not started yet

    if name == "fit":
        files, _ = models.model_destination(out)
        terminal.records = discover(sources, settings.read)
        return files
    files = Files(out)
    if settings.run.model:
        models.load_model(settings.run.model)
    terminal.records = discover(sources, settings.read, files.location) if sources else []
    claim_folder(files)
    return files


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
