"""Parse the cells of a text file, and detect its delimiter and its decimal mark."""

import csv
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from enum import Enum
from itertools import pairwise, product, zip_longest
from statistics import mode
from typing import NamedTuple

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import seconds_per
from eigenbeat.readers.tables.orientation import is_smooth

COMMENT_MARKS = ("#", "%", "//")
SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#num!", "#ref!", "#value!")
_MISSING_MARKS = ("", "-", "--", "–", "—", ".", "?", "na", "n/a", "nan", "null", "none")
# What sketches for the AD8232 print in place of a sample while an electrode is off.
_LEAD_OFF_MARKS = frozenset(
    ["!", *map("".join, product(["lead", "leads"], [" off", "-off"], ["", " detected"], ["", "!"]))]
)
MISSING = _LEAD_OFF_MARKS.union(_MISSING_MARKS, SPREADSHEET_ERRORS)
PADDING = " \t\"'\xa0\u202f\u200b\u200e\u200f\ufeff"

_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{groups}'’]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, groups in ((".", ",\xa0\u202f"), (",", ".\xa0\u202f"))
}
_DATE = r"(?:\d{1,4}[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]|[a-z]{3,9} \d\d?,? )\d{1,4}"
_CLOCK = re.compile(
    rf"\[?(?:{_DATE},?[ t_]+)?(?:(\d+):)?(\d+):(\d\d?)(?:[.,](\d+)|:(\d{{3}}))?"
    rf"\s?([ap]m)?(?: {_DATE})?(?: ?(?:z|utc|[-+]\d\d:?\d\d))?\]?"
)
_DURATION = re.compile(r"(\d+) days? (.*)")  # as pandas writes it
_WITH_UNIT = re.compile(r"(-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?([^\W\d_]+)")  # as MATLAB: 0.004 sec
SPACES = " "
_DELIMITERS = (";", "\t", "|", ",", SPACES)  # of those that fit equally, the first is taken
_PROBE_LINES = 24
_PROBE_CELLS = 16
_WORD = re.compile(r"""\d{4}-\d\d-\d\d \d\d:\S+|"[^"]*"|'[^']*'|\[[^\]]*\]|\S+""")
_UNIT_IN_CELL = re.compile(r"\d [^\W\d]+[,;][-+]?\d|\.\d+[,;][-+\d.]+ [^\W\d]+$")  # "2 days,0.1"
_TWO_INTEGERS = re.compile(r"\s*([-+]?\d{1,20})(?:,(\d{1,20}(?:[eE][-+]?\d+)?))?\s*")
_MIN_SWING = 10  # a signal with a larger range has no smooth decimals
_MARK_CELLS = 2**14
_MARKED = re.compile(r"[-+−]?(?:\d*|[\d.]+(?=,)|[\d,]+(?=\.))[.,]\d+(?:[eE][-+]?\d+)?")
_ODD_NUMBER = re.compile(r"\([\d.,]+\)|[\d.,]+(?:-| ?[mµμu]V)")  # to be refused, not passed over
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

Cell = Enum("Cell", ["MISSING", "NUMBER", "CLOCK", "TEXT"])
VALUES = (Cell.NUMBER, Cell.CLOCK)


def is_blank(line: str) -> bool:
    """Whether a line is empty or a comment. A row of empty cells is neither."""
    text = line.strip(" \n\xa0\x1a\0\ufeff").lower()
    return not text or (text.startswith(COMMENT_MARKS) and not text.startswith(SPREADSHEET_ERRORS))


def bare(line: str) -> str:
    """A line without the quotes and the empty cells that a spreadsheet adds."""
    return line.strip(f"{PADDING},;|\n")


def is_lead_off(line: str) -> bool:
    return bare(line).lower() in _LEAD_OFF_MARKS


