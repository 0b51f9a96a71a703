"""Excel workbooks, through openpyxl. A sheet is written as text, and read by the rules for that.

Each sheet with a signal is a record. Sheets are numbered, as one may be named after its patient.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, BinaryIO
from zipfile import ZipFile

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.channels import Signals, parse_heading
from eigenbeat.readers.checks import (
    MAX_CHANNELS,
    MAX_WHOLE_FILE_BYTES,
    check_unpacked_size,
    import_extra,
)
from eigenbeat.readers.copies import standing_for
from eigenbeat.readers.files import open_file
from eigenbeat.readers.members import member_index, numbered
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceFile
from eigenbeat.readers.text.reader import open_text
from eigenbeat.readers.text.sniffing import why_no_signal

MAX_ROWS = 2**20  # Excel's own limit
_HEAD_ROWS = 400  # enough for the titles, and to tell a signal from a list
_FIRST_ENTRY = re.compile(rb"PK\x03\x04.{26}(?:\[Content_Types\]|_rels/|docProps/|xl/)", re.DOTALL)
_NO_SIGNAL = "none of its sheets holds a signal"


def is_workbook(start: bytes) -> bool:
    return bool(_FIRST_ENTRY.match(start)) and b"xl/" in start


def why_workbook_is_no_record(file: SourceFile, _: bytes) -> str | None:
    with _workbook(open_file(file)) as sheets:
        return None if any(map(_holds_signal, map(_head, sheets))) else _NO_SIGNAL


def workbook_members(file: SourceFile, *, settings: ReadSettings) -> list[str]:
    with _workbook(open_file(file)) as sheets:
        return numbered(len(_choose(sheets, settings.variable)))


def open_workbook(path: Path, member: str | None = None, *, settings: ReadSettings) -> Signals:
    with NamedTemporaryFile("w", encoding="utf-8", prefix="eigenbeat-", suffix=".tsv") as text:
        with _workbook(path.open("rb")) as sheets:
            chosen = _choose(sheets, settings.variable)
            text.writelines(_lines(chosen[member_index(member, len(chosen))]))
        text.flush()
        with standing_for(path, Path(text.name)):
            return open_text(Path(text.name))


@contextmanager
def _workbook(file: BinaryIO) -> Iterator[list[Any]]:
    """Its sheets. A formula gives the value that was saved with it."""
    with file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions; they may quote a cell
        import_extra("defusedxml", "lab")  # with it, openpyxl expands no entity
        openpyxl = import_extra("openpyxl", "lab")
        with ZipFile(file) as archive:
            n_bytes = sum(entry.file_size for entry in archive.infolist())
        check_unpacked_size(n_bytes, MAX_WHOLE_FILE_BYTES, "save the sheet as CSV")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        try:
            yield book.worksheets
        finally:
            book.close()


def _choose(sheets: list[Any], wanted: str) -> list[Any]:
    """The wanted sheet, or else those with a lead's name, or else those with any signal."""
    if wanted:
        named = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if not (found := named or [s for k, s in enumerate(sheets, start=1) if str(k) == wanted]):
            way_out = f"set read.variable to a sheet's name, or to a number up to {len(sheets)}"
            raise ReadError(f"no such sheet in it; {way_out}")
        return found
    if len(sheets) == 1:
        return sheets
    heads = {sheet: head for sheet in sheets if _holds_signal(head := _head(sheet))}
    if not heads:
        raise NoEcgError(f"{_NO_SIGNAL}; name one in read.variable if it does")
    # A sheet of results may name leads too, but has few rows.
    long = [sheet for sheet, head in heads.items() if head.count("\n") >= _HEAD_ROWS] or list(heads)
    return [sheet for sheet in long if _names_a_lead(heads[sheet])] or long


def _head(sheet: Any) -> str:
    return "".join(islice(_lines(sheet), _HEAD_ROWS))


def _holds_signal(head: str) -> bool:
    start = head.encode()
    return bool(head.strip()) and not why_no_signal(SourceFile("sheet.txt", len(start), ""), start)


def _names_a_lead(head: str) -> bool:
    cells = set(re.findall(r"[^\t\n]*[a-zA-Z][^\t\n]*", head))
    return any(cell != "V" and parse_heading(cell).is_lead for cell in cells)


def _lines(sheet: Any) -> Iterator[str]:
    """A line for each row, so that an error's line number is the row's."""
    sheet.reset_dimensions()  # some programs state a wrong size
    rows = islice(sheet.iter_rows(values_only=True), MAX_ROWS)
    head = list(islice(rows, _HEAD_ROWS))
    used = [k for row in head for k, cell in enumerate(row) if cell is not None] or [0]
    first, width = min(used), min(max(used) + 1 - min(used), MAX_CHANNELS + 1)
    n_empty, is_below_number = 0, False
    for row in chain(head, rows):
        cells = row[first : first + width]
        if all(cell is None for cell in cells):
            n_empty += 1
            continue
        is_number = any(isinstance(cell, int | float) for cell in cells)
        missing = "\t" * (width - 1) or "NaN"  # an empty row among the samples
        yield from [missing * (is_number and is_below_number) + "\n"] * n_empty
        yield "\t".join(map(_text, cells)) + "\t" * (width - len(cells)) + "\n"
        n_empty, is_below_number = 0, is_number


def _text(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, str):
        return " ".join(cell.split())
    return "" if cell is None else str(cell)
