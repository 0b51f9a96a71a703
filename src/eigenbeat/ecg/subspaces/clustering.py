"""Cluster beats by the shape of their QRS complex."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Stack, Vector
from eigenbeat.core.compiled import compiled
from eigenbeat.dsp.block_filters import FRAME, cut
from eigenbeat.dsp.peaks import parabolic_peak
from eigenbeat.ecg.subspaces.band_energy import BandEnergy

HALF = 16  # samples either side of a beat that are compared and averaged: 128 ms
SLACK = 5  # samples by which a beat may move to fit a shape: 40 ms
MAX_SHAPES = 24  # in one window; further beats join the nearest
MISFIT = 0.15  # share of a beat's energy that its shape may leave over, as at a correlation of 0.92
NOISE_ALLOWANCE = 1.5  # and this many times the expected noise on top
HIDDEN = 0.15  # that allowance over a beat's energy, from which its shape cannot be trusted


@dataclass(frozen=True)
class Shapes:
    """For each beat its `label`, and the position at which it lines up with that shape.

    `exact` holds fractions of a sample too. `weight` has a row for each beat.
    """

    label: Indices
    positions: Indices
    exact: Vector
    weight: Matrix

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.label)

    def average(self, segments: Stack) -> Stack:
        """The mean of each label's segments, in which quiet beats and leads count most."""
        members = (self.label == np.arange(len(self.counts))[:, np.newaxis]).astype(np.float32)
        sums = members @ (segments * self.weight[..., np.newaxis]).reshape(len(segments), -1)
        totals = (members @ self.weight)[..., np.newaxis]
        return np.asarray(sums.reshape(-1, *segments.shape[1:]) / totals)


def cluster_beats(
    bands: BandEnergy, positions: Indices, confidence: Vector, template: Indices
) -> Shapes:
    """Confident beats go first, so that they start the clusters and doubtful ones only join.

    `template` says which one matched each beat in the whitened metric, or is negative. Where noise
    hides a beat's shape, the mean of all beats of its template stands in for it.
    """
    frames = positions // FRAME
    weight = np.ascontiguousarray(bands.weight[:, frames].T)
    allowance = NOISE_ALLOWANCE * 2 * HALF * np.vecdot(weight, bands.noise[:, frames].T)
    slopes = cut(bands.slopes, positions, HALF + SLACK)
    hidden = allowance > HIDDEN * np.vecdot(np.vecdot(slopes, slopes), weight)
    for each in set(template[hidden & (template >= 0)].tolist()):
        alike = template == each
        weights = weight[alike] / weight[alike].sum(axis=0)
        slopes[alike & hidden] = np.einsum("bl,blt->lt", weights, slopes[alike])
    order = np.argsort(-confidence, kind="stable")
    label, shift = group(slopes, weight, allowance, order, MAX_SHAPES)
    exact = (positions + shift).clip(0, bands.slopes.shape[1] - 1)
    return Shapes(label, np.rint(exact).astype(np.int64), exact, weight)


def group(
    segments: Stack, weight: Matrix, allowance: Vector, order: Indices, max_groups: int
) -> tuple[Indices, Vector]:
    """Leader clustering: each segment joins the group that fits it, or starts one.

    Gives labels and shifts. `segments` have `SLACK` spare samples at each end.
    Size does not count, but polarity does.
    """
    n_segments, n_leads, _ = segments.shape
    label, shift = np.zeros(n_segments, np.int64), np.zeros(n_segments)
    means = np.zeros((max_groups, n_leads, 2 * HALF), np.float32)
    weights, cross = np.zeros((max_groups, n_leads)), np.zeros(2 * SLACK + 1)
    _group(segments, weight, allowance, order, means, weights, cross, label, shift)
    return label, shift - SLACK


@compiled
def _group(
    segments: Stack,
    weight: Matrix,
    allowance: Vector,
    order: Indices,
    means: Stack,
    weights: Matrix,
    cross: Vector,
    label: Indices,
    shift: Vector,
) -> None:
    n_groups = 0
    for beat in order:
        best, spare = -1.0, -1.0
        for candidate in range(n_groups):
            start, explained, energy = _fit(segments[beat], means[candidate], weight[beat], cross)
            if explained / energy > best:
                best, label[beat], shift[beat] = explained / energy, candidate, start
                spare = explained + allowance[beat] - (1 - MISFIT) * energy
            if best > 1 - MISFIT / 2:
                break
        if spare < 0 and n_groups < len(means):
            label[beat], shift[beat] = n_groups, SLACK
            n_groups += 1
        for lead in range(means.shape[1]):
            weights[label[beat], lead] += weight[beat, lead]
            step = np.float32(weight[beat, lead] / weights[label[beat], lead])
            mean, x = means[label[beat], lead], segments[beat, lead, int(shift[beat] + 0.5) :]
            for t in range(len(mean)):
                mean[t] += step * (x[t] - mean[t])


@compiled
def _fit(
    segment: Matrix, mean: Matrix, weight: Vector, cross: Vector
) -> tuple[float, float, float]:
    """Where `mean` fits best, the energy that it explains there, and the whole energy there."""
    for start in range(len(cross)):
        cross[start] = 0
    for lead in range(len(mean)):
        for start in range(len(cross)):
            product = np.float32(0)
            for t in range(mean.shape[1]):
                product += segment[lead, start + t] * mean[lead, t]
            cross[start] += weight[lead] * product
    top = 0
    for start in range(len(cross)):
        top = start if cross[start] > cross[top] else top
    own = energy = 1e-30
    for lead in range(len(mean)):
        x, of_mean, of_segment = segment[lead, top:], np.float32(0), np.float32(0)
        for t in range(mean.shape[1]):
            of_mean += mean[lead, t] * mean[lead, t]
            of_segment += x[t] * x[t]
        own, energy = own + weight[lead] * of_mean, energy + weight[lead] * of_segment
    # Half a sample costs a narrow complex a fifth of its energy, so look between the samples.
    height, fraction = cross[top], 0.0
    if 0 < top < len(cross) - 1:
        offset, height = parabolic_peak(cross[top - 1], height, cross[top + 1])
        fraction = float(offset)
    return top + fraction, max(height, 0.0) ** 2 / own, energy
