"""Open a text file, plain or gzipped, and give its first lines."""

import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import TextIO

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.checks import MAX_UNPACKED_BYTES, check_unpacked_size
from eigenbeat.readers.files import decode, encoding_of, read_start

HEAD_BYTES = 2**17  # the titles must end in the first half of this
BLOCK_CHARACTERS = 2**20
GZIP_MARK = b"\x1f\x8b"
MAX_GZIP_RATIO = 100  # samples as text pack to a tenth at best, and a few bytes repeated to 1/1000
GZIP_BYTES_AT_ANY_RATIO = 2**26  # so that a flat lead is read
CONTROL_CHARACTERS = re.compile(r"[\x01-\x08\x0e-\x19]")


class NoTableError(ReadError):
    """Text without columns of numbers."""


class TextFile:
    """`lines` are those of the first HEAD_BYTES, from which the layout is found."""

    def __init__(self, path: Path) -> None:
        self.path = path
        start = read_start(path, HEAD_BYTES)
        self._is_gzipped = start.startswith(GZIP_MARK)
        if self._is_gzipped:
            start = _check_gzip(path)
        self._encoding = encoding_of(start)
        self.lines = lines_in(start, is_whole=len(start) < HEAD_BYTES)
        self._rewrite: Callable[[str], str] = str

    def rewritten(self, rewrite: Callable[[str], str]) -> "TextFile":
        """The file as `rewrite` changes it, which gets whole lines and must keep their number."""
        file = copy(self)
        file.lines, file._rewrite = rewrite("\n".join(self.lines)).split("\n"), rewrite
        return file

    def pieces(self, n_skipped_lines: int) -> Iterator[str]:
        """The text after so many lines, in pieces of whole lines."""
        with self.open() as text:
            for _ in range(n_skipped_lines):
                text.readline()
            while piece := text.read(BLOCK_CHARACTERS) + text.readline(BLOCK_CHARACTERS):
                yield self._rewrite(piece)

    def open(self) -> TextIO:
        if self._is_gzipped:
            return gzip.open(self.path, "rt", encoding=self._encoding, errors="replace")
        return self.path.open(encoding=self._encoding, errors="replace")


def lines_in(start: bytes, is_whole: bool) -> list[str]:
    """The lines of a file's first bytes, without one that is cut off."""
    if CONTROL_CHARACTERS.search(text := decode(start)):
        raise NoTableError(
            "it is not text; save it as CSV, or if it is a WFDB signal file, add its .hea file"
        )
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return lines if is_whole or len(lines) == 1 else lines[:-1]


def gunzip_start(start: bytes, n_bytes: int) -> bytes | None:
    """Up to `n_bytes` of what a gzip file's first bytes hold, or None if they are damaged."""
    with suppress(zlib.error):
        return zlib.decompressobj(wbits=16 + zlib.MAX_WBITS).decompress(start, n_bytes)
    return None


def _check_gzip(path: Path) -> bytes:
    """Unpack the file once without keeping it, which is quick, and return its start.

    The size that gzip states cannot be trusted, and counts only the last of several parts.
    """
    by_ratio = max(MAX_GZIP_RATIO * path.stat().st_size, GZIP_BYTES_AT_ANY_RATIO)
    limit = min(by_ratio // 2**20 * 2**20, MAX_UNPACKED_BYTES)
    try:
        with gzip.open(path) as file:
            start = file.read(HEAD_BYTES)
            while file.read(2**20):
                check_unpacked_size(file.tell(), limit)
    except EOFError:
        raise ReadError("it is cut short; wait until it is copied, or copy it again") from None
    except (gzip.BadGzipFile, zlib.error):
        raise ReadError("its gzip data are damaged; copy or pack it again") from None
    return start
