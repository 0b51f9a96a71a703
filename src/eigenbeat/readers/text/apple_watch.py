"""Apple Watch exports. Their keys come in forty languages, so values are found by order."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.leads import Kind, is_standard, millivolts_per
from eigenbeat.readers.tables.headings import Column
from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.text.cells import PADDING

LEAD = "I"
RATES_HZ = (490, 530)  # a watch samples at about 512 Hz
_PAIR = re.compile(r"[^,;\t]+[,;\t](.*)")
_RATE = re.compile(r"(\d{3})(?:[.,;](\d+))?\s*[^\W\d_]\D*")


@dataclass(frozen=True)
class Header:
    n_lines: int
    fs: float | None
    unit: str


def find_header(lines: Sequence[str]) -> Header | None:
    """It ends in "Sample Rate,512 hertz", "Lead,Lead I" and "Unit,µV". No line is blank."""
    pairs = [_PAIR.fullmatch(line.strip()[:200]) for line in lines]
    values = [pair[1].strip(f"{PADDING},;") if pair else "" for pair in pairs]
    for k in range(2, len(values)):
        if values[k] != "V" and millivolts_per(values[k]) and _names_the_lead(values[k - 1]):
            stated = _RATE.fullmatch(values[k - 2])
            fs = float(f"{stated[1]}.{stated[2] or 0}") if stated else 0
            return Header(k + 1, fs if RATES_HZ[0] < fs < RATES_HZ[1] else None, values[k])
    return None


def _names_the_lead(value: str) -> bool:
    return list(filter(is_standard, re.findall(r"[A-Za-z]+\d?", value))) == [LEAD]


def describe(table: Table) -> Table:
    """Name the one lead among columns that were added to it. Its values have decimals."""
    if any(column.is_lead for column in table.columns) or not table.n_rows:
        return table
    head = table.head()
    axes = table.axes(head)
    found = others = [k for k in range(len(table.columns)) if k not in axes]
    if len(others) > 1:
        found = [k for k in others if len(np.unique(head[:, k] % 1)) > 2]
    if len(found) != 1:
        raise ReadError(
            f"its header describes one lead, and it has {len(others)} columns of samples; "
            "a decimal comma may have split them, so export it again, or delete what was added"
        )
    columns = [
        replace(column, kind=Kind.OTHER) if k in others else column
        for k, column in enumerate(table.columns)
    ]
    columns[found[0]] = Column(LEAD, columns[found[0]].unit)
    return replace(table, columns=columns)