def parse_number(cell: str, decimal: str) -> float:
    """NaN for a missing sample, and ValueError for anything that is not a number."""
    cell = cell.strip(PADDING).replace("−", "-")
    if cell.lower() in MISSING:
        return math.nan
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{decimal}]", "", cell)
    if "_" in cell or (decimal == "," and "." in cell):
        raise ValueError
    value = float(cell.replace(decimal, "."))
    return value if math.isfinite(value) else math.nan


def parse_clock(cell: str) -> float:
    """Seconds. Only an ISO date counts towards them, as 01/02/2024 can be read in two ways."""
    cell = cell.strip(PADDING).lower()
    if cell in MISSING:
        return math.nan
    if cell[4:5] == "-" and ":" in cell:
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell.upper())
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    with_unit = _WITH_UNIT.fullmatch(cell.replace("hr", "h"))  # in a heading, hr is the heart rate
    if with_unit and (unit_s := seconds_per(with_unit[2])):
        return float(with_unit[1].replace(",", ".")) * unit_s
    if duration := _DURATION.fullmatch(cell):
        return float(duration[1]) * 86_400 + parse_clock(duration[2])
    if not (clock := _CLOCK.fullmatch(cell)):
        raise ValueError
    hours = float(clock[1] or 0)
    if clock[6]:
        hours = hours % 12 + 12 * (clock[6] == "pm")
    return 3600 * hours + 60 * float(clock[2]) + float(f"{clock[3]}.{clock[4] or clock[5] or 0}")


def classify(cell: str, decimal: str) -> Cell:
    if cell.removeprefix("-").replace(decimal, "", 1).isdecimal():
        return Cell.NUMBER
    try:
        if ":" in cell or _WITH_UNIT.fullmatch(cell.strip(PADDING)):
            parse_clock(cell)
            return Cell.CLOCK
        return Cell.MISSING if math.isnan(parse_number(cell, decimal)) else Cell.NUMBER
    except ValueError:
        return Cell.TEXT


class Dialect(NamedTuple):
    delimiter: str
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if self.delimiter == SPACES:
            return _WORD.findall(line)
        if '"' not in line:
            return line.split(self.delimiter)
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

    def cells(self, line: str) -> list[str]:
        return [cell.strip(PADDING) for cell in self.split(line)]

    def kinds(self, line: str) -> list[Cell]:
        return [classify(cell, self.decimal) for cell in self.split(line)]

    def usual_kind(self, column: Sequence[str]) -> Cell:
        if {cell.strip(PADDING) for cell in column} == {"!"}:  # its lead is off in all these rows
            return Cell.NUMBER
        cells = ("0" if _ODD_NUMBER.fullmatch(cell.strip(PADDING)) else cell for cell in column)
        kinds = [kind for cell in cells if (kind := classify(cell, self.decimal)) != Cell.MISSING]
        kind = mode(kinds) if kinds else Cell.MISSING
        return Cell.TEXT if kind is Cell.CLOCK and _are_intervals(column) else kind


def _are_intervals(column: Sequence[str]) -> bool:
    """Whether cells such as "812 ms" go up and down, as RR intervals do, or stay the same."""
    cells = [cell for cell in column if ":" not in cell and classify(cell, ".") is Cell.CLOCK]
    steps = np.diff(list(map(parse_clock, cells)))
    return len(steps) > 1 and bool(np.sum(steps > 0) <= 2 * np.sum(steps < 0))


