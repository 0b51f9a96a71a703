"""Cutting out aligned beats and averaging them. Segments are (n_beats, n_samples, n_leads)."""

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Stack, Vector


def cut_segments(signal: Matrix, marks: Indices, before: int, after: int) -> Stack:
    """Shape (n_marks, before + after, n_leads). Past the ends, the end sample is repeated."""
    rows = marks[:, np.newaxis] + np.arange(-before, after)
    return np.take(signal, rows, axis=0, mode="clip")


def median_beat(signal: Matrix, marks: Indices, before: int, after: int) -> Matrix:
    """The sample-by-sample median of the segments at `marks`."""
    return np.asarray(np.median(cut_segments(signal, marks, before, after), axis=0))


def weighted_mean(segments: Stack, weights: Vector | Matrix) -> Matrix:
    """`weights` has a value for each beat, or for each beat and lead. NaN where all are zero."""
    weights = weights.reshape(len(segments), 1, -1)
    total = weights.sum(axis=0)
    return np.asarray((segments * weights).sum(axis=0) / np.where(total > 0, total, np.nan))
