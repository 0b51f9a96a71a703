"""Where the P wave, the QRS complex and the T wave of each beat begin and end."""

from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.detection.waves.decoding import decode
from eigenbeat.ecg.detection.waves.network import Weights, score_steps, shipped_weights
from eigenbeat.ecg.detection.waves.views import view_beats

WINDOW_S = 120.0
WINDOW_BEATS = 250  # a fast heart gets shorter windows, since averaging costs their square
MARGIN_S = 3.0  # holds a beat's view and its next neighbours, and lets the filters settle


@dataclass(frozen=True)
class Waves:
    """Sample numbers, one for each beat. NaN marks a wave that is absent or cannot be seen."""

    p_onset: Vector
    p_offset: Vector
    qrs_onset: Vector
    qrs_offset: Vector
    t_offset: Vector


def find_waves(
    recording: Recording, samples: Indices, cluster: Indices, weights: Weights | None = None
) -> Waves:
    """Delineate the beats at `samples`, in rising order, whose shapes are numbered by `cluster`."""
    bounds = np.full((len(samples), 5), np.nan)
    rr_s = float(np.median(np.diff(samples))) / recording.fs if len(samples) > 1 else WINDOW_S
    for window in recording.windows(min(max(WINDOW_BEATS * rr_s, MARGIN_S), WINDOW_S), MARGIN_S):
        edges = [window.offset, window.start, window.stop, window.offset + len(window.signal)]
        first, start, stop, last = np.searchsorted(samples, edges)
        if start < stop:
            marks = samples[first:last] - window.offset
            views = view_beats(window.signal, recording.fs, marks, cluster[first:last])
            found = decode(score_steps(views, weights or shipped_weights()), views).round()
            bounds[start:stop] = _visible(found, window.signal)[start - first : stop - first]
            bounds[start:stop] += window.offset
    return Waves(*bounds.T)


def _visible(bounds: Matrix, signal: Matrix) -> Matrix:
    """Drop the boundaries that fall outside the signal or into a gap, and the rest of such a P."""
    inside = (bounds >= 0) & (bounds < len(signal))
    seen = inside & np.isfinite(signal[np.where(inside, bounds, 0).astype(int)]).any(axis=-1)
    seen[:, :2] = seen[:, :2].all(axis=1, keepdims=True)
    return np.where(seen, bounds, np.nan)
