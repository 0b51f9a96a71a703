"""Refuse tables that would be misread, and warn of those that can be read in two ways."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.tables.long_form import refuse_long_form
from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.text.cells import PADDING
from eigenbeat.readers.text.dialect import THOUSANDS
from eigenbeat.readers.text.layout import Layout, is_blank

_PROBE_CELLS = 800
_MIN_ROWS = 20
_SPLIT_NUMBERS = re.compile(r"-?(?:0|[1-9]\d*),\d+(?:,-?(?:0|[1-9]\d*),\d+)+")
_ENCLOSED = re.compile(r"[\[({]+ *[-+\d.eE]+|[-+\d.eE]+ *[\])};,]+")
_SHOWS_SPLIT = re.compile(r"(?:^|,)(?:-0,|0\d)")


def refuse_misreadings(layout: Layout, lines: Sequence[str]) -> None:
    body = _probe(layout, lines)
    if body and all(map(_SPLIT_NUMBERS.fullmatch, body)) and any(map(_SHOWS_SPLIT.search, body)):
        raise ReadError(
            "its commas stand both between the columns and within the numbers; "
            "save it with semicolons, or with decimal points"
        )
    has_times = any(column.is_time for column in layout.columns.values())
    rows = [row for row in map(layout.dialect.split, body) if len(row) == layout.width]
    for k, cells in enumerate(zip(*rows, strict=True)):
        if k in layout.columns or len(lines) < layout.width:  # a table on its side fails later
            continue
        words = {cell.strip(PADDING) for cell in cells}
        refuse_long_form(words, has_times)
        if len(words) > 1 and all(map(_ENCLOSED.fullmatch, words)):
            raise ReadError(f"the numbers in column {k + 1} have brackets or marks; remove those")


def ambiguity_warnings(layout: Layout, lines: Sequence[str], table: Table) -> Iterator[str]:
    """Each warning says how something was read, and what to change if that is wrong."""
    if _may_have_thousands(layout, lines):
        yield (
            f"numbers such as 32{layout.dialect.decimal}452 are read as decimals; "
            "if they are thousands, save them without a separator"
        )
    if _first_row_is_outlier(layout, lines, table):
        yield (
            f"line {layout.n_title_lines + 1} is read as the first sample; "
            "if it is a heading, a count or a rate, put # before it"
        )


def _probe(layout: Layout, lines: Sequence[str]) -> list[str]:
    """Pairs of neighbouring rows from all over, as leads may take turns or follow each other."""
    body = lines[layout.n_title_lines : -1]
    stride = max(2 * len(body) * layout.width // _PROBE_CELLS, 2)
    return [line.strip() for line in (*body[::stride], *body[1::stride]) if not is_blank(line)]


def _may_have_thousands(layout: Layout, lines: Sequence[str]) -> bool:
    """Whether "1,024" may mean 1024. "1.024" is suspect only between semicolons."""
    dialect = layout.dialect
    if dialect.decimal == "." and (dialect.delimiter != ";" or layout.width == 1):
        return False
    rows = [row for row in map(dialect.split, _probe(layout, lines)) if len(row) == layout.width]
    cells = [row[k].strip(PADDING) for row in rows for k in layout.columns]
    marked = [cell for cell in cells if dialect.decimal in cell and ":" not in cell]
    return bool(marked) and all(map(THOUSANDS.fullmatch, marked))


def _first_row_is_outlier(layout: Layout, lines: Sequence[str], table: Table) -> bool:
    """Whether whole numbers head columns of decimals, and count them or lie far from them."""
    if table.n_rows < _MIN_ROWS or (table.rows(0, 1) % 1).any():
        return False
    head = table.head()
    first, rest = head[0], head[1:][np.isfinite(head[1:]).all(axis=1)]
    if not (rest % 1).any():
        return False
    is_bare = layout.n_title_lines == 0 and "." not in lines[0]
    if is_bare and np.array_equal(first, np.arange(len(first)) + (len(first) > 1)):
        return True  # "1,2,3", or the "0" that pandas writes above a single column
    typical = np.median(rest, axis=0)
    return bool((abs(first - typical) > 10 * np.quantile(abs(rest - typical), 0.999, axis=0)).all())
