"""Putting back the time that a file leaves out, so that a sample's number tells its time."""

from dataclasses import replace

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.readers.channels import Signals


def with_gaps(signals: Signals, starts_s: Vector, lengths_s: Vector) -> Signals:
    """Insert missing samples. `starts_s` count only the time that the file holds.

    For channels without a rate, both arrays count samples.
    """
    if not len(starts_s):
        return signals
    delays_s = np.cumsum(np.append(0.0, lengths_s))

    def runs(index: int) -> tuple[Indices, Indices]:
        """Where the unbroken runs begin and end in the file, and how much later each belongs."""
        channel = signals.channels[index]
        fs = channel.fs or 1.0
        edges = np.rint([0, *(starts_s * fs), channel.n_samples]).astype(np.int64)
        return edges, np.rint(delays_s * fs).astype(np.int64)

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        edges, delays = runs(indices[0])
        wanted = np.arange(start, stop)
        run = np.searchsorted(edges[:-1] + delays, wanted, side="right") - 1
        rows = wanted - delays[run]
        is_held = rows < edges[run + 1]
        samples = np.full((stop - start, len(indices)), np.nan)
        if len(held := rows[is_held]):
            samples[is_held] = signals.load(indices, int(held[0]), int(held[-1]) + 1)
        return samples

    channels = [
        replace(c, n_samples=c.n_samples + round(float(delays_s[-1]) * (c.fs or 1.0)))
        for c in signals.channels
    ]
    return Signals(channels, load)
