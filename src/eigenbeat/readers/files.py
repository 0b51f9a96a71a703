"""List, read and decode local and remote files. A location is an absolute path or an fsspec URL."""

import codecs
import logging
import os
import posixpath
import re
import stat
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO, cast

from eigenbeat.readers.checks import check_size
from eigenbeat.readers.remote import PARALLEL_REQUESTS, is_remote, remote, remote_file, remote_files
from eigenbeat.readers.source import SourceFile

RESULT_MARKER = "eigenbeat.json"
_HIDDEN = re.compile(r"\.|~\$|(?:__MACOSX)?\Z")  # the start of a name; an empty one is no name
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_ENCODING_PROBE_BYTES = 512

logger = logging.getLogger("eigenbeat")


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


def read_start(location: str | Path, n_bytes: int) -> bytes:
    """Up to `n_bytes` from the start of a file."""
    if n_bytes == 0:
        return b""
    if isinstance(location, str) and is_remote(location):
        with remote(location) as (store, path):
            return bytes(store.cat_file(path, start=0, end=n_bytes))
    with open(location, "rb") as file:  # noqa: PTH123 (a Path for each header slows discovery)
        return file.read(n_bytes)


def open_binary(location: str) -> BinaryIO:
    if not is_remote(location):
        return Path(location).open("rb")
    with remote(location) as (store, path):
        return cast(BinaryIO, store.open(path, "rb"))


def read_whole(file: SourceFile) -> bytes:
    check_size(file.size)
    return read_start(file.location, file.size)


def read_starts(files: Sequence[SourceFile], n_bytes: int) -> Iterator[bytes | None]:
    """The start of each file, or None for one that cannot be read."""

    def attempt(file: SourceFile) -> bytes | None:
        try:
            return read_start(file.location, min(n_bytes, file.size))
        except OSError:
            return None

    if len(files) > 1 and is_remote(files[0].location):
        with ThreadPoolExecutor(PARALLEL_REQUESTS) as pool:
            yield from pool.map(attempt, files)
    else:
        yield from map(attempt, files)


def encoding_of(start: bytes) -> str:
    """The encoding of a text file that begins with these bytes."""
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return encoding
    probe = start[:_ENCODING_PROBE_BYTES]
    for high_bytes, encoding in ((probe[1::2], "utf-16-le"), (probe[::2], "utf-16-be")):
        if high_bytes.count(0) > len(probe) // 4:
            return encoding
    try:
        codecs.utf_8_decode(start, "strict", False)  # the last character may be cut
    except UnicodeDecodeError:
        return "cp1252"  # digits and separators are alike in all legacy code pages
    return "utf-8"


def decode(content: bytes) -> str:
    return content.decode(encoding_of(content), errors="replace")


class Listing:
    """A cache of file sizes and stamps, which a walk fills for a whole folder at once.

    Local files bypass fsspec, whose walk does not follow links and cannot skip a folder.
    """

    def __init__(self, exclude: str | None = None) -> None:
        self._exclude = exclude  # a folder that no walk enters
        self._files: dict[str, SourceFile | None] = {}
        self._walked: set[str] = set()

    def file(self, location: str) -> SourceFile | None:
        if location not in self._files and parent(location) not in self._walked:
            self._files[location] = _look_up(location)
        return self._files.get(location)

    def is_folder(self, location: str) -> bool:
        if not is_remote(location):
            return os.path.isdir(location)  # noqa: PTH112 (Path.is_dir raises on a long name)
        with remote(location) as (store, path):
            return location in self._walked or (not self.file(location) and store.isdir(path))

    def walk(self, folder: str) -> list[SourceFile]:
        """The files below a folder, without hidden ones and result folders."""
        if is_remote(folder):
            found = _walk_remote(folder, self._exclude)
        else:
            found = list(_walk_local(folder, self._exclude and os.path.realpath(self._exclude)))
        self._files.update((file.location, file) for file in found)
        self._walked.update(parent(file.location) for file in found)
        return found


def _look_up(location: str) -> SourceFile | None:
    if is_remote(location):
        return remote_file(location)
    try:
        status = os.stat(location)  # noqa: PTH116 (as in read_start)
    except (OSError, ValueError):
        return None
    stamp = f"{status.st_mtime_ns}:{status.st_ctime_ns}"  # a copy can keep the old mtime only
    return SourceFile(location, status.st_size, stamp) if stat.S_ISREG(status.st_mode) else None


def _walk_local(folder: str, exclude: str | None, *ancestors: str) -> Iterator[SourceFile]:
    real = os.path.realpath(folder)
    if real in ancestors:  # a link that leads back up
        return
    try:
        entries = [entry for entry in os.scandir(folder) if not _HIDDEN.match(entry.name)]
    except OSError as error:
        if not ancestors:
            raise
        logger.warning("%s: folder left out: %s", folder, error.strerror)
        return
    if ancestors and (real == exclude or any(entry.name == RESULT_MARKER for entry in entries)):
        return
    for entry in entries:
        location = f"{folder}/{entry.name}"
        if file := _look_up(location):
            yield file
        elif os.path.isdir(location):  # noqa: PTH112
            yield from _walk_local(location, exclude, *ancestors, real)
        elif entry.is_symlink():  # a broken link is kept, so that its record fails
            yield SourceFile(location, 0, "")


def _walk_remote(folder: str, exclude: str | None) -> list[SourceFile]:
    names = remote_files(folder)
    results = [f"{folder}/{parent(name)}/" for name in names if name.endswith(f"/{RESULT_MARKER}")]
    if exclude and exclude.startswith(f"{folder}/"):
        results.append(f"{exclude}/")
    return [
        file
        for name, file in names.items()
        if stays_inside(name)
        and not any(map(_HIDDEN.match, name.split("/")))
        and not f"{folder}/{name}".startswith(tuple(results))
    ]
