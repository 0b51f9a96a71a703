"""The flows' parameters: their types, their paths, and what a Prefect server is given of them."""

import json
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.errors import StoreError, UsageError
from eigenbeat.core.text import plain, shortlist
from eigenbeat.settings import flattened
from eigenbeat.settings.loading import CONFIG, NO_FILE
from eigenbeat.settings.notify import is_notify_key
from eigenbeat.store.files import PRIVATE, Files

# Prefect refuses parameters over 512 kB, and copies them into each run that it schedules.
_LONGEST_SOURCES = 20_000  # characters
_SOURCE_LIST = f"{PRIVATE}/scheduled-sources.json"

logger = logging.getLogger("eigenbeat")


def _as_text(location: object) -> object:
    return os.fspath(location) if isinstance(location, os.PathLike) else location


def _as_list(sources: object) -> object:
    return [sources] if isinstance(sources, str | os.PathLike) else sources


# Prefect validates by these, which turns each Path into text.
Location = Annotated[str, BeforeValidator(_as_text)]
Sources = Annotated[list[Location], BeforeValidator(_as_list)]


def is_relative(location: str) -> bool:
    """Whether what it names depends on the working directory."""
    if "://" in location:  # in a chain of fsspec URLs, the last one is where the bytes are
        location = re.sub(r"^(file|local)://", "", location.rpartition("::")[2])
    is_elsewhere = "://" in location or location.lower().startswith("physionet:")
    return not (is_elsewhere or os.path.expanduser(location).startswith("/"))  # noqa: PTH111


def refuse_relative_paths(arguments: Mapping[str, Any]) -> None:
    """For a deployment's run, in a working directory that its worker may delete afterwards."""
    for name, path in _paths(arguments):
        if isinstance(path, str) and is_relative(path):
            raise UsageError(
                f"{name} is the relative path {path!r}, and a deployment may run in a temporary "
                "folder that is then deleted; give an absolute path or a URL"
            )
    if database := relative_mlflow_file():  # a fault of MLflow's never stops a run
        logger.warning(
            "MLFLOW_TRACKING_URI has the relative path %s, so this run may be logged in a "
            "temporary folder; begin an absolute one with sqlite:////",
            database,
        )


def relative_mlflow_file() -> str | None:
    """The database that MLFLOW_TRACKING_URI names, if it does so by a relative path."""
    match = re.fullmatch(r"sqlite:///([^/].*)", os.environ.get("MLFLOW_TRACKING_URI", ""))
    return match[1] if match else None


def _paths(arguments: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    grid = arguments.get("grid") or {}
    yield "out", arguments["out"]
    yield from (("a source", source) for source in arguments["sources"])
    yield "run.model", _as_text(flattened(arguments.get("settings") or {}).get("run.model"))
    for key, values in grid.items():
        for value in values:
            for name, path in flattened({key: value}).items():
                if name == "run.model" or (name == CONFIG and path != NO_FILE):
                    yield f"{name} in the grid", _as_text(path)


def for_display(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """What the server keeps of a direct call's arguments, perhaps inside the result folder."""
    shown = dict(arguments)
    if isinstance(sources := shown.get("sources"), list):
        shown["sources"] = shortlist(list(map(str, sources)), _LONGEST_SOURCES)
    if isinstance(settings := shown.get("settings"), Mapping):
        shown["settings"] = {k: v for k, v in settings.items() if not is_notify_key(k)}
    return {name: _without_credentials(value) for name, value in shown.items()}


def _without_credentials(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_credentials(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(_without_credentials, value))
    return plain(without_credentials(value)) if isinstance(value, str) else value


def packed_sources(sources: list[str], files: Files) -> list[str]:
    """Sources that fit a deployment. A long list is kept in the result folder, and named."""
    if shortlist(sources, _LONGEST_SOURCES) == sources:
        return sources
    files.write(_SOURCE_LIST, json.dumps({"sources": sources}).encode())
    return [files.locate(_SOURCE_LIST)]


def unpacked_sources(sources: Sequence[str]) -> list[str]:
    """The sources that `packed_sources` was given."""
    unpacked = []
    for source in sources:
        if not source.endswith(f"/{_SOURCE_LIST}"):
            unpacked.append(source)
        elif listed := Files(source.removesuffix(_SOURCE_LIST)).read_json(_SOURCE_LIST):
            unpacked += listed["sources"]
        else:
            raise UsageError(f"{source}: the list of sources is gone; start the schedule again")
    return unpacked


def sources_among(arguments: Mapping[str, Any]) -> list[str]:
    """To describe a run by, even if its arguments are refused."""
    given = _as_list(arguments.get("sources"))
    sources = list(map(str, given)) if isinstance(given, list | tuple) else []
    try:
        return unpacked_sources(sources)
    except (UsageError, StoreError):
        return sources
