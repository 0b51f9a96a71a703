"""Count the samples that are missing, flat, or clipped at the amplifier's limit."""

import numpy as np

from eigenbeat.core.arrays import Stack, Vector
from eigenbeat.core.compiled import compiled
from eigenbeat.dsp.spans import flat_spans

MIN_FLAT_S = 1.0  # a coarse converter holds one value between beats, but not for this long
MIN_FLAT_SAMPLES = 10


def fault_shares(windows: Stack, fs: float) -> Stack:
    """Shares of the time that are missing, clipped and flat, shape (3, n_windows, n_leads).

    `windows` has shape (n_windows, n_leads, n_samples).
    """
    n_samples = windows.shape[-1]
    min_flat = max(min(round(MIN_FLAT_S * fs), n_samples), MIN_FLAT_SAMPLES)
    counts = [
        (*_count_missing_and_clipped(lead, min_flat), _count_flat(lead, min_flat))
        for lead in windows.reshape(-1, n_samples)
    ]
    missing, clipped, flat = np.transpose(counts).reshape(3, *windows.shape[:2])
    return np.asarray(np.stack([missing, clipped, np.maximum(flat - clipped, 0)]) / n_samples)


@compiled
def _count_missing_and_clipped(lead: Vector, min_flat: int) -> tuple[int, int]:
    """Clipping piles samples up at an extreme: more lie there than at the next value inward."""
    missing, top, bottom = 0, -np.inf, np.inf
    for value in lead:
        if np.isfinite(value):
            top, bottom = max(top, value), min(bottom, value)
        else:
            missing += 1
    if top <= bottom:
        return missing, 0
    below_top, above_bottom = bottom, top
    for value in lead:
        if below_top < value < top:
            below_top = value
        if bottom < value < above_bottom:
            above_bottom = value
    start = 1
    while lead[start] == lead[0]:
        start += 1
    at_top, at_bottom = 0, 0
    # Some recorders hold their first value for a moment, while a filter fills.
    for value in lead[start if 1 < start < min_flat else 0 :]:
        at_top += int(value == top) - int(value == below_top)
        at_bottom += int(value == bottom) - int(value == above_bottom)
    return missing, max(at_top, 0) + max(at_bottom, 0)


def _count_flat(lead: Vector, min_flat: int) -> int:
    return sum(stop - start for start, stop in flat_spans(lead, min_flat).tolist())
