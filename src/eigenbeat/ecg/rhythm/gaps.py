"""Time in which a beat could have passed unseen."""

import numpy as np

from eigenbeat.core.arrays import Indices, Mask
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.spans import true_spans

SHORTEST_MISSING_S = 0.02  # less cannot hide a QRS complex, nor move its mark by much
SHORTEST_FLAT_S = 1.0  # a coarse converter can rest on one value for a whole diastole
WINDOW_S = 300.0


def find_gaps(recording: Recording) -> Indices:
    """Start and stop of each stretch in which all leads are missing or flat, shape (n_gaps, 2)."""
    gaps: list[Indices] = [np.empty((0, 2), dtype=np.int64)]
    for window in recording.windows(WINDOW_S, SHORTEST_FLAT_S):
        missing = np.ones(len(window.signal), dtype=bool)
        still = missing.copy()
        for lead in window.signal.T:
            absent = ~np.isfinite(lead)
            missing &= absent
            still[1:] &= absent[1:] | (lead[1:] == lead[:-1])
        for mask, shortest_s in ((missing, SHORTEST_MISSING_S), (still, SHORTEST_FLAT_S)):
            spans = true_spans(mask)
            long = spans[:, 1] - spans[:, 0] >= shortest_s * recording.fs
            gaps.append(spans[long] + window.offset)
    return np.concatenate(gaps)


def overlapping(first: Indices, last: Indices, spans: Indices) -> Mask:
    """Whether the samples from each `first` to its `last` meet any span. Spans may overlap."""
    begun = np.searchsorted(np.sort(spans[:, 0]), last, side="right")
    ended = np.searchsorted(np.sort(spans[:, 1]), first, side="right")
    return begun > ended
