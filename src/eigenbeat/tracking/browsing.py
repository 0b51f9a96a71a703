"""Find a result folder's runs in MLflow, and give the address of the page that lists them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, urlencode

from eigenbeat.core.errors import EigenbeatError
from eigenbeat.store.files import PRIVATE, Files
from eigenbeat.tracking.abandoned import FLOW_RUN_TAG
from eigenbeat.tracking.runs import NOTE_TAG
from eigenbeat.tracking.server import mlflow_server
from eigenbeat.tracking.stores import FOLDER_TAG, Store, configured_uri

_MOST_EXPERIMENTS = 100  # in one search

logger = logging.getLogger("eigenbeat")


def find_runs(files: Files) -> tuple[Store, str]:
    """The store that has the folder's runs, and their page in it, as a fragment.

    That is the store in MLFLOW_TRACKING_URI if it has any, and otherwise the folder's own.
    """
    if uri := configured_uri():
        team = Store(files, uri)
        own_runs = _own_runs(team)
        try:
            if experiment := _latest_experiment(team, own_runs):
                team.experiment_id = experiment  # or asking for it could create one
                return team, _runs_page(experiment, searchFilter=own_runs)
        except Exception as error:
            logger.warning("MLflow at %s failed: %s", team.name, team.explain(error))
    store = Store(files, None, may_start_anew=False)
    try:
        if not (experiment := _latest_experiment(store)):
            experiment = store.experiment_id  # which restores a deleted one
            if not _latest_experiment(store):
                notice = "%s has no runs. If they went to a server, name it in MLFLOW_TRACKING_URI"
                logger.warning(notice, store.name)
        _show_report_paths(store)
    except EigenbeatError:
        raise
    except Exception as error:
        raise EigenbeatError(f"MLflow cannot open {store.name}: {store.explain(error)}") from error
    return store, _runs_page(experiment)


def latest_flow_run(store: Store) -> str | None:
    """The id in Prefect of the folder's latest run, in a store that `find_runs` gave."""
    experiments = [store.experiment_id] if store.team_uri else store.experiment_ids()
    runs = store.client.search_runs(experiments, _own_runs(store), max_results=1)
    return runs[0].data.tags.get(FLOW_RUN_TAG) if runs else None


@contextmanager
def mlflow_page(store: Store, page: str, port: int) -> Iterator[str]:
    """Gives the page's address. A database is served from here, and a server serves itself."""
    if store.uri.startswith(("http://", "https://")):
        yield f"{store.name.rstrip('/')}/{page}"
        return
    log = store.local_folder / PRIVATE / "mlflow-server.log"
    with mlflow_server(_anchored(store.uri), page, port, log) as origin:
        yield f"{origin}/{page}"


def _own_runs(store: Store) -> str:
    return f"tags.`{FOLDER_TAG}` = '{store.folder_id}'" if store.team_uri else ""


def _latest_experiment(store: Store, run_filter: str = "") -> str | None:
    """That of the latest run, since MLFLOW_EXPERIMENT_NAME may have been another then."""
    ids = store.experiment_ids()
    groups = [ids[k : k + _MOST_EXPERIMENTS] for k in range(0, len(ids), _MOST_EXPERIMENTS)]
    search = store.client.search_runs  # it gives the latest first
    runs = [run for group in groups for run in search(group, run_filter, max_results=1)]
    latest = max(runs, key=lambda run: run.info.start_time, default=None)
    return str(latest.info.experiment_id) if latest else None


def _runs_page(experiment: str, **query: str) -> str:
    options = urlencode({"workflowType": "machine_learning", **query}, quote_via=quote)
    return f"#/experiments/{quote(experiment, safe='')}/runs?{options}"


def _show_report_paths(store: Store) -> None:
    """Earlier releases described a run by a file: link, which MLflow's page shows as a blank."""
    for run in store.client.search_runs(
        store.experiment_ids(), f"tags.`{NOTE_TAG}` LIKE 'Report: <%>'"
    ):
        url = run.data.tags[NOTE_TAG].removeprefix("Report: <").removesuffix(">")
        store.client.set_tag(run.info.run_id, NOTE_TAG, f"Report: `{url}`")


def _anchored(uri: str) -> str:
    """The server has another working directory."""
    path = uri.removeprefix("sqlite:///")
    return uri if path == uri else f"sqlite:///{Path(path).absolute()}"
