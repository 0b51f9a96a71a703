"""Tell a text file with a signal from notes, indexes and lists, by its first bytes."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Channel, parse_heading
from eigenbeat.readers.exported import text_holds_results
from eigenbeat.readers.files import decode
from eigenbeat.readers.leads import Kind, kind_of, millivolts_per
from eigenbeat.readers.source import SourceFile
from eigenbeat.readers.tables.table import MIN_SIGNAL_ROWS
from eigenbeat.readers.text.devices import device_with_header
from eigenbeat.readers.text.dialect import PADDING
from eigenbeat.readers.text.file import (
    CONTROL_CHARACTERS,
    GZIP_MARK,
    NoTableError,
    gunzip_start,
    lines_in,
)
from eigenbeat.readers.text.layout import Layout
from eigenbeat.readers.text.rows import RowReader

_PLAIN = (".csv", ".tsv", ".txt", ".dat", ".asc", ".lvm")
TEXT_EXTENSIONS = (*_PLAIN, *(f"{extension}.gz" for extension in _PLAIN), ".gz")
_CSV = (".csv", ".tsv", ".csv.gz", ".tsv.gz")
_NOT_TEXT = {False: "not text, and no header names it", True: "gzipped, and not text; unpack it"}
_UNPACKED_BYTES = 2**15
_QUICK_BYTES = 2048
_QUICK_ROWS = 12
_NOT_NUMERIC = re.compile(r"[^-+\d.eE,;:/|\s\"'\[\]TZnaN]")  # numbers, clock times and NaN
_SEPARATOR = re.compile(r"[,;\t|]")


def why_no_signal(file: SourceFile, start: bytes) -> str | None:
    """None for a record. A broken one counts, so that its error is reported.

    That is a faulty table of numbers, or a CSV file that is empty, binary or has lead names alone.
    """
    size, is_gzipped = file.size, start.startswith(GZIP_MARK)
    if is_gzipped:
        if (unpacked := gunzip_start(start, _UNPACKED_BYTES)) is None:
            return None
        is_whole = len(start) >= size and len(unpacked) < _UNPACKED_BYTES
        start, size = unpacked, len(unpacked) if is_whole else max(size, len(unpacked) + 1)
    if text_holds_results(start):
        return "a table of Eigenbeat's results"
    if _passes_quick_check(size, start):
        return None
    text = decode(start).strip()
    is_csv = file.location.lower().endswith(_CSV)
    if CONTROL_CHARACTERS.search(text):
        return None if is_csv else _NOT_TEXT[is_gzipped]
    if is_csv and (not text or ("\n" not in text and _names_a_lead(text))):
        return None
    return _why_no_table(lines_in(start, is_whole=len(start) >= size))


def _why_no_table(lines: list[str]) -> str | None:
    try:
        if device_with_header(lines):
            return None
        layout = Layout(lines)
    except ReadError as error:
        return "text without a table of numbers" if isinstance(error, NoTableError) else None
    try:
        rows, titles = ["\n".join(lines[layout.n_title_lines :])], layout.titles
        is_signal = (
            not layout.is_list()
            and RowReader(layout.row_format).table(rows, titles.fs, titles.unit).is_signal()
        )
    except ReadError:  # prose has faulty rows, too
        text = "".join(lines)
        is_numeric = sum(map(str.isdigit, text)) > 10 * sum(map(str.isalpha, text))
        is_signal = is_numeric or any(column.is_lead for column in layout.columns.values())
    return None if is_signal else "no ECG, but a list or a short table"


def _passes_quick_check(size: int, start: bytes) -> bool:
    """Accept the common cases without parsing, as a folder may hold 100,000 such files."""
    text = decode(start[:_QUICK_BYTES])
    lines = text.splitlines()[:-1]
    rows = lines[len(lines) // 2 :][-_QUICK_ROWS:]
    if len(rows) < 3 or _NOT_NUMERIC.search("".join(rows)):
        return False
    titles = [line for line in lines[: len(lines) // 2][:20] if _NOT_NUMERIC.search(line)]
    if any(map(_names_a_lead, titles)):
        return True
    is_long = size * len(lines) >= MIN_SIGNAL_ROWS * min(size, _QUICK_BYTES)
    return is_long and all(map(_is_nameless, titles)) and _are_sampled(rows)


def _columns_in(line: str) -> list[Channel]:
    cells = _SEPARATOR.split(line) if _SEPARATOR.search(line) else line.split()
    return [parse_heading(cell.strip(PADDING)) for cell in cells]


@lru_cache(maxsize=256)
def _names_a_lead(line: str) -> bool:
    """Whether a line names a lead, or is an Apple Watch's "Unit,µV"."""
    is_unit = millivolts_per(line.partition(",")[2]) == millivolts_per("µV")
    columns = _columns_in(line)
    is_about_people = any(column.is_demographic for column in columns)
    return is_unit or (any(column.is_lead for column in columns) and not is_about_people)


@lru_cache(maxsize=256)
def _is_nameless(line: str) -> bool:
    columns = _columns_in(line)
    return all(c.is_time or c.is_counter or kind_of(c.name) is Kind.NAMELESS for c in columns)


def _are_sampled(rows: Sequence[str]) -> bool:
    """A list of beats has nothing but rising numbers, or begins with uneven times."""
    cells = [row.replace(",", ".").replace(";", " ").split() for row in rows]
    if len(cells[0]) == 1:
        cells = [row.split(",") for row in rows]
    try:
        first, last = ([float(row[k]) for row in cells] for k in (0, -1))
    except (ValueError, IndexError):
        return False
    steps = [after - before for before, after in pairwise(first)]
    is_even = min(steps) <= 0 or max(steps) < 1.01 * min(steps)
    return is_even and any(after <= before for before, after in pairwise(last))
