"""List the public interface, a name on each line.

At a release: `python -m scripts.surface > tests/compatibility/surface.txt`. Lines are only added.
"""

import inspect
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import get_type_hints

import eigenbeat
from eigenbeat.api.marked_recording import MarkedRecording
from eigenbeat.cli import app
from eigenbeat.ecg.registry import STEPS
from eigenbeat.settings import Settings
from eigenbeat.store.source_files import SOURCE_FILES
from eigenbeat.store.tables import SCHEMAS
from eigenbeat.tasks.common import StepResult

FLOWS = ("process", "fit", "sweep", "study")
METHODS = ("to_pandas", "plot", "window", "table", "beats", "record")
TASKS = ("ingest", *STEPS, "features")


def surface() -> Iterator[str]:
    for name in eigenbeat.__all__:
        yield f"name {name}"
        if inspect.isfunction(function := getattr(eigenbeat, name)):
            yield from _arguments(name, function)
            yield from _members(name, get_type_hints(function)["return"])
    for kind in (eigenbeat.OutsideStep, eigenbeat.Recording, MarkedRecording):
        yield from _members(kind.__name__, kind)
    for package, names in (("flows", FLOWS), ("tasks", TASKS)):
        for name in names:
            function = getattr(import_module(f"eigenbeat.{package}.{name}"), name).fn
            yield from _arguments(f"{package}.{name}", function)
    yield from _arguments("tasks.StepResult.table", StepResult.table)
    for command in (name for name in app if not name.startswith("-")):
        for argument in app[command].assemble_argument_collection():
            yield from (f"command {command} {flag}" for flag in argument.names if flag[0] == "-")
    yield from (f"setting {key}" for key, _ in Settings.fields_by_key())
    for table, schema in (SCHEMAS | {SOURCE_FILES.name: SOURCE_FILES}).items():
        yield from (f"column {table} {field.name} {field.type}" for field in schema.arrow)


def _members(name: str, kind: type) -> Iterator[str]:
    """The fields of a result, and those of its methods that the manual promises."""
    own = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    yield from (f"result {name} {field}" for field in own if field[0] != "_")
    for method in METHODS:
        if inspect.isfunction(function := getattr(kind, method, None)):
            yield from _arguments(f"{name}.{method}", function)


def _arguments(name: str, function) -> Iterator[str]:
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        is_positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        yield f"argument {name} {parameter.name}" + (f" at {position}" if is_positional else "")


if __name__ == "__main__":
    print(*surface(), sep="\n")
