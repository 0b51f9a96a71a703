"""Detect the delimiter and the decimal mark of a text file."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.tables.table import is_smooth
from eigenbeat.readers.text.cells import PADDING, Cell, classify

SPACES = " "
_DELIMITERS = (";", "\t", "|", ",", SPACES)  # of those that fit equally, the first is taken
_PROBE_LINES = 24
_PROBE_CELLS = 16
_WORD = re.compile(r"""\d{4}-\d\d-\d\d \d\d:\S+|"[^"]*"|'[^']*'|\[[^\]]*\]|\S+""")
_TWO_INTEGERS = re.compile(r"\s*([-+]?\d{1,20})(?:,(\d{1,20}(?:[eE][-+]?\d+)?))?\s*")
_MIN_SWING = 10  # a signal with a larger range has no smooth decimals
_MARK_CELLS = 2**14
_MARKED = re.compile(r"[-+−]?(?:\d*|[\d.]+(?=,)|[\d,]+(?=\.))[.,]\d+(?:[eE][-+]?\d+)?")
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Dialect:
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

    def kinds(self, line: str) -> list[Cell]:
        return [classify(cell, self.decimal) for cell in self.split(line)]


def find_dialect(lines: Sequence[str]) -> Dialect:
    """The dialect in which most cells of the later lines are numbers. No line is blank."""
    body = lines[len(lines) // 2 :]
    probe = body[:: len(body) // _PROBE_LINES + 1]
    text = "".join(probe)
    delimiters = [delimiter for delimiter in _DELIMITERS if delimiter in text] or [";"]
    if (
        delimiters == [","]
        and text.count(",") < 2 * len(probe)
        and _has_decimal_commas(lines, body)
    ):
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


def _has_decimal_commas(lines: Sequence[str], body: Sequence[str]) -> bool:
    """Whether "12,5" is one number or two."""
    body = [line.strip(PADDING).replace("−", "-") for line in body]
    pairs = [pair for pair in map(_TWO_INTEGERS.fullmatch, body) if pair]
    n_other = sum(line.casefold() not in ("", "-", "nan") for line in body)
    if len(pairs) < n_other - 2 or not pairs or any(re.search(r",[-+]|\d\.", s) for s in body[:-2]):
        return False
    if any(p[1] == "-0" or re.match(r"0\d|\d+[eE]", p[2] or "") for p in pairs):
        return True
    if sum(p[2] is None for p in pairs) > 1:
        return True
    titles = [line for line in lines[: -len(body)] if re.search(r"[^\W\d_]", line)]
    titles = [line for line in titles if classify(line, ",") is Cell.TEXT]
    if titles and re.search(r",\s*[^\W\d_]V\s*$", titles[-1]) and len(titles) > 2:
        return True  # "Unit,µV", as an Apple Watch ends its header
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