def find_dialect(lines: Sequence[str], n_columns: int | None = None) -> Dialect:
    """The dialect in which most cells of the later lines are numbers. No line is blank.

    A header may have stated `n_columns`, which tells whether "12,5" is one number.
    """
    body = lines[len(lines) // 2 :]
    probe = body[:: len(body) // _PROBE_LINES + 1]
    text = "".join(probe)
    delimiters = [delimiter for delimiter in _DELIMITERS if delimiter in text] or [";"]
    if SPACES in delimiters and all(map(_UNIT_IN_CELL.search, probe)):
        delimiters.remove(SPACES)
    has_two_cells = delimiters == [","] and text.count(",") < 2 * len(probe)
    if has_two_cells and (n_columns or 1) == 1 and _has_decimal_commas(lines, body, n_columns):
        return Dialect(";", ",")
    if delimiters == [","] and '"' not in text and ":" not in text:
        return Dialect(",")
    if ";" not in delimiters:  # a single column, with spaces in its times or numbers
        delimiters.append(";")
    marks = ".," if "," in text else "."
    candidates = [Dialect(delimiter, mark) for delimiter in delimiters for mark in marks]
    best = max(candidates, key=lambda dialect: _fit(dialect, probe))
    if best.delimiter == "," and '"' not in text:
        return Dialect(",")
    return Dialect(best.delimiter, _decimal_mark([best.split(line) for line in body]))


def _fit(dialect: Dialect, lines: Sequence[str]) -> tuple[float, bool]:
    """The share of the characters that stand in numbers, and whether all rows are equally long."""
    rows = [dialect.split(line) for line in lines]
    cells = [cell.strip(PADDING) for row in rows for cell in row[:_PROBE_CELLS]]
    n_text = sum(len(cell) for cell in cells if classify(cell, dialect.decimal) is Cell.TEXT)
    return -n_text / max(sum(map(len, cells)), 1), len(set(map(len, rows))) == 1


def _has_decimal_commas(lines: Sequence[str], body: Sequence[str], n_columns: int | None) -> bool:
    """Whether "12,5" is one number or two."""
    body = [line.strip(PADDING).replace("−", "-") for line in body]
    pairs = [pair for pair in map(_TWO_INTEGERS.fullmatch, body) if pair]
    n_other = sum(line.casefold() not in ("", "-", "nan") for line in body)
    if len(pairs) < n_other - 2 or not pairs or any(re.search(r",[-+]|\d\.", s) for s in body[:-2]):
        return False
    if any(p[1] == "-0" or re.match(r"0\d|\d+[eE]", p[2] or "") for p in pairs):
        return True
    if n_columns == 1 or sum(p[2] is None for p in pairs) > 1:
        return True
    titles = [line for line in lines[: -len(body)] if re.search(r"[^\W\d_]", line)]
    titles = [line for line in titles if classify(line, ",") is Cell.TEXT]
    if len({int(b[1]) - int(a[1]) for a, b in pairwise(pairs)} - {0}) == 1:
        return False  # a column that counts
    if titles:
        return "," not in titles[-1]
    first, second = np.array([(float(p[1]), float(p[2] or 0)) for p in pairs]).T
    if np.ptp(first) > _MIN_SWING and is_smooth(first) and is_smooth(second):
        return False  # the decimals of so large a signal would be noise
    raise ReadError(
        "its lines may be two whole numbers, or one with a decimal comma; "
        "add a first line with a name for each column"
    )


def _decimal_mark(rows: Sequence[Sequence[str]]) -> str:
    """The mark that comes last in the numbers. "1,234" alone does not tell."""
    ambiguous = ""
    for column in zip_longest(*rows[: _MARK_CELLS // len(rows[0]) + 2], fillvalue=""):
        cells = [cell.strip(PADDING) for cell in column]
        marked = [cell for cell in cells if _MARKED.fullmatch(cell)]
        if decisive := next((cell for cell in marked if not THOUSANDS.fullmatch(cell)), None):
            return max(".,", key=decisive.rfind)
        # With three decimals, 1,230 would not stand beside 12, and a signal does not go 999, 1,001.
        whole = [cell for cell in cells if re.fullmatch(r"[-+]?\d{1,3}", cell)]
        is_padded = any(cell.endswith("0") for cell in marked)
        if marked and whole and (is_padded or any(len(c.lstrip("-+")) == 3 for c in whole)):
            raise ReadError(
                f"a number such as {marked[0]} may have decimals or thousands; "
                "save the numbers without a thousands separator"
            )
        ambiguous = ambiguous or "".join(marked[:1])
    return "," if "," in ambiguous else "."
