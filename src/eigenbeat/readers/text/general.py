"""Read a table of any layout, and warn where it can be read in two ways."""

import logging

import numpy as np

from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.layout import Layout
from eigenbeat.readers.text.rows import RowReader

_MIN_ROWS_FOR_OUTLIER = 20

logger = logging.getLogger("eigenbeat")


def read_table(file: TextFile, layout: Layout) -> Table:
    """A warning says which of two readings was taken, and what to change."""
    layout.refuse_misreadings()
    reader, path = RowReader(layout.row_format), file.path
    table = reader.table(file.pieces(layout.n_title_lines), layout.titles.fs, layout.titles.unit)
    if layout.may_have_thousands():
        how = f"numbers such as 32{layout.dialect.decimal}452 are read as decimals"
        logger.warning("%s: %s; if they are thousands, save them without a separator", path, how)
    if _first_row_is_outlier(layout, table):
        how = f"line {layout.n_title_lines + 1} is read as the first sample"
        logger.warning("%s: %s; if it is a heading, a count or a rate, put # before it", path, how)
    # A spreadsheet saves an empty cell of a single column as a blank line. Many are double spacing.
    if 0 < reader.n_blank_lines < table.n_rows - 1:
        how = f"blank lines among its samples are left out ({reader.n_blank_lines})"
        logger.warning("%s: %s; if they are missing samples, write NaN in them", path, how)
    return table


def _first_row_is_outlier(layout: Layout, table: Table) -> bool:
    """Whether whole numbers head columns of decimals, and count them or lie far from them."""
    if table.n_rows < _MIN_ROWS_FOR_OUTLIER or (table.rows(0, 1) % 1).any():
        return False
    head = table.head
    first, rest = head[0], head[1:][np.isfinite(head[1:]).all(axis=1)]
    if not (rest % 1).any():
        return False
    is_bare = layout.n_title_lines == 0 and "." not in layout.lines[0]
    if is_bare and np.array_equal(first, np.arange(len(first)) + (len(first) > 1)):
        return True  # "1,2,3", or the "0" that pandas writes above a single column
    typical = np.median(rest, axis=0)
    return bool((abs(first - typical) > 10 * np.quantile(abs(rest - typical), 0.999, axis=0)).all())
