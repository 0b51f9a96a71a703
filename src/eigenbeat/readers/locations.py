"""Join and split locations. A location is an absolute path or an fsspec URL."""

import os
import posixpath
import re
from pathlib import Path

from eigenbeat.readers.remote import is_remote


def absolute(location: str) -> str:
    """The location with forward slashes, and none at its end."""
    location = location.removeprefix("file://")
    if is_remote(location):
        return location.rstrip("/")
    return Path(os.path.normpath(Path(location).expanduser().absolute())).as_posix()


def parent(location: str) -> str:
    return location.rpartition("/")[0]


def below(folder: str, name: str) -> str:
    return f"{folder}/{posixpath.normpath(name)}"


def stays_inside(name: str) -> bool:
    """Whether a relative name from a header or a listing stays within its folder."""
    return not re.search(r"^/|^\w:|://|::|\\|\x00|(?:^|/)\.\.(?:/|$)", name)


def printable(name: str) -> str:
    """Escape the bytes of a file name that are not UTF-8, as Parquet cannot store them."""
    return name if name.isascii() else os.fsencode(name).decode(errors="backslashreplace")
