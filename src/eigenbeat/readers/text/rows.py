"""Parse the rows of a text file, block by block."""

import re
from collections.abc import Iterator, Sequence
from typing import TextIO

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.text.cells import PADDING, parse_clock, parse_number
from eigenbeat.readers.text.dialect import SPACES
from eigenbeat.readers.text.layout import Layout, is_blank

BLOCK_CHARACTERS = 2**20
MAX_CLOSING_LINES = 8  # a remark below the table, or a row that was cut off
_BLANK_LINE = re.compile(r"^ *\n", re.MULTILINE)


class RowReader:
    """Plain blocks go through Arrow's parser, and all others cell by cell.

    A row of empty cells is a missing sample, unless it ends the file or the table has times.
    No message quotes a cell, which may hold a name.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._n_lines = layout.n_title_lines
        self._is_timed = len(layout.columns) > 1 and any(
            column.is_time or column.is_counter for column in layout.columns.values()
        )
        self._n_cells_needed = max(layout.columns) + 1
        self._n_empty_rows = 0
        self._faults: list[str] = []
        self._n_blank_lines = self._n_closing_blank_lines = 0

    def warnings(self, n_rows: int) -> Iterator[str]:
        """In a single column, a spreadsheet saves an empty cell as a blank line."""
        n_within = self._n_blank_lines - self._n_closing_blank_lines
        if 0 < n_within < n_rows - 1:  # more are double spacing
            yield (
                f"blank lines among its samples are left out ({n_within}); "
                "if they are missing samples, write NaN in them"
            )

    def blocks(self, file: TextIO) -> Iterator[Matrix]:
        for _ in range(self.layout.n_title_lines):
            file.readline()
        n_rows = 0
        while text := file.read(BLOCK_CHARACTERS) + file.readline(BLOCK_CHARACTERS):
            block = self._parse_plain(text)
            if block is None:
                block = self._parse_cells(text.split("\n"))
            if self.layout.width == 1:
                self._count_blank_lines(text, len(block))
            self._n_lines += text.count("\n")
            n_rows += len(block)
            yield block[~np.isnan(block).all(axis=1)] if self._is_timed else block
        if len(self._faults) > n_rows:
            raise ReadError(self._faults[0])

    def _count_blank_lines(self, text: str, n_rows: int) -> None:
        if text.count("\n") >= n_rows + text.endswith("\n"):
            self._n_blank_lines += len(_BLANK_LINE.findall(text))
        if n_rows:
            self._n_closing_blank_lines = 0
        self._n_closing_blank_lines += len(_BLANK_LINE.findall(text, len(text.rstrip())))

    def _parse_plain(self, text: str) -> Matrix | None:
        """None for a block that must be parsed cell by cell."""
        if self._faults or self._n_empty_rows or text[0] == "#" or "\n#" in text:
            return None
        try:
            block = _parse_with_arrow(text, self.layout)
        except ValueError:
            return None
        is_plain = np.isfinite(block).all() or not (
            np.isinf(block).any() or np.isnan(block).all(axis=1).any()
        )
        return block if is_plain else None

    def _parse_cells(self, lines: Sequence[str]) -> Matrix:
        rows: list[list[float]] = []
        n_columns = len(self.layout.columns)
        for number, line in enumerate(lines, start=self._n_lines + 1):
            if is_blank(line):
                continue
            cells = self.layout.dialect.split(line)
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
        width, decimal = self.layout.width, self.layout.dialect.decimal
        surplus = "".join(cells[self.layout.max_width :]).strip(PADDING)
        if len(cells) < self._n_cells_needed or (surplus and not surplus.startswith("#")):
            raise ReadError(f"has {len(cells)} cells, and the others have {width}; mend it")
        row = []
        for k, column in self.layout.columns.items():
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


def _parse_with_arrow(text: str, layout: Layout) -> Matrix:
    from pyarrow import BufferReader, csv

    delimiter = layout.dialect.delimiter
    if delimiter == SPACES:
        text = "\n".join(map(SPACES.join, map(str.split, text.split("\n"))))
    types = {str(k): "string" if c.is_clock else "float64" for k, c in layout.columns.items()}
    table = csv.read_csv(
        BufferReader(text.encode()),
        csv.ReadOptions(use_threads=False, column_names=list(map(str, range(layout.width)))),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=["", "-"],
            decimal_point=layout.dialect.decimal,
        ),
    )
    if '"' in text and table.num_rows != len(text.strip("\n").split("\n")):
        raise ValueError  # a stray quote may have swallowed rows
    block = np.empty((table.num_rows, len(types)))
    for out, cells, kind in zip(block.T, table.columns, types.values(), strict=True):
        out[:] = list(map(parse_clock, cells.to_pylist())) if kind == "string" else cells.to_numpy()
    return block
