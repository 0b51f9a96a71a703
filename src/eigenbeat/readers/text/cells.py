"""Parse one cell as a number, a clock time or a missing value."""

import math
import re
from datetime import UTC, datetime
from enum import Enum, auto

SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#num!", "#ref!", "#value!")
MISSING = frozenset(
    ["", "-", "--", "–", "—", ".", "?", "na", "n/a", "nan", "null", "none", *SPREADSHEET_ERRORS]
)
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


class Cell(Enum):
    MISSING = auto()
    NUMBER = auto()
    CLOCK = auto()
    TEXT = auto()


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
        try:
            moment = datetime.fromisoformat(cell.upper())
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except ValueError:
            pass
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
        if ":" in cell:
            parse_clock(cell)
            return Cell.CLOCK
        return Cell.MISSING if math.isnan(parse_number(cell, decimal)) else Cell.NUMBER
    except ValueError:
        return Cell.TEXT
