"""Importing this loads all that a run and its workers need, so that a fork of it starts at once."""

import tempfile
from importlib import import_module

import eigenbeat
from eigenbeat.cli.launching import quiet_libraries
from eigenbeat.ecg.simulator import simulate
from eigenbeat.report.blocks import _TEMPLATES
from eigenbeat.store.files import Files
from eigenbeat.system.processes import loading_libraries

_LOADED_LATE = ("prefect.flow_engine", "prefect.task_engine", "anyio._backends._asyncio")

with quiet_libraries(), loading_libraries(), tempfile.TemporaryDirectory() as scratch:
    for name in ("eigenbeat.flows.process", "benchmarks.faults.runs", *_LOADED_LATE):
        import_module(name)
    for name in _TEMPLATES.list_templates(["html"]):
        _TEMPLATES.get_template(name)
    from eigenbeat.tracking.runs import TrackedRun

    with TrackedRun(Files(scratch), "run") as run:
        run.log_metrics({"records_ok": 0})
    eigenbeat.analyze(simulate(12, 250, leads=("II", "V1")).recording)
