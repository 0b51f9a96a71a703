"""Where the samples of a text file begin, and what its columns are."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eigenbeat.errors import ReadError
from eigenbeat.readers import limits
from eigenbeat.readers.tables.headings import Column
from eigenbeat.readers.text.cells import PADDING, Cell, classify
from eigenbeat.readers.text.dialect import Dialect, find_dialect
from eigenbeat.readers.text.preamble import parse_preamble

COMMENT_MARKS = ("#", "%", "//")
_PROBE_CELLS = 1000
_MIN_RUN = 3  # so many rows of numbers in a row are samples, not an id in a title


class NoTableError(ReadError):
    """Text without columns of numbers."""


@dataclass(frozen=True)
class Layout:
    """A row has `width` cells, and `columns` describes those that are read, by position."""

    dialect: Dialect
    n_title_lines: int
    width: int
    columns: dict[int, Column]
    fs: float | None
    unit: str
    is_list: bool


def is_blank(line: str) -> bool:
    """Whether a line is no row at all. A row of empty cells is one."""
    bare = line.strip(" \n\xa0\x1a\0\ufeff")
    return not bare or (bare.startswith(COMMENT_MARKS) and not bare.upper().startswith("#N/A"))


def find_layout(lines: Sequence[str]) -> Layout:
    """`lines` are the first of a file."""
    filled = {k: s for k, s in enumerate(lines) if s.strip(f"{PADDING},;|") and not is_blank(s)}
    if not filled:
        raise NoTableError("it holds no samples; copy or export it again")
    texts = list(filled.values())
    dialect = find_dialect(texts)
    body = texts[len(texts) // 2 :]
    width = Counter(len(dialect.split(line)) for line in body[-200:]).most_common(1)[0][0]
    if width > limits.MAX_CHANNELS:
        raise ReadError(
            f"it has {width} columns, and the limit is {limits.MAX_CHANNELS}; "
            "save one row for each sample and one column for each lead"
        )
    probe = body[:: len(body) // max(_PROBE_CELLS // width, 8) + 1]
    kinds = _column_kinds([row for row in map(dialect.kinds, probe) if len(row) == width])
    if Cell.NUMBER not in kinds:
        raise NoTableError("no columns of numbers in it; save the samples as a table")
    first = _first_row(filled, dialect, kinds)
    numeric = [kind in (Cell.NUMBER, Cell.CLOCK) for kind in kinds]
    preamble = parse_preamble(lines[:first], dialect, numeric)
    last_numeric = max(k for k in range(width) if numeric[k])
    columns = {
        k: replace(column, is_clock=kinds[k] is Cell.CLOCK)
        for k, column in enumerate(preamble.columns)
        if numeric[k]
        or (column.is_lead and (kinds[k] is Cell.MISSING or not column.name.endswith("ead")))
        or (kinds[k] is Cell.MISSING and not column.name and 0 < k < last_numeric)
    }
    names = [dialect.split(line)[0] for line in probe]
    is_list = kinds[0] is Cell.TEXT and len(set(names)) == len(names) and ":" not in names[0]
    return Layout(dialect, first, width, columns, preamble.fs, preamble.unit, is_list)


def _column_kinds(rows: Sequence[Sequence[Cell]]) -> list[Cell]:
    counts = (
        Counter(c for c in column if c is not Cell.MISSING) for column in zip(*rows, strict=True)
    )
    return [count.most_common(1)[0][0] if count else Cell.MISSING for count in counts]


def _first_row(filled: dict[int, str], dialect: Dialect, kinds: Sequence[Cell]) -> int:
    """The number of the line where the samples begin. A faulty row counts, to be reported."""
    numbers, texts = list(filled), list(filled.values())
    n_numeric = sum(kind in (Cell.NUMBER, Cell.CLOCK) for kind in kinds)

    def n_fitting(position: int) -> int:
        pairs = zip(dialect.kinds(texts[position]), kinds, strict=False)
        return sum(k in (Cell.NUMBER, Cell.CLOCK) and c in (k, Cell.MISSING) for c, k in pairs)

    def is_faulty_row(position: int) -> bool:
        cells = dialect.split(texts[position])
        values = [classify(cell, dialect.decimal) in (Cell.NUMBER, Cell.CLOCK) for cell in cells]
        return n_numeric > 1 and values[0] and (len(cells) == len(kinds) or sum(values) > 1)

    def starts_run(position: int) -> bool:
        run = range(position, min(position + _MIN_RUN, len(texts)))
        return all(n_fitting(k) == n_numeric for k in run)

    first = next(filter(starts_run, range(len(texts))), len(texts) // 2)
    while first and is_faulty_row(first - 1):
        first -= 1
    if first == 0 and len(texts) > 1 and _numbers_the_columns(dialect.split(texts[0])):
        return numbers[0] + 1
    return numbers[first]


def _numbers_the_columns(cells: Sequence[str]) -> bool:
    """Whether this is the heading that pandas writes for columns without names: ",0,1,2"."""
    names = [
        re.sub(r"\W", "", cell) if "." not in cell and "-" not in cell else "x" for cell in cells
    ]
    counted = names if names[0] else names[1:]
    return len(names) > 1 and counted == [str(k) for k in range(len(counted))]
