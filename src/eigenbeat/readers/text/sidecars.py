"""Find and read the files that describe a text file's columns from beside it."""

import re
from itertools import combinations
from pathlib import Path

from eigenbeat.readers.checks import MAX_HEADER_BYTES
from eigenbeat.readers.files import decode, read_start
from eigenbeat.readers.source import SourceFile

_BIDS_NAME = re.compile(r"(sub-[^_]+)_(?:(ses-[^_]+)_)?((?:[a-z]+-[^_]+_){0,5})(physio|stim)")


def sidecars_of(file: SourceFile) -> list[str]:
    return json_locations(file.location) + inf_locations(file.location)


def inf_locations(location: str) -> list[str]:
    stem = _stem(location)
    return [f"{stem}.inf", f"{stem}.INF"]


def json_locations(location: str) -> list[str]:
    """Where JSON about this file may be. A later one overrides an earlier one.

    In BIDS, a file inherits from those with fewer of its name's parts, up to the dataset's folder.
    """
    stem = _stem(location)
    folder, _, name = stem.rpartition("/")
    if not (bids := _BIDS_NAME.fullmatch(name)):
        return [f"{stem}.json"]
    subject, session, entities, suffix = bids.groups()
    levels = [f"{folder}/{subject}_{session}_" if session else f"{folder}/{subject}_"]
    if inside := re.fullmatch(rf"(.*)/{re.escape(subject)}(/ses-[^/]+)?/[^/]+", folder):
        top = f"{inside[1]}/{subject}"
        by_session = [f"{top}/{session}/{subject}_{session}_"] if session and inside[2] else []
        levels = [f"{inside[1]}/", f"{top}/{subject}_", *by_session, *levels]
    parts = re.findall(r"[^_]+_", entities)
    choices = ["".join(kept) for n in range(len(parts) + 1) for kept in combinations(parts, n)]
    return [f"{level}{choice}{suffix}.json" for level in levels for choice in choices]


def read_sidecars(locations: list[str]) -> list[str]:
    """The text of those that exist."""
    present = (location for location in locations if Path(location).is_file())
    return [decode(read_start(location, MAX_HEADER_BYTES)) for location in present]


def _stem(location: str) -> str:
    unpacked = location[:-3] if location[-3:].lower() == ".gz" else location
    stem, dot, extension = unpacked.rpartition(".")
    return stem if dot and "/" not in extension else unpacked
