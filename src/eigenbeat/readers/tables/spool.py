"""A home for the rows of a file that can only be read from its start."""

import weakref
from collections.abc import Iterable
from tempfile import SpooledTemporaryFile
from threading import Lock

import numpy as np

from eigenbeat.core.arrays import Matrix

MAX_BYTES_IN_MEMORY = 2**26


class Spool:
    """Rows of floats: in memory while they are few, and in a nameless temporary file beyond."""

    def __init__(self, blocks: Iterable[Matrix], n_columns: int) -> None:
        self._file = SpooledTemporaryFile(MAX_BYTES_IN_MEMORY)  # noqa: SIM115 (closed below)
        weakref.finalize(self, self._file.close)
        self._lock = Lock()
        self._n_columns = n_columns
        self.n_rows = 0
        for block in blocks:
            self._file.write(block.astype(np.float64, copy=False).tobytes())
            self.n_rows += len(block)

    def rows(self, start: int, stop: int) -> Matrix:
        rows = np.empty((stop - start, self._n_columns))
        with self._lock:
            self._file.seek(start * self._n_columns * rows.itemsize)
            self._file.readinto(rows.data)
        return rows
