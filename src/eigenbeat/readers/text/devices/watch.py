"""Apple Watch, and watches that copy its layout: keys and values, and then one column.

The header ends in "Sample Rate,512 hertz", "Lead,Lead I" and "Unit,µV". The keys come in some
forty languages, so the values are found by their order.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Channel, Signals
from eigenbeat.readers.leads import Kind, is_standard, millivolts_per
from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.text.dialect import bare
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.general import read_table
from eigenbeat.readers.text.layout import Layout
from eigenbeat.readers.text.titles import stated_rate

NAME = "smartwatch export"
_MIN_HZ, _MAX_HZ = 490, 530  # an Apple Watch samples at about 512 Hz, and others at 500 Hz
_PAIR = re.compile(r"[^,;\t]+[,;\t](.*)")
_RATE = re.compile(r"(\d{3})(?:[.,;](\d+))?\s*[^\W\d_]\D*")
_HERTZ = re.compile(r"hz|her[tc]|гц|герц|赫|ヘルツ|헤르츠|هرتز|הרץ", re.IGNORECASE)


class _Header(NamedTuple):
    n_lines: int
    fs: float | None
    lead: str
    unit: str


def recognises(lines: Sequence[str]) -> bool:
    return any(_headers_in(lines))


def read(file: TextFile) -> Signals:
    header = next(_headers_in(file.lines))
    # People add columns and headings below the header, so the general rules read the rest.
    layout = Layout([""] * header.n_lines + file.lines[header.n_lines :], n_columns=1)
    table = read_table(file, layout)
    fs = header.fs or stated_rate(file.lines[: layout.n_title_lines])
    return _with_one_lead(replace(table, fs=fs, unit=header.unit), header.lead).signals()


def _headers_in(lines: Sequence[str]) -> Iterator[_Header]:
    """Where a unit follows lead I, or a rate under a key that the general rules do not know."""
    values: list[str] = []
    for k, line in enumerate(lines):
        if not re.search(r"\w", line := normalize("NFKC", line[:200])):
            continue
        values.append(bare(pair[1]) if (pair := _PAIR.fullmatch(line.strip())) else "")
        if len(values) < 2 or values[-1] == "V" or not millivolts_per(values[-1]):
            continue
        leads = list(filter(is_standard, re.findall(r"[A-Za-z]+\d?", values[-2])))
        in_hertz = next(filter(None, map(_rate_in, filter(_HERTZ.search, values))), None)
        if leads == ["I"] and len(values) > 2:
            yield _Header(k + 1, _rate_in(values[-3]) or in_hertz, "I", values[-1])
        elif in_hertz and not stated_rate(lines[:k]):
            yield _Header(k + 1, in_hertz, "".join(leads[:1]), values[-1])


def _rate_in(value: str) -> float | None:
    stated = _RATE.fullmatch(value)
    fs = float(f"{stated[1]}.{stated[2] or 0}") if stated else 0
    return fs if _MIN_HZ < fs < _MAX_HZ else None


def _with_one_lead(table: Table, name: str) -> Table:
    """Name the one lead among columns that were added to it. Its values have decimals."""
    if any(column.is_lead for column in table.columns) or not table.n_rows:
        return table
    found = others = [k for k in range(len(table.columns)) if k not in table.axes]
    if len(others) > 1:
        found = [k for k in others if len(np.unique(table.head[:, k] % 1)) > 2]
    if len(found) != 1:
        raise ReadError(
            f"its header describes one lead, and it has {len(others)} columns of samples; "
            "a decimal comma may have split them, so export it again, or delete what was added"
        )
    columns = list(table.columns)
    for k in others:
        lead, other = Channel(name, columns[k].unit), columns[k]._replace(kind=Kind.OTHER)
        columns[k] = lead if k in found else other
    return replace(table, columns=columns)
