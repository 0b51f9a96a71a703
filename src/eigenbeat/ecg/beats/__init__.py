"""Beat detection on all leads jointly."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy import signal as dsp

from eigenbeat.ecg.conditioning import band_pass, bridge_gaps, cut_segments
from eigenbeat.ecg.population import PopulationModel
from eigenbeat.recording import Recording
from eigenbeat.settings.detection import DetectionSettings
from eigenbeat.subspace.arrays import Indices, Vector

DEFAULTS = DetectionSettings()


@dataclass(frozen=True)
class Beats:
    """One value for each beat. `cluster` 0 is the commonest shape."""

    samples: Indices
    statistic: Vector
    cluster: Indices


def find_beats(
    recording: Recording,
    settings: DetectionSettings = DEFAULTS,
    model: PopulationModel | None = None,
) -> Beats:
    """Find the beats of a recording."""
    fs = recording.fs / {"human": 1, "fetal": 1.6, "small_animal": 4}[settings.preset]
    samples, statistic, shapes = [], [], []
    for window in recording.windows(300, 3) if recording.n_samples > fs else ():
        signal = bridge_gaps(window.signal)
        energy = ndimage.uniform_filter1d(band_pass(signal, fs, 6, 22) ** 2, int(0.1 * fs), axis=0)
        floor = np.quantile(energy[::5], 0.6, axis=0) + 0.02 * np.quantile(
            energy[::5], 0.97, axis=0
        )
        total = energy @ (1 / (floor + 1e-12))
        peaks = dsp.find_peaks(total, distance=0.24 * fs)[0]
        level = ndimage.percentile_filter(total[peaks], 80, 15) if len(peaks) else 0
        peaks = peaks[total[peaks] > np.maximum(0.17 * level, 1e-3)]
        wide, half = band_pass(signal, fs, 2, 30), int(0.07 * fs)
        marks = peaks - half + (cut_segments(wide, peaks, half, half) ** 2).sum(2).argmax(1)
        own = (marks >= window.own.start) & (marks < window.own.stop)
        samples.append(marks[own] + window.offset)
        statistic.append(total[peaks][own])
        shapes.append(cut_segments(wide, marks[own], half, half)[:, :: max(1, half // 8)])
    if not sum(map(len, samples)):
        return Beats(np.zeros(0, int), np.zeros(0), np.zeros(0, int))
    shape = np.concatenate(shapes).reshape(sum(map(len, samples)), -1)
    typical = np.median(shape, axis=0)
    alike = shape @ typical > 0.75 * np.linalg.norm(shape, axis=1) * np.linalg.norm(typical)
    return Beats(np.concatenate(samples), np.concatenate(statistic), (~alike).astype(int))
