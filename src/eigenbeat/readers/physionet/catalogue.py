"""The catalogue of PhysioNet databases: versions, folders, licences and default settings."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.resources import files
from typing import Any

from eigenbeat.core.errors import UsageError

SCHEME = "physionet:"
_SOURCE = re.compile(r"([a-z0-9][a-z0-9_-]{0,63})(?:/(\d+(?:\.\d+){1,2}))?/?")


@dataclass(frozen=True)
class Database:
    """The records lie below `folder`, in the files that match one of the globs `include`.

    `settings` are by dotted key, and apply where the user has set nothing else.
    """

    name: str
    version: str = "1.0.0"
    title: str = ""
    licence: str = ""
    citation: str = ""
    folder: str = ""
    include: Sequence[str] = ("**",)
    settings: Mapping[str, Any] = field(default_factory=dict)


def catalogue() -> dict[str, Database]:
    """Each database under its name and its aliases."""
    entries = tomllib.loads((files("eigenbeat.data") / "catalogue.toml").read_text("utf-8"))
    known: dict[str, Database] = {}
    for name, entry in entries.items():
        aliases = entry.pop("aliases", [])
        known |= dict.fromkeys([name, *aliases], Database(name, **entry))
    return known


def look_up(source: str) -> Database:
    """The database of `physionet:NAME` or `physionet:NAME/VERSION`, in the catalogue or not."""
    parts = _SOURCE.fullmatch(source.lower().removeprefix(SCHEME).removeprefix("//"))
    if not parts:
        raise UsageError(
            f"{source}: write {SCHEME}NAME or {SCHEME}NAME/VERSION, as in {SCHEME}mitdb"
        )
    database = catalogue().get(parts[1], Database(parts[1]))
    if parts[2] in (None, database.version):
        return database
    # Another version may keep its records in another folder.
    return replace(database, version=parts[2], folder="", include=Database.include)
