"""What pandas' `to_hdf` writes: an index, and a block of columns for each type of number."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenbeat.readers.arrays.axes import MAX_USUAL_LEADS
from eigenbeat.readers.arrays.variables import leaf_of, parent_of, texts_of
from eigenbeat.readers.stored import Array, Key, StoredArray, whole

_TIMES = re.compile(r"(?:datetime|timedelta)64(?:\[(\w+)\])?")  # in ns, unless it says otherwise


def joined(arrays: Mapping[str, Array]) -> Mapping[str, Array]:
    """Each frame or series becomes one structured array, with its times as a field."""
    groups = [parent_of(name) for name in arrays if leaf_of(name) == "pandas_type"]
    tables = {group: table for group in groups if (table := _table(arrays, group))}
    if not tables:
        return arrays
    return {n: a for n, a in arrays.items() if parent_of(n) not in tables} | tables


def _table(arrays: Mapping[str, Array], group: str) -> StoredArray | None:
    def texts(key: str) -> list[str]:
        array = arrays.get(f"{group}/{key}", np.empty(0))
        return texts_of(array) or list(map(str, whole(array).ravel().tolist()))

    if f"{group}/values" in arrays:  # "N." stands for a series without a name
        index, names = "index", {"values": [n for n in texts("name") if n != "N."] or ["ch1"]}
    else:
        index, names, k = "axis1", {}, 0
        while items := texts(f"block{k}_items"):
            names[f"block{k}_values"], k = items, k + 1
    if times := _TIMES.fullmatch("".join(texts(f"{index}/kind"))):
        names[index] = [f"index time ({times[1] or 'ns'})"]
    elif texts(f"{index}/kind") == ["float"]:
        names[index] = ["index time"]
    blocks = [(arrays[f"{group}/{key}"], names[key]) for key in names if f"{group}/{key}" in arrays]
    blocks = [(block, own) for block, own in blocks if block.dtype.kind in "iuf" and block.shape]
    fields = [name for _, own in blocks for name in own]
    if len({block.shape[0] for block, _ in blocks}) != 1 or len(set(fields)) < len(fields):
        return None
    if len(fields) > MAX_USUAL_LEADS and fields[0].isdecimal():
        return None  # a matrix, whose rows may be records
    dtype = np.dtype([(name, float) for name in fields])

    def read(key: Key) -> NDArray[Any]:
        parts = [block[(key[0], slice(None))[: len(block.shape)]] for block, _ in blocks]
        return np.ascontiguousarray(np.column_stack(parts), float).view(dtype)[:, 0]

    return StoredArray(blocks[0][0].shape[:1], dtype, read)
