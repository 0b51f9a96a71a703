"""Each use of Prefect's or MLflow's internals lies in one function, for the reason given here.

When a test of a reason fails, the library has gained a public way: use it, and drop the entry.
"""

import ast
import pickle
import re
import sys
from importlib import import_module
from pathlib import Path

import pytest

from eigenbeat.runtime.batch import Batch
from eigenbeat.settings import Settings
from eigenbeat.store.ownership import Lock
from eigenbeat.tracking.embedded import ARTIFACTS, DATABASE, embedded_store, preload_store

ROOT = Path(__file__).parents[2]
PUBLIC = re.compile(
    r"prefect(\.(artifacts|blocks\.(core|notifications)|cache_policies|exceptions|futures"
    r"|client\.(orchestration|schemas\.\w+)"
    r"|runtime|schedules|settings|states|task_runners|types\.entrypoint|utilities\.annotations))?"
    r"|prefect_dask\.task_runners|mlflow(\.entities)?"
)
INTERNAL = {
    # The command ends without Prefect's slow exit handlers, and the server must stop after these.
    "prefect.events.worker": {"flush_events"},
    "prefect.logging.handlers": {"flush_events"},
    # The server starts while Prefect is imported. `temporary_settings` would not reach its threads.
    "prefect.context": {"_point_prefect_at"},
    # `prefect server start` takes no open socket, and has no mode without the costly services.
    "prefect.server.api.server": {"_serve"},
    # `mlflow server` cannot be told to open on runs, rather than on GenAI traces.
    "mlflow.server": {"_serve"},
    "mlflow.server.fastapi_app": {"_serve"},
}


def imports(node, function=None):
    """Each module that is imported below `node`, with the function that does it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom):
            yield child.module, function
        elif isinstance(child, ast.Import):
            yield from ((alias.name, function) for alias in child.names)
        yield from imports(child, child.name if isinstance(child, ast.FunctionDef) else function)


def test_no_other_internal_module_is_imported():
    folders = ("flows", "tasks", "src/eigenbeat/runtime", "src/eigenbeat/tracking")
    found = {}
    for file in (file for folder in folders for file in (ROOT / folder).glob("*.py")):
        for module, function in imports(ast.parse(file.read_text("utf-8"))):
            if module.startswith(("prefect", "mlflow")) and not PUBLIC.fullmatch(module):
                found.setdefault(module, set()).add(function)
    assert found == INTERNAL


@pytest.mark.slow
def test_the_queues_that_flush_events_drains_are_still_there():
    """It suppresses their errors, so a renamed method would only lose the last task states."""
    assert callable(import_module("prefect.events.worker").EventsWorker.drain_all)
    assert callable(import_module("prefect.logging.handlers").APILogWorker.drain_all)


@pytest.mark.slow
def test_a_batch_is_a_plain_class_because_opaque_cannot_travel_to_dask():
    from prefect.utilities.annotations import opaque, quote
    from prefect.utilities.collections import visit_collection

    for annotation in (opaque, quote):
        assert pickle.loads(pickle.dumps(annotation("batch"))).unwrap() != "batch"
    batch, visited = Batch(Lock("out", "token"), Settings().run, 0, {}), []
    visit_collection(batch, visited.append)
    assert visited == [batch]


@pytest.mark.slow
def test_mlflow_alone_cannot_follow_a_moved_folder(own_environment, tmp_path):
    """So `_relocate_artifacts` rewrites the paths by SQL."""
    from mlflow import MlflowClient

    (old := tmp_path / "old").mkdir()
    client = MlflowClient(embedded_store(old))
    run = client.create_run(client.create_experiment("e", (old / ARTIFACTS).as_uri())).info.run_id
    client.log_text(run, "kept", "note.txt")
    new = old.rename(tmp_path / "new")

    assert not MlflowClient(f"sqlite:///{new / DATABASE}").list_artifacts(run)
    assert not [
        name for name in dir(MlflowClient) if re.search("(set|update).*(artifact|loc)", name)
    ]
    uri = MlflowClient(embedded_store(new)).get_run(run).info.artifact_uri
    assert uri.startswith(new.as_uri())
    assert (Path(uri.removeprefix("file://")) / "note.txt").read_text() == "kept"


@pytest.mark.slow
def test_the_module_that_is_preloaded_to_save_time_exists(own_environment):
    preload_store()
    assert "mlflow.store.tracking.sqlalchemy_store" in sys.modules
