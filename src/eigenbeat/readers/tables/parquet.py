"""Parquet files, with one row for each sample."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import RATE_NAME, Channel, Signals, parse_heading, seconds_per
from eigenbeat.readers.checks import MAX_UNPACKED_VALUES, check_channel_count
from eigenbeat.readers.exported import parquet_holds_results
from eigenbeat.readers.files import open_binary
from eigenbeat.readers.leads import is_standard, millivolts_per
from eigenbeat.readers.source import SourceFile
from eigenbeat.readers.tables.table import HEAD_ROWS, Table, refuse_long_form
from eigenbeat.readers.text.dialect import parse_clock

_BATCH_VALUES = 2**20
_BUFFER_BYTES = 2**16  # for each column; without it, a whole row group is read at once
_NUMERIC_TYPES = ("int", "uint", "halffloat", "float", "double", "decimal")
_CLOCK_TYPES = ("timestamp", "duration", "time32", "time64")


def open_parquet(path: Path) -> Signals:
    with path.open("rb") as file:
        parquet = _ParquetFile(file)
        if not parquet.columns:
            raise ReadError("no columns of numbers in it; save one column for each lead")
        parquet.check_text_columns()
        return parquet.table(parquet.blocks(_BATCH_VALUES // len(parquet.columns))).signals()


def parquet_holds_signal(file: SourceFile, _: bytes) -> bool:
    with suppress(Exception), open_binary(file.location) as opened:
        return _ParquetFile(opened).is_signal()
    return True  # a damaged file fails with its cause when it is opened


class _ParquetFile:
    def __init__(self, file: BinaryIO) -> None:
        import pyarrow.parquet as pq

        self._file = pq.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        self._schema = self._file.schema_arrow
        self.columns: dict[str, Channel] = {}
        for field in self._schema:
            kind, unit = str(field.type), (field.metadata or {}).get(b"unit", b"")
            column = parse_heading(field.name, unit.decode(errors="replace"))
            if kind.startswith(_CLOCK_TYPES) or ("string" in kind and column.is_time):
                self.columns[field.name] = Channel(field.name, is_clock=True)
            elif kind.startswith(_NUMERIC_TYPES):
                self.columns[field.name] = column

    def is_signal(self) -> bool:
        if parquet_holds_results(self._schema):
            return False
        columns = self.columns.values()
        if any(c.is_lead for c in columns) and not any(c.is_demographic for c in columns):
            return True
        return bool(columns) and self.table(islice(self.blocks(HEAD_ROWS), 1)).is_signal()

    def table(self, blocks: Iterator[Matrix]) -> Table:
        """The rate and the unit are in the file's metadata, or in the `attrs` of a pandas frame."""
        check_channel_count(len(self.columns))
        if (n_values := self._file.metadata.num_rows * len(self.columns)) > MAX_UNPACKED_VALUES:
            limit = f"the limit is {MAX_UNPACKED_VALUES}"
            raise ReadError(f"it claims {n_values} values, and {limit}; split the record")
        raw = self._schema.metadata or {}
        notes = {k.decode(errors="replace"): v.decode(errors="replace") for k, v in raw.items()}
        notes |= json.loads(notes.get("PANDAS_ATTRS", "{}"))
        notes |= json.loads(notes.get("pandas", "{}")).get("attributes", {})
        notes = {key.casefold(): str(value) for key, value in notes.items()}
        rates = [value for key, value in notes.items() if RATE_NAME.fullmatch(key)]
        units = [notes[key] for key in ("unit", "units") if millivolts_per(notes.get(key, ""))]
        try:
            fs = float(rates[0].casefold().removesuffix("hz")) if rates else None
        except ValueError:
            raise ReadError("the rate in its metadata is not a number; correct it") from None
        return Table.from_blocks(list(self.columns.values()), blocks, fs, "".join(units[:1]))

    def check_text_columns(self) -> None:
        names = [f.name for f in self._schema if "string" in str(f.type)]
        if not (names := [name for name in names if name not in self.columns]):
            return
        if leads := list(filter(is_standard, names)):
            raise ReadError(f"its column {leads[0]} holds text; save it as numbers")
        has_times = any(column.is_time for column in self.columns.values())
        for batch in islice(self._file.iter_batches(HEAD_ROWS, columns=names), 1):
            for cells in batch.columns:
                refuse_long_form({str(cell or "") for cell in cells.to_pylist()}, has_times)

    def blocks(self, n_rows: int) -> Iterator[Matrix]:
        for batch in self._file.iter_batches(n_rows, columns=list(self.columns), use_threads=False):
            if batch.num_columns != len(self.columns):
                raise ReadError("two of its columns have one name; rename one")
            yield np.column_stack([_as_floats(batch[name]) for name in self.columns])


def _as_floats(array: Any) -> Vector:
    kind, scale = str(array.type), 1.0
    if "string" in kind:
        try:
            return np.array([parse_clock(cell or "") for cell in array.to_pylist()])
        except ValueError:
            raise ReadError("its time column is text, and not clock times; save numbers") from None
    if kind.startswith(_CLOCK_TYPES):
        scale = seconds_per(array.type.unit) or 1.0
        array = array.view(f"int{array.type.bit_width}")
    values: Vector = array.cast("float64", safe=False).to_numpy(zero_copy_only=False)
    return values * scale
