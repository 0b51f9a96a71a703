"""Open a text file: parse its rows block by block, and apply the header of a known device."""

import json
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.files import encoding_of, read_start
from eigenbeat.readers.leads import Kind
from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.text.dialect import PADDING, SPACES, is_blank, parse_clock, parse_number
from eigenbeat.readers.text.layout import Layout
from eigenbeat.readers.text.titles import WATCH_LEAD

HEAD_BYTES = 2**17  # the titles must end in the first half of this
BLOCK_CHARACTERS = 2**20
MAX_CLOSING_LINES = 8  # a remark below the table, or a row that was cut off
_MIN_ROWS_FOR_OUTLIER = 20
_BLANK_LINE = re.compile(r"^ *\n", re.MULTILINE)
OPENSIGNALS_MARK = "# OpenSignals"
# The converter's range in mV at the electrodes: the supply voltage over the ECG sensor's gain.
_RANGES_MV = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019, "channeller": 3000 / 1019}

logger = logging.getLogger("eigenbeat")


def open_text(path: Path) -> Signals:
    """Where a table can be read in two ways, a warning says which was taken, and what to change."""
    start = read_start(path, HEAD_BYTES)
    layout = Layout(start, is_whole=len(start) < HEAD_BYTES)
    layout.refuse_misreadings()
    reader = RowReader(layout)
    with path.open(encoding=encoding_of(start), errors="replace") as file:
        table = reader.table(file)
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
    if any(line.startswith(OPENSIGNALS_MARK) for line in layout.lines[: layout.n_title_lines]):
        table = _describe_opensignals(table, layout.lines)
    return (_describe_watch(table) if layout.titles.is_watch else table).signals()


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


class RowReader:
    """Plain blocks go through Arrow's parser, and all others cell by cell.

    A row of empty cells is a missing sample, unless it ends the file or the table has times.
    No message quotes a cell, which may hold a name.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._n_lines, self._n_empty_rows = layout.n_title_lines, 0
        self._n_cells_needed = max(layout.columns) + 1
        self._faults: list[str] = []
        self.n_blank_lines = 0  # among the samples of a single column

    def table(self, file: TextIO) -> Table:
        columns, titles = list(self.layout.columns.values()), self.layout.titles
        return Table.from_blocks(columns, self._blocks(file), titles.fs, titles.unit)

    def _blocks(self, file: TextIO) -> Iterator[Matrix]:
        columns = self.layout.columns.values()
        is_timed = len(columns) > 1 and any(c.is_time or c.is_counter for c in columns)
        for _ in range(self.layout.n_title_lines):
            file.readline()
        n_rows = n_closing = 0
        while text := file.read(BLOCK_CHARACTERS) + file.readline(BLOCK_CHARACTERS):
            is_pending = self._faults or self._n_empty_rows  # what follows decides what those are
            try:
                block = self._parse_cells(text) if is_pending else _parse_plain(text, self.layout)
            except ValueError:
                block = self._parse_cells(text)
            if self.layout.width == 1:
                if text.count("\n") >= len(block) + text.endswith("\n"):
                    self.n_blank_lines += len(_BLANK_LINE.findall(text))
                n_closing = 0 if len(block) else n_closing
                n_closing += len(_BLANK_LINE.findall(text, len(text.rstrip())))
            self._n_lines += text.count("\n")
            n_rows += len(block)
            yield block[~np.isnan(block).all(axis=1)] if is_timed else block
        self.n_blank_lines -= n_closing
        if len(self._faults) > n_rows:
            raise ReadError(self._faults[0])

    def _parse_cells(self, text: str) -> Matrix:
        rows: list[list[float]] = []
        n_columns = len(self.layout.columns)
        for number, line in enumerate(text.split("\n"), start=self._n_lines + 1):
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
        # Some loggers add cells for a heart rate or a marker now and then, and name those.
        surplus = "".join(cells[len(self.layout.titles.columns) :]).strip(PADDING)
        if len(cells) < self._n_cells_needed or (surplus and not surplus.startswith("#")):
            raise ReadError(f"has {len(cells)} cells, and the others have {width}; mend it")
        row = []
        for k, c in self.layout.columns.items():
            try:
                row.append(parse_clock(cells[k]) if c.is_clock else parse_number(cells[k], decimal))
            except ValueError:
                what = "a time" if c.is_clock else f"a number such as 1{decimal}5"
                cause = f"has a cell in column {k + 1} that is not {what}"
                raise ReadError(f"{cause}; mend it, or leave it empty") from None
        return row


def _parse_plain(text: str, layout: Layout) -> Matrix:
    """ValueError for a block that must be parsed cell by cell."""
    from pyarrow import BufferReader, csv

    delimiter, decimal = layout.dialect
    if delimiter == SPACES:
        text = "\n".join(map(SPACES.join, map(str.split, text.split("\n"))))
    types = {str(k): "string" if c.is_clock else "float64" for k, c in layout.columns.items()}
    reading = csv.ReadOptions(use_threads=False, column_names=list(map(str, range(layout.width))))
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
        out[:] = list(map(parse_clock, cells.to_pylist())) if kind == "string" else cells.to_numpy()
    if not np.isfinite(block).all() and (np.isinf(block).any() or np.isnan(block).all(1).any()):
        raise ValueError
    return block


def _describe_opensignals(table: Table, lines: Sequence[str]) -> Table:
    """The table with the names, the rate and the calibration of the JSON header."""
    try:
        header = next((line for line in lines if line.startswith("# {")), "")
        devices = json.loads(header.removeprefix("#")).values()
        devices = sorted(devices, key=lambda device: device.get("position", 0))
        (fs,) = {float(device["sampling rate"]) for device in devices}
        described = [column for device in devices for column in _columns_of(device)]
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ReadError("its OpenSignals header is damaged; export it again") from None
    if len(described) != len(table.columns):
        counts = f"describes {len(described)} columns, and it has {len(table.columns)}"
        raise ReadError(f"its header {counts}; export it again")
    columns, gains, offsets = zip(*described, strict=True)
    calibrated = replace(table, rows=lambda start, stop: table.rows(start, stop) * gains + offsets)
    return replace(calibrated, columns=columns, fs=fs)


def _columns_of(device: Mapping[str, Any]) -> list[tuple[Channel, float, float]]:
    """Each column, with the gain and the offset that calibrate it."""
    names = device["column"]
    columns = [(Channel(str(name), kind=Kind.OTHER), 1.0, 0.0) for name in names]
    ranges = (mv for model, mv in _RANGES_MV.items() if device["device"].startswith(model))
    range_mv = next(ranges, None)
    # The sensors fill the last columns. `resolution` is listed for them, or for all columns.
    for k, sensor in enumerate(device["sensor"], start=-len(device["sensor"])):
        column, gain, offset = Channel("ECG", "mV"), 1.0, 0.0
        if sensor.upper() == "RAW":
            column = Channel(str(names[k]), kind=Kind.NAMELESS)
        elif not sensor.upper().startswith("ECG"):
            column = Channel(sensor, kind=Kind.OTHER)
        elif range_mv and not device.get("convertedValues"):
            gain, offset = range_mv / 2.0 ** device["resolution"][k], -range_mv / 2
        elif not device.get("convertedValues"):
            column = Channel("ECG", ARBITRARY_UNIT)
        columns[k] = column, gain, offset
    return columns


def _describe_watch(table: Table) -> Table:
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
        lead, other = Channel(WATCH_LEAD, columns[k].unit), columns[k]._replace(kind=Kind.OTHER)
        columns[k] = lead if k in found else other
    return replace(table, columns=columns)
