"""Read and decode files, whether they are local, remote or in a zip archive."""

import codecs
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO, cast

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.archives import archive_around, open_archive
from eigenbeat.readers.checks import check_size
from eigenbeat.readers.remote import PARALLEL_REQUESTS, is_remote, remote
from eigenbeat.readers.source import SourceFile

_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_ENCODING_PROBE_BYTES = 512


def read_start(location: str | Path, n_bytes: int) -> bytes:
    """Up to `n_bytes` from the start of a file."""
    if n_bytes == 0:
        return b""
    if isinstance(location, str) and is_remote(location) and not archive_around(location):
        with remote(location) as (store, path):
            return bytes(store.cat_file(path, start=0, end=n_bytes))
    with open_binary(str(location)) as file:
        return file.read(n_bytes)


def open_binary(location: str) -> BinaryIO:
    if is_remote(location):
        if archive := archive_around(location):
            return archive.open(location)
        with remote(location) as (store, path):
            return cast(BinaryIO, store.open(path, "rb"))
    try:
        return open(location, "rb")  # noqa: PTH123 (a Path for each header slows discovery)
    except (NotADirectoryError, FileNotFoundError):  # Windows raises the second
        if archive := archive_around(location):
            return archive.open(location)
        raise


def open_file(file: SourceFile) -> BinaryIO:
    """It also reaches into an archive that another process has found."""
    if file.archive:
        return open_archive(file.archive).open(file.location)
    return open_binary(file.location)


def start_of(file: SourceFile, n_bytes: int) -> bytes:
    if not file.archive:
        return read_start(file.location, min(n_bytes, file.size))
    with open_file(file) as packed:
        return packed.read(n_bytes)


def read_whole(file: SourceFile) -> bytes:
    check_size(file.size)
    return start_of(file, file.size)


def read_starts(files: Sequence[SourceFile], n_bytes: int) -> Iterator[bytes | None]:
    """The start of each file, or None for one that cannot be read."""

    def attempt(file: SourceFile) -> bytes | None:
        try:
            return start_of(file, n_bytes)
        except (OSError, ReadError):
            return None

    if len(files) > 1 and is_remote(files[0].location) and not files[0].archive:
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
