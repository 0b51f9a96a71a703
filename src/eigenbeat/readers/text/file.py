"""Opening a text file, and telling one with a signal from notes, indexes and lists."""

import io
import re
from functools import lru_cache
from pathlib import Path
from typing import TextIO

from eigenbeat.errors import ReadError
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.decoding import decode, encoding_of
from eigenbeat.readers.files import Peek, read_start
from eigenbeat.readers.tables.columns import Table
from eigenbeat.readers.tables.headings import Column
from eigenbeat.readers.tables.spool import Spool
from eigenbeat.readers.text import opensignals
from eigenbeat.readers.text.cells import PADDING
from eigenbeat.readers.text.layout import Layout, NoTableError, find_layout
from eigenbeat.readers.text.rows import RowReader

HEAD_BYTES = 2**17  # the titles must end in the first half of this
_CONTROL_CHARACTERS = re.compile(r"[\x01-\x08\x0e-\x19]")
_GLANCE_BYTES = 2048
_NUMBERS = b"0123456789+-.eE,; \t\r\n"


def open_text(path: Path) -> Signals:
    start = read_start(str(path), HEAD_BYTES)
    lines = _lines_of(start, is_whole=len(start) < HEAD_BYTES)
    layout = find_layout(lines)
    with path.open(encoding=encoding_of(start), errors="replace") as file:
        table = _read_table(layout, file)
    if any(line.startswith(opensignals.SIGNATURE) for line in lines[: layout.n_title_lines]):
        table = opensignals.describe(table, lines)
    return table.signals()


def text_holds_signal(peek: Peek) -> bool:
    """Judge a file by its start. A faulty table of numbers counts, so that it fails in the open."""
    if _is_plainly_a_signal(peek.start):
        return True
    try:
        lines = _lines_of(peek.start, peek.is_whole)
        layout = find_layout(lines)
    except NoTableError:
        return False
    except ReadError:
        return True
    if layout.is_list:
        return False
    try:
        return _read_table(layout, io.StringIO("\n".join(lines))).looks_sampled()
    except ReadError:  # prose has faulty rows, too
        has_lead = any(column.is_lead for column in layout.columns.values())
        n_numeric = sum(map(str.isdigit, text := "".join(lines)))
        return has_lead or n_numeric > 10 * sum(map(str.isalpha, text))


def csv_holds_signal(peek: Peek) -> bool:
    """An empty or binary `.csv` file, or one with lead names alone, is a broken record."""
    if _is_plainly_a_signal(peek.start):
        return True
    text = decode(peek.start).strip()
    if not text or _CONTROL_CHARACTERS.search(text) or ("\n" not in text and _names_leads(text)):
        return True
    return text_holds_signal(peek)


def _is_plainly_a_signal(start: bytes) -> bool:
    """A glance that settles the common cases, as a folder may hold 100,000 such files.

    It finds nothing but numbers, either below a lead's name or some of them negative.
    """
    if start.startswith(opensignals.SIGNATURE.encode()):
        return True
    glance = start[:_GLANCE_BYTES]
    numbers = glance[_GLANCE_BYTES // 2 :]
    if len(glance) < _GLANCE_BYTES or numbers.translate(None, _NUMBERS):
        return False
    titles = glance.rstrip(_NUMBERS)
    if not titles or b"V\n" in titles[-2:] + b"\n":
        return b"-" in numbers or numbers.count(b"\n") * 4 < len(re.findall(rb"[,;\t]", numbers))
    return _names_leads(decode(glance.partition(b"\n")[0]))


@lru_cache(maxsize=256)
def _names_leads(line: str) -> bool:
    return any(
        Column.from_heading(cell.strip(PADDING)).is_lead for cell in re.split("[,;\t]", line)
    )


def _lines_of(start: bytes, is_whole: bool) -> list[str]:
    text = decode(start)
    if _CONTROL_CHARACTERS.search(text):
        raise NoTableError(
            "it is not text; save it as CSV, or if it is a WFDB signal file, add its .hea file"
        )
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return lines if is_whole or len(lines) == 1 else lines[:-1]


def _read_table(layout: Layout, file: TextIO) -> Table:
    spool = Spool(RowReader(layout).blocks(file), len(layout.columns))
    return Table(list(layout.columns.values()), spool.n_rows, spool.rows, layout.fs, layout.unit)
