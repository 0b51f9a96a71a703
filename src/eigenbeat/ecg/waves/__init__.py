"""Where the P wave, the QRS complex and the T wave of each beat begin and end."""

from dataclasses import dataclass

import numpy as np

from eigenbeat.ecg.conditioning import band_pass, bridge_gaps, cut_segments
from eigenbeat.recording import Recording
from eigenbeat.subspace.arrays import Indices, Vector


@dataclass(frozen=True)
class Waves:
    """Sample numbers, one for each beat. NaN marks a wave that is absent or cannot be seen."""

    p_onset: Vector
    p_offset: Vector
    qrs_onset: Vector
    qrs_offset: Vector
    t_offset: Vector


def find_waves(recording: Recording, samples: Indices, cluster: Indices) -> Waves:
    """Delineate the beats at `samples`, whose shapes are numbered by `cluster`."""
    bounds = np.full((len(samples), 5), np.nan)
    fs = recording.fs
    for window in recording.windows(120, 1) if len(samples) > 1 else ():
        rr = min(float(np.median(np.diff(samples))), 1.2 * fs)
        before, after = round(0.35 * rr), round(0.62 * rr)
        if before < 8:
            break
        signal = band_pass(bridge_gaps(window.signal), fs, 0.5, 30 * fs / rr)
        own = (samples >= window.start) & (samples < window.stop)
        for shape in np.unique(cluster[own]):
            beats = own & (cluster == shape)
            mean = cut_segments(signal, samples[beats] - window.offset, before, after).mean(axis=0)
            speed = np.linalg.norm(np.gradient(mean, axis=0), axis=1)
            bounds[beats] = samples[beats, None] - before + _boundaries(speed, before)
    bounds[(bounds < 0) | (bounds >= recording.n_samples)] = np.nan
    return Waves(*bounds.T)


def _boundaries(speed: Vector, mark: int) -> Vector:
    def active(start: int, stop: int, share: float) -> tuple[float, float]:
        part = speed[start : max(stop, start)]
        moving = np.flatnonzero(part > share * part.max(initial=0))
        return (start + moving[0], start + moving[-1]) if len(moving) else (np.nan, np.nan)

    qrs = active(round(0.65 * mark), round(1.4 * mark), 0.1)
    if np.isnan(qrs[0]):
        return np.full(5, np.nan)
    p = active(0, int(qrs[0]) - mark // 15, 0.35)
    return np.array([*p, *qrs, active(int(qrs[1]) + mark // 5, len(speed), 0.3)[1]])
