"""The `ui` command."""

import logging
import os
import signal
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from eigenbeat.cli.options import Port, Results
from eigenbeat.core.errors import EigenbeatError, UsageError
from eigenbeat.store.files import Files
from eigenbeat.store.ownership import read_marker

if TYPE_CHECKING:
    from eigenbeat.runtime.prefect_server import Server

logger = logging.getLogger("eigenbeat")


def ui(
    results: Results,
    /,
    *,
    mlflow_port: Port = 5000,
    prefect_port: Port = 4200,
    browser: Annotated[
        bool, Parameter(help="Open the pages in a browser.", negative="--no-browser")
    ] = True,
) -> int:
    """Serve the MLflow and Prefect pages of a result folder on this machine, until Ctrl-C.

    Where the folder's runs went to a server of your own, the address of its page is given instead.
    """
    import webbrowser

    from eigenbeat.cli.launching import quiet_libraries
    from eigenbeat.cli.terminal import Terminal
    from eigenbeat.runtime.prefect_server import embedded_server, users_server

    terminal, files = Terminal(), folder_of_runs(results)
    embedded = embedded_server(files, with_page=True, port=prefect_port)
    with suppress(KeyboardInterrupt), quiet_libraries(), ExitStack() as servers:
        prefect = users_server() or servers.enter_context(embedded)  # starts while MLflow loads
        from eigenbeat.runtime.flow_runs import close_dead_runs
        from eigenbeat.tracking.browsing import find_runs, latest_flow_run, mlflow_page

        store, page = find_runs(files)
        if not prefect.log and not has_runs(prefect, files, latest_flow_run(store)):
            prefect = servers.enter_context(embedded)
        with mlflow_page(store, page, mlflow_port) as mlflow_url:
            prefect.wait_until_ready()
            close_dead_runs(store, holds_folder=False)
            terminal.say(f"MLflow   {mlflow_url}", f"Prefect  {prefect.page_url}", "Ctrl-C stops")
            if browser and _has_screen():
                webbrowser.open(prefect.page_url)
                webbrowser.open(mlflow_url)
            signal.pause()
    return 0


def has_runs(server: "Server", files: Files, latest_flow_run: str | None) -> bool:
    """Whether the user's Prefect server, rather than the folder's own, has the latest run."""
    from eigenbeat.store.databases import prefect_folder

    try:
        server.wait_until_ready()
    except EigenbeatError as error:
        logger.warning("Showing the folder's own Prefect runs, since %s", error)
        return False
    if latest_flow_run:
        return server.has_flow_run(latest_flow_run)
    return not prefect_folder(files).is_dir()


def folder_of_runs(results: str) -> Files:
    """The folder itself or, for one point of a sweep, the sweep's."""
    from eigenbeat.store.databases import prefect_folder, service_folder

    def has_databases(files: Files) -> bool:
        return prefect_folder(files).is_dir() or (service_folder(files) / "mlflow.db").is_file()

    files = Files(results)
    if has_databases(files):
        return files
    if not read_marker(files):
        raise UsageError(f"{results} holds no results; give the folder that a run had as --out")
    above, _, point = files.location.rpartition("/runs/")
    is_point = above and "/" not in point and read_marker(Files(above))
    return Files(above) if is_point else files


def _has_screen() -> bool:
    """Without one, a text browser would take over the terminal."""
    return os.uname().sysname == "Darwin" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ))
