"""The window's own beat shapes, matched at every sample in the whitened metric."""

from dataclasses import dataclass

import numpy as np
from scipy.signal.windows import tukey

from eigenbeat.ecg.beats.kernels import BLOCK, FRAME, correlate, mix
from eigenbeat.ecg.beats.shapes import HALF, Shapes
from eigenbeat.ecg.beats.tracks import nearest, running_median
from eigenbeat.ecg.beats.whitening import Whitener
from eigenbeat.subspace.arrays import Indices, Matrix, Stack, Vector

MAX_TEMPLATES = 5  # the commonest shapes; the subspace statistics look after the rest
TAPER = tukey(2 * HALF + 2, 0.4)[1:-1].astype(np.float32)
GAIN_BEATS = 5  # either side, for the running median of the beats' size
SIZE_RANGE = (0.75, 1.33)  # of a beat against that median, as breathing moves it
DOUBT = 0.5  # a shape seen n times is taken out of the noise by n / (n + DOUBT)


@dataclass(frozen=True)
class Matches:
    """A row for each template D, commonest first: ⟨D, X⟩ / σ² by sample, and λ (19) by frame."""

    labels: Indices
    correlation: Matrix
    noncentrality: Matrix
    log_ratio: Vector

    def at(self, positions: Indices) -> tuple[Matrix, Matrix]:
        return self.correlation[:, positions], self.noncentrality[:, positions // FRAME]


def local_gain(shapes: Shapes, n_frames: int) -> Vector:
    """For each frame, the size of nearby beats against their shapes' means."""
    means = shapes.means[shapes.label] * TAPER
    cross = np.vecdot(np.vecdot(shapes.segments * TAPER, means), shapes.trust)
    sizes = cross / (np.vecdot(np.vecdot(means, means), shapes.trust) + np.float32(1e-20))
    middles = np.arange(n_frames) * FRAME + FRAME // 2
    return running_median(sizes, GAIN_BEATS).clip(1e-3, None)[nearest(shapes.positions, middles)]


def without_beats(leads: Matrix, shapes: Shapes, gain: Vector) -> Matrix:
    """The leads less each beat's mean shape: noise, P and T waves, and whatever does not fit."""
    counts = shapes.counts.astype(np.float32)
    sizes = (counts / (counts + DOUBT))[shapes.label] * gain[shapes.positions // FRAME]
    fitted = (shapes.means * TAPER)[shapes.label] * sizes[:, np.newaxis, np.newaxis]
    columns = (shapes.positions[:, np.newaxis] + np.arange(-HALF, HALF)).clip(0, leads.shape[1] - 1)
    residual = leads.copy()
    for lead, parts in zip(residual, fitted.transpose(1, 0, 2), strict=True):
        lead[columns] -= parts
    return residual


def match(whitened: Matrix, whitener: Whitener, shapes: Shapes, gain: Vector) -> Matches:
    """`whitened` is H_t X."""
    labels = np.argsort(-shapes.counts, kind="stable")[:MAX_TEMPLATES]
    labels = labels[: max(np.count_nonzero(shapes.counts[labels] > 1), 1)]
    precision = whitener.precision() * gain
    weighed = mix(precision, whitened)
    correlation = np.empty((len(labels), whitened.shape[1]), np.float32)
    noncentrality = np.empty((len(labels), len(gain)), np.float32)
    best = np.full(whitened.shape[1], -np.inf, np.float32)
    for row, template in enumerate(shapes.means[labels] * TAPER):
        taps = whitener.shapes_in_time(template)
        correlation[row] = correlate(weighed, taps, HALF).sum(axis=0)
        gram = np.repeat((taps @ taps.transpose(0, 2, 1)).T, BLOCK // FRAME, axis=2)
        noncentrality[row] = (gram * precision).sum(axis=(0, 1)) * gain + 1e-6
        ratio = log_ratio(correlation[row], np.repeat(noncentrality[row], FRAME))
        np.maximum(best, ratio, out=best)
    return Matches(labels, correlation, noncentrality, best)


def log_ratio(correlation: Stack, noncentrality: Stack) -> Stack:
    """The log likelihood ratio of a template whose size is free within `SIZE_RANGE`."""
    size = (correlation / noncentrality).clip(*SIZE_RANGE)
    return size * (correlation - size * noncentrality / 2)
