"""The window's own beat shapes, matched at every sample in the whitened metric."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Stack, Vector
from eigenbeat.core.compiled import compiled
from eigenbeat.dsp.block_filters import BLOCK, FRAME, correlate_sum, cut, mix
from eigenbeat.dsp.running import nearest, pooled_sum, running_median, running_sum
from eigenbeat.ecg.detection.adaptive.whitening import LocalWhitener
from eigenbeat.ecg.subspaces.band_energy import CELL, CELLS_IN_FRAME
from eigenbeat.ecg.subspaces.clustering import HALF, Shapes

MAX_TEMPLATES = 5  # the commonest shapes; the subspace statistics look after the rest
_FROM_EDGE = np.minimum(np.arange(2 * HALF), np.arange(2 * HALF)[::-1]) + 1
TAPER = np.sin(np.pi / 2 * np.minimum(_FROM_EDGE / 6.6, 1), dtype=np.float32) ** 2  # over 50 ms
GAIN_BEATS = 5  # either side, for the running median of the beats' size
SMALLEST, LARGEST = 0.75, 1.33  # size of a beat against that median, as breathing moves it
DOUBT = 0.5  # a shape seen n times is taken out of the noise by n / (n + DOUBT)


@dataclass(frozen=True)
class Templates:
    """The tapered mean of each shape, and for each frame the size of nearby beats against those."""

    shapes: Shapes
    means: Stack
    gain: Vector

    @classmethod
    def learn(cls, leads: Matrix, shapes: Shapes) -> "Templates":
        segments = cut(leads, shapes.positions, HALF) * TAPER
        means = shapes.average(segments)
        cross = np.vecdot(np.vecdot(segments, means[shapes.label]), shapes.weight)
        own = np.vecdot(np.vecdot(means, means)[shapes.label], shapes.weight)
        sizes = running_median(cross / (own + np.float32(1e-20)), GAIN_BEATS).clip(1e-3, None)
        middles = np.arange(FRAME // 2, leads.shape[1], FRAME)
        return cls(shapes, means, sizes[nearest(np.sort(shapes.positions), middles)])

    @cached_property
    def energies(self) -> Vector:
        return np.asarray((self.means**2).sum(axis=(1, 2)))

    def residual(self, leads: Matrix) -> Matrix:
        """The leads less each beat's template: noise, P and T waves, and whatever does not fit."""
        label, positions = self.shapes.label, self.shapes.positions
        counts = self.shapes.counts.astype(np.float32)
        sizes = (counts / (counts + DOUBT))[label] * self.gain[positions // FRAME]
        residual = leads.copy()
        _subtract(residual, self.means, label, positions - HALF, sizes)
        return residual


@compiled
def _subtract(leads: Matrix, means: Stack, label: Indices, starts: Indices, sizes: Vector) -> None:
    for k, start in enumerate(starts):
        for lead in range(len(leads)):
            for t in range(max(-start, 0), min(2 * HALF, leads.shape[1] - start)):
                leads[lead, start + t] -= sizes[k] * means[label[k], lead, t]


@dataclass(frozen=True)
class Matches:
    """A row for each template D, commonest first: ⟨D, X⟩ / σ² by sample, and λ (19) by frame.

    `log_ratio` is the best template's at each sample, and `energy` is ⟨X, X⟩ / σ² around each cell.
    `strongest` is the row of the largest shape that is not rare.
    """

    labels: Indices
    correlation: Matrix
    noncentrality: Matrix
    log_ratio: Vector
    energy: Vector
    strongest: int


def match(whitened: Matrix, whitener: LocalWhitener, templates: Templates) -> Matches:
    """`whitened` is H_t X."""
    counts, gain = templates.shapes.counts, templates.gain
    labels = np.argsort(-counts, kind="stable")[:MAX_TEMPLATES]
    labels = labels[: max(np.count_nonzero(counts[labels] > 1), 1)]
    precision = whitener.precision() * gain
    weighed = mix(precision, whitened)
    n_leads, n_samples = whitened.shape
    by_block = precision.reshape(n_leads**2, -1, BLOCK // FRAME).transpose(1, 0, 2)
    taps = whitener.shapes_in_time(templates.means[labels].reshape(-1, 2 * HALF))
    taps = taps.reshape(len(taps), len(labels), n_leads, -1)
    gram = np.vecdot(taps[:, :, :, np.newaxis], taps[:, :, np.newaxis])
    noncentrality = (gram.reshape(len(taps), len(labels), -1) @ by_block).transpose(1, 0, 2)
    noncentrality = noncentrality.reshape(len(labels), -1) * gain + np.float32(1e-6)
    correlation = correlate_sum(weighed, taps, HALF)
    best = np.full(n_samples, -np.inf, np.float32)
    _best_log_ratio(correlation, noncentrality, best)
    energy = pooled_sum(np.einsum("lt,lt->t", whitened, weighed), CELL)
    energy = running_sum(energy / np.repeat(gain, CELLS_IN_FRAME), 4) / 4
    strongest = int(np.argmax((templates.energies * np.sqrt(counts))[labels]))
    return Matches(labels, correlation, noncentrality, best, energy.clip(0), strongest)


def log_ratio(correlation: Stack, noncentrality: Stack) -> Stack:
    """The log likelihood ratio of a template whose size is free from `SMALLEST` to `LARGEST`."""
    size = (correlation / noncentrality).clip(SMALLEST, LARGEST)
    return np.asarray(size * (correlation - size * noncentrality / 2))


@compiled
def _best_log_ratio(correlation: Matrix, noncentrality: Matrix, best: Vector) -> None:
    """The largest `log_ratio` at each sample."""
    for row in range(len(correlation)):
        cross = correlation[row]
        for frame in range(noncentrality.shape[1]):
            own = noncentrality[row, frame]
            for t in range(frame * FRAME, (frame + 1) * FRAME):
                size = min(max(cross[t] / own, np.float32(SMALLEST)), np.float32(LARGEST))
                best[t] = max(best[t], size * (cross[t] - size * own * np.float32(0.5)))
