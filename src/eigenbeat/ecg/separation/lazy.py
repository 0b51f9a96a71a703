"""Recordings that are computed from another one, block by block, as they are read."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.recording import Recording, Window


def derived_recording(
    recording: Recording,
    leads: Sequence[str],
    compute: Callable[[Window], Matrix],
    block_s: float,
    margin_s: float,
) -> Recording:
    """`compute` gives a row for each row of its window, margins included.

    The blocks are those of `recording.windows`, so a sample never depends on how it was asked for.
    """
    n_blocks = math.ceil(recording.duration_s / block_s)
    edges = np.linspace(0, recording.n_samples, n_blocks + 1).round().astype(int)
    margin = round(margin_s * recording.fs)

    @lru_cache(maxsize=3)
    def block(k: int) -> Matrix:
        start, stop = edges[k : k + 2].tolist()
        offset = max(start - margin, 0)
        window = Window(recording.window(offset, stop + margin), offset, start, stop)
        return compute(window)[window.own]

    def load(start: int, stop: int) -> Matrix:
        first, last = (np.searchsorted(edges, [start, stop - 1], side="right") - 1).tolist()
        samples = np.concatenate([block(k) for k in range(first, last + 1)])
        return samples[start - edges[first] : stop - edges[first]]

    return replace(recording, leads=tuple(leads), _load=load)
