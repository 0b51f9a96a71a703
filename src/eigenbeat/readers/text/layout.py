"""Find the first row of samples in a text file, and describe its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eigenbeat.core.errors import ReadError
from eigenbeat.readers import limits
from eigenbeat.readers.leads import Kind, is_standard, kind_of
from eigenbeat.readers.tables.headings import COUNTS, Column
from eigenbeat.readers.text.cells import PADDING, SPREADSHEET_ERRORS, Cell, classify
from eigenbeat.readers.text.dialect import Dialect, find_dialect
from eigenbeat.readers.text.preamble import parse_preamble, rates_in

COMMENT_MARKS = ("#", "%", "//")
_PROBE_CELLS = 600
_ODD_NUMBER = re.compile(r"\([\d.,]+\)|[\d.,]+(?:-| ?[mµμu]V)")  # to be refused, not passed over
_MISTYPED = re.compile(r"[-+]?(?:[\dO]*[.,]+\d+[^\s\d]?|\d+[^\s\d])")
_MIN_RUN = 3  # so many rows of numbers in a row are samples, not an id in a title


class NoTableError(ReadError):
    """Text without columns of numbers."""


@dataclass(frozen=True)
class Layout:
    """A row has `width` cells, and `columns` describes those that are read, by position.

    Some loggers add cells for a heart rate or a marker now and then, up to `max_width`.
    """

    dialect: Dialect
    n_title_lines: int
    width: int
    max_width: int
    columns: dict[int, Column]
    fs: float | None
    unit: str
    is_list: bool
    is_watch: bool


def is_blank(line: str) -> bool:
    """Whether a line is empty or a comment. A row of empty cells is neither."""
    bare = line.strip(" \n\xa0\x1a\0\ufeff")
    return not bare or (
        bare.startswith(COMMENT_MARKS) and not bare.lower().startswith(SPREADSHEET_ERRORS)
    )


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
    rows = [row for row in map(dialect.split, probe) if len(row) == width]
    kinds = [_kind_of(column, dialect.decimal) for column in zip(*rows, strict=True)]
    if Cell.NUMBER not in kinds:
        raise NoTableError("no columns of numbers in it; save the samples as a table")
    first = _first_row(filled, dialect, kinds)
    numeric = [kind in (Cell.NUMBER, Cell.CLOCK) for kind in kinds]
    preamble = parse_preamble(lines[:first], dialect, numeric)
    if not preamble.is_watch and any(column.name for column in preamble.columns):
        first = _adjust_first_row(lines, first, dialect, preamble.columns)
    last_numeric = max(k for k in range(width) if numeric[k])
    columns = {
        k: replace(column, is_clock=kinds[k] is Cell.CLOCK)
        for k, column in enumerate(preamble.columns)
        if numeric[k]
        or is_standard(column.name)
        or (kinds[k] is Cell.MISSING and column.is_lead)
        or (kinds[k] is Cell.MISSING and not column.name and 0 < k < last_numeric)
    }
    return Layout(
        dialect,
        first,
        width,
        max(width, preamble.n_named),
        columns,
        preamble.fs,
        preamble.unit,
        _is_list(rows, kinds, preamble.columns),
        preamble.is_watch,
    )


def _is_list(rows: Sequence[list[str]], kinds: list[Cell], columns: Sequence[Column]) -> bool:
    """Whether the rows are sentences, or begin with the name of a record or a patient."""
    if kinds[1:2] == [Cell.TEXT] and all(re.fullmatch(r"\d+\.", row[0]) for row in rows):
        return True  # "1. Download"
    if 2 * kinds.count(Cell.TEXT) > len(kinds) and not any(column.is_lead for column in columns):
        return True
    are_distinct = len({row[0] for row in rows}) == len(rows)
    is_time = columns[0].is_time or ":" in rows[0][0]
    return kinds[0] is Cell.TEXT and are_distinct and not is_time


def _kind_of(cells: Sequence[str], decimal: str) -> Cell:
    kinds = Counter(
        Cell.NUMBER if _ODD_NUMBER.fullmatch(cell.strip(PADDING)) else classify(cell, decimal)
        for cell in cells
    )
    del kinds[Cell.MISSING]
    return kinds.most_common(1)[0][0] if kinds else Cell.MISSING


def _first_row(filled: dict[int, str], dialect: Dialect, kinds: Sequence[Cell]) -> int:
    """The number of the line where the samples begin. A faulty row counts, to be reported."""
    numbers, texts = list(filled), list(filled.values())
    n_numeric = sum(kind in (Cell.NUMBER, Cell.CLOCK) for kind in kinds)

    def n_fitting(position: int) -> int:
        pairs = zip(dialect.kinds(texts[position]), kinds, strict=False)
        return sum(k in (Cell.NUMBER, Cell.CLOCK) and c in (k, Cell.MISSING) for c, k in pairs)

    def is_faulty_row(position: int) -> bool:
        cells = dialect.split(texts[position])
        values = [k in (Cell.NUMBER, Cell.CLOCK) for k in dialect.kinds(texts[position])]
        if len(kinds) == 1 and _is_bad_cell(texts[position], texts[:position][-1:]):
            return True
        if (
            n_numeric == 1
            or not any(values)
            or rates_in(texts[position])
            or _are_channel_numbers(cells[1:])
        ):
            return n_fitting(position) == n_numeric
        if len(cells) != len(kinds):
            return values[0] and sum(values) > 1
        above = dialect.split(texts[position - 1]) if position else []
        is_below_names = sum(Column.from_heading(c.strip(PADDING)).is_lead for c in above) > 1
        has_digit = bool(re.search(r"\d|^\s*$", cells[0]))
        return has_digit or is_below_names or 2 * sum(values) > len(cells) + 1

    def starts_run(position: int) -> bool:
        run = range(position, min(position + _MIN_RUN, len(texts)))
        if len(kinds) == 1 and position and Column.from_heading(texts[position - 1]).is_lead:
            run = run[:1]
        return all(n_fitting(k) == n_numeric for k in run)

    if len(texts) > 2 and _is_pandas_heading(*map(dialect.split, texts[:3])):
        return numbers[0] + 1
    first = next(filter(starts_run, range(len(texts))), len(texts) // 2)
    while first and is_faulty_row(first - 1):
        first -= 1
    return numbers[first]


def _is_bad_cell(line: str, above: Sequence[str]) -> bool:
    """Whether a line of a single column is a mistyped number, or a stray word below the name."""
    cell = line.strip(PADDING)
    if _MISTYPED.fullmatch(cell):
        return True
    column = Column.from_heading(cell)
    is_stray = cell.isalnum() and not column.unit and kind_of(cell) is Kind.UNKNOWN
    is_below_name = any(Column.from_heading(name.strip(PADDING)).is_lead for name in above)
    return is_stray and is_below_name and not COUNTS.fullmatch(cell)


def _adjust_first_row(
    lines: Sequence[str], first: int, dialect: Dialect, columns: Sequence[Column]
) -> int:
    """Below the names, empty cells are missing samples, and dashes may be a row of units."""

    def cells_of(line: str) -> set[str]:
        return {cell.strip(PADDING) for cell in dialect.split(line)}

    if cells_of(lines[first]) == {"-"} and not any(column.unit for column in columns):
        is_used_below = any("-" in cells_of(line) for line in lines[first + 1 :])
        return first if is_used_below else first + 1
    while first and not is_blank(lines[first - 1]) and cells_of(lines[first - 1]) == {""}:
        first -= 1
    return first


def _is_pandas_heading(cells: Sequence[str], *below: Sequence[str]) -> bool:
    """Whether this is what pandas writes above unnamed columns: "0,1,2" or ",0,1,2"."""
    names = [cell.strip(PADDING) for cell in cells]
    counted = [str(k) for k in range(len(names))]
    is_first_row = [row[0] for row in below] == ["1", "2"]
    return len(names) > 1 and not is_first_row and names in (counted, ["", *counted[:-1]])


def _are_channel_numbers(cells: Sequence[str]) -> bool:
    """Whether these are the numbers of channels, as in "time,1,2,3"."""
    return [cell.strip(PADDING) for cell in cells] == [str(k + 1) for k in range(len(cells))]
