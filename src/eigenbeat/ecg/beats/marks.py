"""Where exactly each beat is marked, and which shape it has across the whole record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenbeat.ecg.beats.bands import Bands
from eigenbeat.ecg.beats.front import Working
from eigenbeat.ecg.beats.shapes import HALF, SLACK, cut, group, sort_beats
from eigenbeat.subspace.arrays import Indices, Mask, Matrix, Stack, Vector

PEAK_REACH = 7  # samples from a beat's centre within which its main deflection lies: 56 ms
MAX_CLUSTERS = 64  # in one record; further shapes join the nearest


@dataclass(frozen=True)
class Found:
    """One window's beats. `label` indexes `slopes`, the mean shapes in the record's own leads."""

    positions: Vector | Indices
    statistic: Vector
    label: Indices
    slopes: Stack

    def only(self, chosen: Mask, positions: Indices) -> "Found":
        return Found(positions[chosen], self.statistic[chosen], self.label[chosen], self.slopes)


def describe(
    working: Working, bands: Bands, positions: Indices, statistic: Vector, n_leads: int
) -> Found:
    """Mark each beat where its mean shape peaks, so that a mark cannot hop between R and S."""
    shapes = sort_beats(working.leads, bands, positions, statistic)
    scale = (working.scale / working.scale.max())[:, np.newaxis]
    means = shapes.means * scale
    # A lead that is noisy throughout has no say.
    trust = shapes.trust.mean(axis=0)[:, np.newaxis] / shapes.trust.mean(axis=0).max()
    energy = (means[..., HALF - PEAK_REACH : HALF + PEAK_REACH + 1] ** 2 * trust**0.5).sum(axis=1)
    offset = energy.argmax(axis=1) - PEAK_REACH
    direction = means[np.arange(len(means)), :, HALF + offset] * scale.T
    marks = shapes.positions + offset[shapes.label]
    weights = direction[shapes.label] * shapes.trust
    marks = marks + _summit(np.einsum("bl,blt->tb", weights, cut(working.leads, marks, 3)))

    columns = (HALF + offset[:, np.newaxis] + np.arange(-HALF - SLACK, HALF + SLACK))[:, np.newaxis]
    slopes = np.zeros((len(means), n_leads, columns.shape[2]), np.float32)
    whole = np.gradient(means, axis=2)
    slopes[:, working.kept] = np.take_along_axis(whole, columns.clip(0, 2 * HALF - 1), axis=2)
    order = np.argsort(marks, kind="stable")
    order = order[np.diff(marks[order], prepend=-np.inf) > 2 * PEAK_REACH]
    return Found(marks[order], statistic[order], shapes.label[order], slopes)


def merge_shapes(parts: Sequence[Found]) -> Indices:
    """A cluster for every beat of all windows, numbered by falling count."""
    firsts = np.cumsum([0, *(len(part.slopes) for part in parts)])
    label = np.concatenate([part.label + first for part, first in zip(parts, firsts, strict=False)])
    slopes = np.concatenate([part.slopes for part in parts])
    counts = np.bincount(label, minlength=len(slopes))
    trust = np.repeat(counts[:, np.newaxis] + 1e-3, slopes.shape[1], axis=1).astype(np.float32)
    order, no_noise = np.argsort(-counts, kind="stable"), np.zeros(len(slopes), np.float32)
    cluster = group(slopes, trust, no_noise, order, MAX_CLUSTERS)[0][label]
    return np.argsort(np.argsort(-np.bincount(cluster), kind="stable"))[cluster]


def _summit(values: Matrix) -> Vector:
    """The top of a parabola through the highest of rows 2 to 4 and its neighbours, from row 3."""
    row, beat = values[2:5].argmax(axis=0) + 2, np.arange(values.shape[1])
    before, top, after = (values[row + step, beat] for step in (-1, 0, 1))
    bend = np.maximum(2 * top - before - after, 1e-20)
    return np.asarray(row - 3 + ((after - before) / (2 * bend)).clip(-0.5, 0.5))
