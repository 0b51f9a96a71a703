"""Arrays that stay on disk, plain or compressed, and are read a part at a time."""

import math
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from threading import Lock
from typing import IO, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eigenbeat.readers.checks import check_complete

BLOCK_BYTES = 2**20

Key: TypeAlias = tuple[int | slice, ...]
Order: TypeAlias = Literal["C", "F"]


@dataclass(frozen=True)
class StoredArray:
    """It is indexed as a NumPy array is, by a number or a slice for each axis."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Key], NDArray[Any]]

    def __getitem__(self, key: Key) -> NDArray[Any]:
        return self.read(key)


Array: TypeAlias = NDArray[Any] | StoredArray


def whole(array: Array) -> NDArray[Any]:
    return np.asarray(array[(slice(None),) * len(array.shape)])


def plain_array(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], order: Order = "C"
) -> StoredArray:
    """The array that begins at `offset` in a file."""
    check_complete(path.name, path.stat().st_size, offset + math.prod(shape) * dtype.itemsize)
    return StoredArray(shape, dtype, lambda key: _mapped(path, offset, shape, dtype, order, key))


def packed_array(
    blocks: Iterator[bytes], shape: tuple[int, ...], dtype: np.dtype[Any], order: Order = "C"
) -> StoredArray:
    """The array that a decompressor gives. It goes to a temporary file, as far as it is read."""
    n_bytes, lock = math.prod(shape) * dtype.itemsize, Lock()
    copy: IO[bytes] | None = None
    n_unpacked = 0

    def read(key: Key) -> NDArray[Any]:
        nonlocal copy, n_unpacked
        last = [
            k if isinstance(k, int) else max(k.indices(n)[1] - 1, 0)
            for k, n in zip(key, shape, strict=True)
        ]
        n_needed = (int(np.ravel_multi_index(last, shape, order=order)) + 1) * dtype.itemsize
        with lock:
            if copy is None:
                copy = TemporaryFile()  # noqa: SIM115
                weakref.finalize(blocks, copy.close)
                copy.truncate(n_bytes)
            copy.seek(n_unpacked)
            while n_unpacked < n_needed and (block := next(blocks, b"")):
                n_unpacked += copy.write(block)
            check_complete("a compressed array", n_unpacked, n_needed)
            copy.flush()
            return _mapped(copy, 0, shape, dtype, order, key)

    return StoredArray(shape, dtype, read)


def _mapped(
    file: Path | IO[bytes],
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    order: Order,
    key: Key,
) -> NDArray[Any]:
    """The file is mapped anew for each part, so that its pages are freed."""
    return np.array(np.memmap(file, dtype, "r", offset, shape, order)[key])
