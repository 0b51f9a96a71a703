"""The commands that stay running: `schedule` and `ui`."""

import os
from contextlib import suppress
from typing import Annotated

from cyclopts import Parameter, validators

from eigenbeat.cli import options
from eigenbeat.cli.options import DEFAULTS, LOCAL, Choices, Compute, Out, Prune, Results, Sources
from eigenbeat.core.errors import UsageError

Port = Annotated[
    int,
    Parameter(help="Used if it is free.", validator=validators.Number(gte=0, lte=65535)),
]


def schedule(
    sources: Sources,
    /,
    *,
    out: Out,
    cron: Annotated[str, Parameter(help='When to run, such as "0 2 * * *".')],
    timezone: Annotated[str | None, Parameter(help="By default, this machine's.")] = None,
    prefect_port: Port = 4200,
    choices: Choices = DEFAULTS,
    compute: Compute = LOCAL,
    prune: Prune = False,
) -> int:
    """Keep a result folder up to date on a schedule, until Ctrl-C.

    A Prefect server is started too, unless PREFECT_API_URL names one.
    """
    from eigenbeat.cli.launching import quiet_libraries
    from eigenbeat.cli.terminal import Terminal
    from eigenbeat.readers.discovery import discover
    from eigenbeat.runtime.prefect_server import prefect_server
    from eigenbeat.store.databases import prefect_folder
    from eigenbeat.store.files import Files
    from eigenbeat.store.marker import claim_folder
    from eigenbeat.store.models import load_model

    terminal, settings, files = Terminal(), choices.settings(), Files(out)
    load_model(settings.run.model)
    folders = [source for source in sources if os.path.isdir(source)]  # noqa: PTH112
    discover([source for source in sources if source not in folders], settings.read)
    parameters = options.flow_arguments(sources, out, settings) | vars(compute) | {"prune": prune}
    with quiet_libraries():
        from eigenbeat.flows.process import process
        from eigenbeat.runtime.schedule import checked_schedule, serve

        when = checked_schedule(cron, timezone)
        claim_folder(files)
        with prefect_server(prefect_folder(files), with_page=True, port=prefect_port) as server:
            server.wait_until_ready()
            terminal.say(f"Running at {when.cron} ({when.timezone}) until Ctrl-C")
            terminal.list_locations(Results=files.location, Prefect=server.page_url)
            with suppress(KeyboardInterrupt):
                serve(process, when, parameters)
    return 0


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
    """Serve the MLflow and Prefect pages of a result folder on this machine, until Ctrl-C."""
    import signal
    import webbrowser

    from eigenbeat.cli.launching import quiet_libraries
    from eigenbeat.cli.terminal import Terminal
    from eigenbeat.runtime.prefect_server import prefect_server
    from eigenbeat.store.databases import prefect_folder, service_folder
    from eigenbeat.store.files import Files
    from eigenbeat.store.marker import read_marker

    terminal, files = Terminal(), Files(results)
    if read_marker(files) is None and not prefect_folder(files).is_dir():
        raise UsageError(f"{results} holds no results; give the folder that a run had as --out")
    os.environ.pop("PREFECT_API_URL", None)
    with (
        suppress(KeyboardInterrupt),
        quiet_libraries(),
        prefect_server(prefect_folder(files), with_page=True, port=prefect_port) as prefect,
    ):
        from eigenbeat.tracking.page import mlflow_page

        with mlflow_page(service_folder(files), mlflow_port) as mlflow_url:
            prefect.wait_until_ready()
            terminal.say(f"MLflow   {mlflow_url}", f"Prefect  {prefect.page_url}", "Ctrl-C stops")
            if browser and _has_screen():
                webbrowser.open(prefect.page_url)
                webbrowser.open(mlflow_url)
            signal.pause()
    return 0


def _has_screen() -> bool:
    """Without one, a text browser would take over the terminal."""
    return os.uname().sysname == "Darwin" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ))
