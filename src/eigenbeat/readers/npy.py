"""NumPy's `.npy` files. Nothing is unpickled."""

import io
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import ReadError
from eigenbeat.readers import files, limits
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.tables.headings import Column
from eigenbeat.readers.tables.table import MIN_SIGNAL_ROWS, Table

_MAX_HEADER_BYTES = 2**14


class _Header(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    n_bytes: int

    @classmethod
    def parse(cls, start: bytes) -> "_Header":
        file = io.BytesIO(start)
        if npy_format.read_magic(file) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(file)
        return cls(shape, dtype, file.tell())

    @property
    def fields(self) -> list[str]:
        """The numeric fields of a structured array."""
        return [name for name in self.dtype.names or () if self.dtype[name].kind in "iuf"]

    @property
    def is_numeric(self) -> bool:
        return not self.dtype.hasobject and (self.dtype.kind in "iuf" or bool(self.fields))


def open_npy(path: Path) -> Signals:
    """The longer axis is time."""
    header = _Header.parse(files.read_start(str(path), _MAX_HEADER_BYTES))
    shape = [length for length in header.shape if length != 1]
    if not header.is_numeric or not 1 <= len(shape) <= (1 if header.fields else 2):
        raise ReadError(
            f"it holds an array of shape {header.shape} and type {header.dtype.name}; "
            "save one record a file, as numbers of shape (n_samples, n_leads)"
        )
    n_bytes = header.n_bytes + math.prod(shape) * header.dtype.itemsize
    limits.check_complete("the file", path.stat().st_size, n_bytes)
    n_columns, n_rows = sorted([*shape, 1][:2])
    limits.check_channel_count(n_columns)

    def rows(start: int, stop: int) -> Matrix:
        array = np.load(path, mmap_mode="r").squeeze()  # mapped anew, so that its pages are freed
        if header.fields:
            array = np.column_stack([array[name][start:stop] for name in header.fields])
            return np.asarray(array, dtype=float)
        by_time = array.T if len(array) < n_rows else array
        return np.array(by_time[start:stop], dtype=float).reshape(stop - start, n_columns)

    columns = [Column.from_heading(name) for name in header.fields or [""] * n_columns]
    return Table(columns, n_rows if n_columns else 0, rows).signals()


def npy_holds_signal(start: files.FileStart) -> bool:
    """Tell a signal from the arrays of labels or beat positions that are saved beside it."""
    try:
        header = _Header.parse(start.content)
    except Exception:  # NumPy evaluates the header, and passes on whatever that raises
        return True
    if not header.is_numeric or max(header.shape, default=0) < MIN_SIGNAL_ROWS:
        return False
    if header.dtype.kind not in "iu" or len(header.shape) > 1:
        return True
    n_values = (len(start.content) - header.n_bytes) // header.dtype.itemsize
    values = np.frombuffer(start.content, header.dtype, n_values, header.n_bytes).astype(float)
    return not (n_values > 1 and (np.diff(values) > 0).all())
