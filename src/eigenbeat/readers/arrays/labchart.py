"""LabChart's MATLAB exports. The blocks of a recording are joined, with the pauses as gaps.

In the standard export, `data` has every channel of every block in a row. The matrices that
describe it have a row for each channel and a column for each block. The simple export has
variables such as `data_block1`, and no dates.
"""

import logging
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.arrays.variables import Variables, texts_of
from eigenbeat.readers.channels import Channel, Signals
from eigenbeat.readers.checks import NO_SAMPLES, check_channel_count
from eigenbeat.readers.leads import millivolts_per
from eigenbeat.readers.stored import Array, whole
from eigenbeat.readers.tables.timeline import MAX_GAP_ROWS_PER_ROW

_DAY_S = 86_400
_ONE_BLOCK = "export one block at a time"

logger = logging.getLogger("eigenbeat")


class _Piece(NamedTuple):
    """A channel in one block: `data[row, first : first + n_samples]`, plus offset, times gain."""

    data: Array
    row: int
    first: int
    n_samples: int
    fs: float
    unit: str
    gain: float = 1.0
    offset: float = 0.0


def is_export(variables: Variables) -> bool:
    kinds = (("data", "datastart", "dataend", "samplerate"), ("data_block1", "ticktimes_block1"))
    return any(all(name in variables.arrays for name in names) for names in kinds)


def open_export(path: Path, variables: Variables) -> Signals:
    arrays = variables.arrays
    is_simple = "data_block1" in arrays
    blocks = _simple_blocks(variables) if is_simple else _standard_blocks(variables)
    titles = texts_of(arrays.get("titles_block1" if is_simple else "titles", np.zeros(0)))
    durations = np.array([max((p.n_samples / p.fs for p in b.values()), default=0) for b in blocks])
    starts_s = np.cumsum(durations) - durations
    if len(blocks) > 1:
        dates = whole(arrays.get("blocktimes", np.zeros(len(blocks)))).ravel() * _DAY_S
        pauses = np.diff(dates) - durations[:-1]
        if np.diff(dates).min() > 0 and pauses.sum() < MAX_GAP_ROWS_PER_ROW * durations.sum():
            starts_s[1:] += np.cumsum(np.maximum(pauses, 0))
        else:
            how = f"its {len(blocks)} blocks are joined without their pauses"
            logger.warning("%s: %s; for true times, %s", path, how, _ONE_BLOCK)
    channels, placed = [], []
    for k in sorted({k for block in blocks for k in block}):
        pieces = {s: block[k] for s, block in zip(starts_s, blocks, strict=True) if k in block}
        first = next(iter(pieces.values()))
        if any(piece.fs != first.fs for piece in pieces.values()):
            raise ReadError(f"its blocks differ in sampling rate; {_ONE_BLOCK}")
        n_samples = round((starts_s[-1] + durations[-1]) * first.fs)
        channels.append(Channel(titles[k] if titles[k:] else "", first.unit, first.fs, n_samples))
        placed.append({round(s * first.fs): _in_unit(p, first.unit) for s, p in pieces.items()})
    if not channels:
        raise ReadError(NO_SAMPLES)

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        return np.column_stack([_window(placed[k], start, stop) for k in indices])

    return Signals(channels, load, "LabChart MATLAB export")


def _window(pieces: dict[int, _Piece], start: int, stop: int) -> Vector:
    samples = np.full(stop - start, np.nan)
    for at, piece in pieces.items():
        low, high = max(start, at), min(stop, at + piece.n_samples)
        if low < high:
            held = piece.data[piece.row, slice(piece.first + low - at, piece.first + high - at)]
            samples[low - start : high - start] = (held.astype(float) + piece.offset) * piece.gain
    return samples


def _in_unit(piece: _Piece, unit: str) -> _Piece:
    """A block in a unit that cannot be converted is missing."""
    if piece.unit == unit:
        return piece
    factor = (millivolts_per(piece.unit) or np.nan) / (millivolts_per(unit) or np.nan)
    return piece._replace(gain=piece.gain * factor)


def _standard_blocks(variables: Variables) -> list[dict[int, _Piece]]:
    arrays = variables.arrays
    data, n_blocks = arrays["data"], 1
    if "blocktimes" in arrays or min(arrays["datastart"].shape) > 1:
        n_blocks = (
            max(arrays["blocktimes"].shape)
            if "blocktimes" in arrays
            else arrays["datastart"].shape[1]
        )
    firsts = whole(arrays["datastart"]).astype(float).reshape(-1, n_blocks)
    check_channel_count(len(firsts))

    def matrix(name: str, default: float) -> Matrix:
        values = whole(arrays.get(name, np.array(default))).astype(float)
        return np.full(firsts.shape, values) if values.size == 1 else values.reshape(firsts.shape)

    lasts, rates, unit_numbers = (
        matrix("dataend", 0),
        matrix("samplerate", 0),
        matrix("unittextmap", 0),
    )
    gains, offsets = matrix("scaleunits", 1), matrix("scaleoffset", 0)
    units = dict(enumerate(texts_of(arrays.get("unittext", np.zeros(0))), start=1))
    blocks: list[dict[int, _Piece]] = [{} for _ in range(n_blocks)]
    for k, b in np.argwhere(firsts > 0).tolist():  # an empty channel has -1
        at = k, b
        if not (firsts[at] <= lasts[at] <= data.shape[1] and 0 < rates[at] < np.inf):
            raise ReadError("its blocks do not fit its data; export it again")
        extent = int(firsts[at]) - 1, int(lasts[at] - firsts[at]) + 1
        unit = units.get(int(unit_numbers[at]), "")
        blocks[b][k] = _Piece(data, 0, *extent, float(rates[at]), unit, gains[at], offsets[at])
    return blocks


def _simple_blocks(variables: Variables) -> list[dict[int, _Piece]]:
    arrays, blocks = variables.arrays, []
    for number in takewhile(lambda number: f"data_block{number}" in arrays, count(1)):
        data, ticks = arrays[f"data_block{number}"], arrays[f"ticktimes_block{number}"]
        n_channels, n = data.shape
        check_channel_count(n_channels)
        first, last = (float(ticks[k % ticks.shape[0], k % ticks.shape[1]]) for k in (0, -1))
        fs = float(f"{(n - 1) / (last - first):.6g}")
        units = texts_of(arrays.get(f"units_block{number}", np.zeros(0))) + [""] * n_channels
        blocks.append({k: _Piece(data, k, 0, n, fs, units[k]) for k in range(n_channels)})
    return blocks
