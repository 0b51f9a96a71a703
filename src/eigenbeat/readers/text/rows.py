"""The samples of a text file, block by block."""

import io
from collections.abc import Iterator, Sequence
from typing import TextIO

import numpy as np

from eigenbeat.errors import ReadError
from eigenbeat.readers.text.cells import PADDING, parse_clock, parse_number
from eigenbeat.readers.text.dialect import SPACES
from eigenbeat.readers.text.layout import Layout, is_blank
from eigenbeat.subspace.arrays import Matrix

BLOCK_CHARACTERS = 2**20
MAX_CLOSING_LINES = 8  # a remark below the table, or a row that was cut off


class RowReader:
    """Plain blocks go through NumPy's parser, and all others cell by cell.

    A row of empty cells is a missing sample, unless it ends the file or the table has times.
    No message quotes a cell, which may hold a name.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._n_lines = layout.n_title_lines
        self._is_timed = len(layout.columns) > 1 and any(
            column.says_time or column.says_counter for column in layout.columns.values()
        )
        self._n_cells_needed = max(layout.columns) + 1
        self._n_empty_rows = 0
        self._faults: list[str] = []

    def blocks(self, file: TextIO) -> Iterator[Matrix]:
        for _ in range(self._layout.n_title_lines):
            file.readline()
        n_rows = 0
        while text := file.read(BLOCK_CHARACTERS) + file.readline(BLOCK_CHARACTERS):
            lines = text.removesuffix("\n").split("\n")
            block = self._parse_plain(text)
            if block is None:
                block = self._parse_cells(lines)
            self._n_lines += len(lines)
            n_rows += len(block)
            yield block[~np.isnan(block).all(axis=1)] if self._is_timed else block
        if len(self._faults) > n_rows:
            raise ReadError(self._faults[0])

    def _parse_plain(self, text: str) -> Matrix | None:
        dialect, columns = self._layout.dialect, self._layout.columns
        if self._faults or self._n_empty_rows or not text.strip():
            return None
        if dialect.decimal == ",":
            if "." in text or dialect.delimiter == ",":
                return None
            text = text.replace(",", ".")
        converters = {k: parse_clock for k, column in columns.items() if column.is_clock}
        converters |= {k: _ignore for k in range(self._layout.width) if k not in columns}
        try:
            block = np.loadtxt(
                io.StringIO(text),
                delimiter=None if dialect.delimiter == SPACES else dialect.delimiter,
                converters=converters,
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None
        if block.shape[1] != self._layout.width or np.isinf(block).any():
            return None
        return block[:, list(columns)]

    def _parse_cells(self, lines: Sequence[str]) -> Matrix:
        rows: list[list[float]] = []
        n_columns = len(self._layout.columns)
        for number, line in enumerate(lines, start=self._n_lines + 1):
            if is_blank(line):
                continue
            cells = self._layout.dialect.split(line)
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
        width, decimal = self._layout.width, self._layout.dialect.decimal
        surplus = "".join(cells[width:]).strip(PADDING)
        if len(cells) < self._n_cells_needed or (surplus and not surplus.startswith("#")):
            raise ReadError(f"has {len(cells)} cells, and the others have {width}; mend it")
        row = []
        for k, column in self._layout.columns.items():
            try:
                row.append(
                    parse_clock(cells[k]) if column.is_clock else parse_number(cells[k], decimal)
                )
            except ValueError:
                what = "a time" if column.is_clock else f"a number such as 1{decimal}5"
                raise ReadError(
                    f"has a cell in column {k + 1} that is not {what}; mend it, or leave it empty"
                ) from None
        return row


def _ignore(_: str) -> float:
    return 0.0
