"""HDF5 files, through h5py. Links and storage that lead to other files are not followed."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.arrays.isolation import allow, isolated
from eigenbeat.readers.arrays.variables import SMALL_BYTES, numeric_fields, texts_of
from eigenbeat.readers.checks import (
    MAX_UNPACKED_BYTES,
    MAX_WHOLE_FILE_BYTES,
    check_unpacked_size,
    import_extra,
)
from eigenbeat.readers.stored import Array, Key, StoredArray
from eigenbeat.readers.tables.table import MIN_SIGNAL_ROWS

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_CACHE_BYTES = 2**26  # a chunk of a training set holds parts of hundreds of records
_CACHE_SLOTS = 10_007  # a prime, as the library asks
_BYTES_PER_CHUNK = 2**12  # the library's memory and time for a chunk, even one of a single row
_MAX_TEXTS = 1024  # a longer list names records, not channels
_ELSEWHERE = "its samples are in other files, which are not followed; save them in this one"
_PANDAS_TABLE = (
    "it holds a pandas table, whose column names are pickled; "
    "save it with to_parquet, or with to_hdf(format='fixed')"
)

_open_files: list[Any] = []  # in the child process, at most one


def is_hdf5(start: bytes) -> bool:
    return start.startswith(SIGNATURE)


def hdf5_variables(path: Path) -> dict[str, Array]:
    return isolated(_read_tree, path)


def open_file(path: Path) -> Any:
    """In the child process."""
    h5py = import_extra("h5py", "lab")
    _dataset.cache_clear()
    while _open_files:  # or the library would serve a rewritten file from its cache
        _open_files.pop().close()
    allow()
    cache = {"rdcc_nbytes": _CACHE_BYTES, "rdcc_nslots": _CACHE_SLOTS}
    _open_files.append(h5py.File(path, "r", locking=False, **cache))
    return _open_files[0]


@lru_cache(maxsize=2)
def _dataset(reference: Any) -> Any:
    """Only the last ones stay open, as each has its own cache of chunks."""
    return _open_files[0][reference]


def children(group: Any) -> Iterator[tuple[str, Any]]:
    """What a group itself holds. A soft link repeats a name, and may lead to an external one."""
    import h5py

    return ((name, group[name]) for name, link in _links(group) if type(link) is h5py.HardLink)


def _links(group: Any) -> Iterator[tuple[str, Any]]:
    for name in group:
        allow()
        yield name, group.get(name, getlink=True)


def numbers_of(dataset: Any) -> Array:
    """A dataset of numbers, after the checks that it is in the file and within the limits."""
    if dataset.external or dataset.is_virtual:
        raise ReadError(_ELSEWHERE)
    _check_filters(dataset)
    fields = numeric_fields(dataset.dtype) if dataset.dtype.names else []
    dtype = np.dtype([(name, dataset.dtype[name].str) for name in fields] or dataset.dtype.str)
    shape, chunk_bytes = dataset.shape, math.prod(dataset.chunks or [0]) * dataset.dtype.itemsize
    n_chunks = math.prod(-(-n // k) for n, k in zip(shape, dataset.chunks or (), strict=False))
    n_of_work = min(dataset.nbytes + n_chunks * _BYTES_PER_CHUNK, MAX_UNPACKED_BYTES)
    allow(min(n_of_work, _open_files[0].id.get_filesize()))  # to list the chunks
    if dataset.nbytes > dataset.id.get_storage_size():
        check_unpacked_size(dataset.nbytes, way_out="save it without compression")
        check_unpacked_size(chunk_bytes, MAX_WHOLE_FILE_BYTES, "save it in smaller chunks")
        is_written = dataset.chunks and 2 * dataset.id.get_num_chunks() >= n_chunks
        if not is_written and dataset.nbytes > SMALL_BYTES:
            raise ReadError("most of an array in it was never written; save it again")

    reference = dataset.ref

    def read(key: Key) -> NDArray[Any]:
        lengths = [len(range(n)[k]) for n, k in zip(shape, key, strict=True) if type(k) is slice]
        # A narrow part of a compressed array may need every chunk.
        allow(n_of_work if chunk_bytes else math.prod(lengths) * dtype.itemsize)
        opened = _dataset(reference)
        return np.asarray((opened.fields(fields) if fields else opened)[key]).astype(dtype)

    if dataset.nbytes <= SMALL_BYTES and max(shape, default=0) < MIN_SIGNAL_ROWS:
        return read((slice(None),) * len(shape))
    return StoredArray(shape, dtype, read)


def _check_filters(dataset: Any) -> None:
    import h5py

    stored = dataset.id.get_create_plist()
    if not all(
        h5py.h5z.filter_avail(stored.get_filter(k)[0]) for k in range(stored.get_nfilters())
    ):
        raise ReadError("its compression, such as Blosc, is not read; save it with gzip or without")


def _read_tree(path: Path) -> dict[str, Array]:
    h5py = import_extra("h5py", "lab")
    arrays: dict[str, Array] = {}
    seen, kinds_of_link = set(), set()

    def visit(name: str, node: Any) -> None:
        if hash(node) in seen:  # hard links may form a cycle
            return
        seen.add(hash(node))
        below = f"{name}/" if name else ""
        arrays.update((below + key, value) for key, value in _attributes(node))
        if "_table" in "".join(texts_of(arrays.get(f"{below}pandas_type", np.empty(0)))):
            raise ReadError(_PANDAS_TABLE)
        if isinstance(node, h5py.Group):
            for key, link in _links(node):
                kinds_of_link.add(type(link))
                if type(link) is h5py.HardLink:
                    visit(below + key, node[key])
        elif isinstance(node, h5py.Dataset) and (values := _values_of(node)) is not None:
            arrays[name] = values

    visit("", open_file(path)["/"])
    is_empty = all(math.prod(array.shape) < MIN_SIGNAL_ROWS for array in arrays.values())
    if is_empty and h5py.ExternalLink in kinds_of_link:
        raise ReadError(_ELSEWHERE)
    return arrays


def _values_of(dataset: Any) -> Array | None:
    """Numbers, or a short list of texts."""
    import h5py

    if dataset.size and numeric_fields(dataset.dtype):
        return numbers_of(dataset)
    is_short_text = h5py.check_string_dtype(dataset.dtype) and 0 < (dataset.size or 0) <= _MAX_TEXTS
    is_here = not (dataset.external or dataset.is_virtual)
    if not (is_short_text and is_here):
        return None
    _check_filters(dataset)
    return _as_text(dataset[()])


def _attributes(node: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    for key in node.attrs:
        allow()
        with suppress(TypeError):  # a type that NumPy lacks
            value = np.asarray(node.attrs[key])
            if 0 < value.size <= _MAX_TEXTS and value.dtype.kind in "iufSUO":
                yield key, value if value.dtype.kind in "iuf" else _as_text(value)


def _as_text(value: object) -> NDArray[np.str_]:
    cells = np.ravel(np.asarray(value, dtype=object))
    texts = (c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in cells)
    return np.array([text[:200] or " " for text in texts])
