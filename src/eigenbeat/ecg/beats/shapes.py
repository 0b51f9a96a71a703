"""Sorting beats by the shape of their QRS complex."""

from dataclasses import dataclass

import numpy as np

from eigenbeat.ecg.beats.bands import Bands
from eigenbeat.ecg.beats.kernels import FRAME
from eigenbeat.subspace.arrays import Indices, Matrix, Stack, Vector
from eigenbeat.subspace.compiled import compiled

HALF = 16  # samples either side of a beat that are compared and averaged: 128 ms
SLACK = 5  # samples by which a beat may move to fit a shape: 40 ms
MAX_SHAPES = 24  # in one window; further beats join the nearest
MISFIT = 0.15  # share of a beat's energy that its shape may leave over, as at a correlation of 0.92
NOISE_ALLOWANCE = 1.5  # and this many times the expected noise on top


@dataclass(frozen=True)
class Shapes:
    """For each beat its `label`, its aligned position and its segment (n_leads, 2 × HALF) there.

    `means` has the mean segment of each label, in which quiet beats and leads count most.
    """

    label: Indices
    positions: Indices
    segments: Stack
    trust: Matrix
    means: Stack

    @property
    def counts(self) -> Indices:
        return np.bincount(self.label)


def sort_beats(leads: Matrix, bands: Bands, positions: Indices, sureness: Vector) -> Shapes:
    """Surer beats go first, so that they found the shapes and doubtful ones only join."""
    frames = positions // FRAME
    trust = np.ascontiguousarray(bands.trust[:, frames].T)
    allowance = NOISE_ALLOWANCE * 2 * HALF * (trust * bands.noise[:, frames].T).sum(axis=1)
    slopes = cut(bands.slopes, positions, HALF + SLACK)
    label, shift = group(slopes, trust, allowance, np.argsort(-sureness, kind="stable"), MAX_SHAPES)
    positions = (positions + shift).clip(0, leads.shape[1] - 1)
    segments = cut(leads, positions, HALF)
    members = (label == np.arange(label.max() + 1)[:, np.newaxis]).astype(np.float32)
    sums = members @ (segments * trust[..., np.newaxis]).reshape(len(label), -1)
    means = sums.reshape(len(sums), len(leads), -1) / (members @ trust)[..., np.newaxis]
    return Shapes(label, positions, segments, trust, means)


def cut(leads: Matrix, positions: Indices, half: int) -> Stack:
    """Shape (n_positions, n_leads, 2 × half). Past the ends, the end sample is repeated."""
    columns = positions[:, np.newaxis] + np.arange(-half, half)
    return np.ascontiguousarray(leads.take(columns, axis=1, mode="clip").transpose(1, 0, 2))


def group(
    segments: Stack, trust: Matrix, allowance: Vector, order: Indices, max_groups: int
) -> tuple[Indices, Indices]:
    """Each segment joins the first group that fits it, or founds one. Gives labels and shifts.

    `segments` have `SLACK` spare samples at each end. Size does not count, but polarity does.
    """
    n_segments, n_leads, _ = segments.shape
    label, shift = np.zeros((2, n_segments), np.int64)
    means = np.zeros((max_groups, n_leads, 2 * HALF), np.float32)
    _group(segments, trust, allowance, order, means, means[..., 0].copy(), label, shift)
    return label, shift - SLACK


@compiled
def _group(
    segments: Stack,
    trust: Matrix,
    allowance: Vector,
    order: Indices,
    means: Stack,
    weights: Matrix,
    label: Indices,
    shift: Indices,
) -> None:
    n_groups = 0
    for beat in order:
        best, spare = -1.0, -1.0
        for candidate in range(n_groups):
            for start in range(2 * SLACK + 1):
                explained, energy = _fit(segments[beat], start, means[candidate], trust[beat])
                if explained / energy > best:
                    best, label[beat], shift[beat] = explained / energy, candidate, start
                    spare = explained + allowance[beat] - (1 - MISFIT) * energy
            if best > 1 - MISFIT / 2:
                break
        if spare < 0 and n_groups < len(means):
            label[beat], shift[beat] = n_groups, SLACK
            n_groups += 1
        for lead in range(means.shape[1]):
            weights[label[beat], lead] += trust[beat, lead]
            step = trust[beat, lead] / weights[label[beat], lead]
            mean, x = means[label[beat], lead], segments[beat, lead, shift[beat] :]
            for t in range(len(mean)):
                mean[t] += step * (x[t] - mean[t])


@compiled
def _fit(segment: Matrix, start: int, mean: Matrix, trust: Vector) -> tuple[float, float]:
    """The energy that a positive multiple of `mean` explains, and the segment's whole energy."""
    cross, own, energy = 0.0, 1e-20, 1e-20
    for lead in range(len(mean)):
        x, m = segment[lead, start:], mean[lead]
        xm, mm, xx = np.float32(0), np.float32(0), np.float32(0)
        for t in range(len(m)):
            xm += x[t] * m[t]
            mm += m[t] * m[t]
            xx += x[t] * x[t]
        cross += trust[lead] * xm
        own += trust[lead] * mm
        energy += trust[lead] * xx
    return max(cross, 0.0) ** 2 / own, energy
