"""Parse the rows of a text file block by block, once their format is known."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Channel
from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.text.dialect import (
    PADDING,
    SPACES,
    Dialect,
    is_blank,
    is_lead_off,
    parse_clock,
    parse_number,
)

MAX_CLOSING_LINES = 8  # a remark below the table, or a row that was cut off
ANY_WIDTH = sys.maxsize
_BLANK_LINE = re.compile(r"^ *\n", re.MULTILINE)


class RowFormat(NamedTuple):
    """A row has `width` cells, of which `columns` describes those that are read, by position.

    Some loggers add cells for a heart rate or a marker now and then, up to `max_width` in all.
    Some write their titles again whenever they resume.
    """

    dialect: Dialect
    n_title_lines: int
    columns: Mapping[int, Channel]
    width: int
    max_width: int
    repeated_titles: Set[str] = frozenset()


class RowReader:
    """Plain blocks go through Arrow's parser, and all others cell by cell.

    A row of empty cells, or a lead-off mark in place of a row, is a missing sample, unless it
    ends the file or the table has times.
    No message quotes a cell, which may hold a name.
    """

    def __init__(self, rows: RowFormat) -> None:
        self._rows = rows
        self._n_lines, self._n_empty_rows = rows.n_title_lines, 0
        self._n_cells_needed = max(rows.columns) + 1
        self._faults: list[str] = []
        self.n_blank_lines = 0  # among the samples of a single column

    def table(self, texts: Iterable[str], fs: float | None, unit: str = "") -> Table:
        return Table.from_blocks(list(self._rows.columns.values()), self.blocks(texts), fs, unit)

    def blocks(self, texts: Iterable[str]) -> Iterator[Matrix]:
        """Parse what follows the titles, given in pieces of whole lines."""
        n_rows = n_closing = 0
        for text in texts:
            is_pending = self._faults or self._n_empty_rows  # what follows decides what those are
            try:
                block = self._parse_cells(text) if is_pending else _parse_plain(text, self._rows)
            except ValueError:
                block = self._parse_cells(text)
            if self._rows.width == 1:
                if text.count("\n") >= len(block) + text.endswith("\n"):
                    self.n_blank_lines += len(_BLANK_LINE.findall(text))
                n_closing = 0 if len(block) else n_closing
                n_closing += len(_BLANK_LINE.findall(text, len(text.rstrip())))
            self._n_lines += text.count("\n")
            n_rows += len(block)
            yield self._without_untimed_gaps(block)
        self.n_blank_lines -= n_closing
        if len(self._faults) > n_rows:
            raise ReadError(self._faults[0])

    def _without_untimed_gaps(self, block: Matrix) -> Matrix:
        """Where all filled rows have a time, the times alone tell how many samples are missing."""
        axes = [c.is_time or c.is_counter for c in self._rows.columns.values()]
        if len(axes) == 1 or not any(axes) or not np.isnan(block).any():
            return block
        filled = block[~np.isnan(block).all(axis=1)]
        return filled if np.isfinite(filled[:, axes]).any(axis=1).all() else block

    def _parse_cells(self, text: str) -> Matrix:
        rows: list[list[float]] = []
        n_columns = len(self._rows.columns)
        for number, line in enumerate(text.split("\n"), start=self._n_lines + 1):
            if is_blank(line) or line in self._rows.repeated_titles:
                continue
            cells = self._rows.dialect.split(line)
            if self._rows.width > 1 and is_lead_off(line):
                self._n_empty_rows += 1
                continue
            if not any(cell.strip(PADDING) for cell in cells):
                self._n_empty_rows += len(cells) >= self._n_cells_needed
                continue
            try:
                row = self._parse_row(cells)
            except ReadError as fault:
                self._faults.append(f"line {number} {fault}")
                row = []
            if self._faults and (row or len(self._faults) > MAX_CLOSING_LINES):
                raise ReadError(self._faults[0])
            if row:
                rows += [[np.nan] * n_columns] * self._n_empty_rows + [row]
                self._n_empty_rows = 0
        return np.array(rows).reshape(-1, n_columns)

    def _parse_row(self, cells: Sequence[str]) -> list[float]:
        width, decimal = self._rows.width, self._rows.dialect.decimal
        surplus = "".join(cells[self._rows.max_width :]).strip(PADDING)
        if len(cells) < self._n_cells_needed or (surplus and not surplus.startswith("#")):
            raise ReadError(f"has {len(cells)} cells, and the others have {width}; mend it")
        row = []
        for k, c in self._rows.columns.items():
            try:
                row.append(parse_clock(cells[k]) if c.is_clock else parse_number(cells[k], decimal))
            except ValueError:
                what = "a time" if c.is_clock else f"a number such as 1{decimal}5"
                cause = f"has a cell in column {k + 1} that is not {what}"
                raise ReadError(f"{cause}; mend it, or leave it empty") from None
        return row


def _parse_plain(text: str, rows: RowFormat) -> Matrix:
    """ValueError for a block that must be parsed cell by cell."""
    from pyarrow import BufferReader, csv

    delimiter, decimal = rows.dialect
    if delimiter == SPACES:
        text = "\n".join(map(SPACES.join, map(str.split, text.split("\n"))))
    if rows.max_width == ANY_WIDTH:
        cell = f"[^{delimiter}\n]*"
        row = f"(?:{cell}[{delimiter}]){{{rows.width - 1}}}{cell}"
        text = "\n".join(re.findall(rf"(?m)^(?:{row}|.+)", text))
    types = {str(k): "string" if c.is_clock else "float64" for k, c in rows.columns.items()}
    reading = csv.ReadOptions(use_threads=False, column_names=list(map(str, range(rows.width))))
    converting = csv.ConvertOptions(
        column_types=types, include_columns=[*types], null_values=["", "-"], decimal_point=decimal
    )
    parsing = csv.ParseOptions(delimiter=delimiter)
    table = csv.read_csv(BufferReader(text.encode()), reading, parsing, converting)
    has_lost_rows = '"' in text and table.num_rows != len(text.strip("\n").split("\n"))
    if has_lost_rows or text.startswith("#") or "\n#" in text:  # a stray quote, or a comment
        raise ValueError
    block = np.empty((table.num_rows, len(types)))
    for out, cells, kind in zip(block.T, table.columns, types.values(), strict=True):
        out[:] = list(map(parse_clock, cells.to_pylist())) if kind == "string" else _floats(cells)
    if not np.isfinite(block).all() and (np.isinf(block).any() or np.isnan(block).all(1).any()):
        raise ValueError
    return block


def _floats(cells: Any) -> Vector:
    """An Arrow column, with NaN for an empty cell. Its `to_numpy` would import pandas."""
    chunks = [np.empty(0)]
    for chunk in filter(len, cells.chunks):
        validity, data = chunk.buffers()
        values = np.frombuffer(data, count=len(chunk))
        if chunk.null_count:
            bits = np.frombuffer(validity, np.uint8)
            values = np.where(
                np.unpackbits(bits, count=len(chunk), bitorder="little"), values, np.nan
            )
        chunks.append(values)
    return np.concatenate(chunks)
