"""The file that marks a result folder, and gives its format version and last settings."""

import json
from collections.abc import Mapping
from typing import Any

from eigenbeat.core.errors import StoreError, UsageError
from eigenbeat.store.files import PRIVATE, Files

FORMAT_VERSION = 1
MARKER = "eigenbeat.json"
_CLAIM = f"{PRIVATE}/claimed"  # shows that the folder is ours even if its marker is damaged
_WRITTEN_BY_A_RUN = ("tables", "report", "figures", "models", "runs", "simulated")


def read_marker(files: Files) -> dict[str, Any] | None:
    """None when the marker is missing or damaged. A newer format is refused."""
    marker = files.read_json(MARKER)
    try:
        version = int(marker["format_version"])
    except (ValueError, TypeError, KeyError):
        return None
    refuse_newer_format(version, files.location)
    return marker


def write_marker(files: Files, content: Mapping[str, Any]) -> None:
    marker = {"format_version": FORMAT_VERSION, **content}
    files.write(MARKER, json.dumps(marker, indent=2).encode())


def claim_folder(files: Files) -> None:
    """Make the folder a result folder, unless that could overwrite someone's files."""
    try:
        marker = read_marker(files)
        if marker is None and not files.exists(_CLAIM):
            _refuse_foreign_files(files)
        files.write(_CLAIM, b"")
        if marker is None:
            write_marker(files, {})
    except StoreError as error:
        raise UsageError(str(error)) from error


def refuse_newer_format(version: int, location: str) -> None:
    if version > FORMAT_VERSION:
        raise UsageError(
            f"{location}: written in format version {version}, and this Eigenbeat knows version "
            f"{FORMAT_VERSION}; upgrade Eigenbeat, or choose another folder"
        )


def _refuse_foreign_files(files: Files) -> None:
    for name in (MARKER, *_WRITTEN_BY_A_RUN):
        if files.stamps(name):
            raise UsageError(
                f"{files.locate(name)} was not written by Eigenbeat, and a run would write "
                "there; choose another folder"
            )
