"""Beat detection on all leads jointly."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices, Vector
from eigenbeat.core.recording import Recording, Window
from eigenbeat.ecg.detection.adaptive.first_pass import FirstLook
from eigenbeat.ecg.detection.adaptive.network import Network, shipped_networks
from eigenbeat.ecg.detection.adaptive.search import search
from eigenbeat.ecg.detection.adaptive.sequence import REFRACTORY
from eigenbeat.ecg.detection.settings import DetectionSettings
from eigenbeat.ecg.subspaces.fiducials import WindowShapes, mark, merge_shapes
from eigenbeat.ecg.subspaces.population import PopulationModel, default_model
from eigenbeat.ecg.subspaces.preprocessing import RATE_HZ, prepare

DEFAULTS = DetectionSettings()
WINDOW_S = 480.0  # long enough to meet most shapes in a quiet moment, short enough to follow them
WINDOW_VALUES = 8_000_000  # samples × leads that are held at once
MARGIN_S = 8.0  # about as far as a candidate's features reach
SHORTEST_S = 0.5  # in less, a beat cannot be told from its surroundings
SLOWEST_HZ = 20.0  # at a lower rate, a QRS complex falls between two samples


@dataclass(frozen=True)
class Beats:
    """One value for each beat, in order of time.

    `samples` mark the main deflection of the QRS complex. `statistic` is the GLRT's value there.
    `cluster` numbers the shapes, with 0 for the commonest.
    """

    samples: Indices
    statistic: Vector
    cluster: Indices


def find_beats(
    recording: Recording,
    settings: DetectionSettings = DEFAULTS,
    model: PopulationModel | None = None,
    networks: Sequence[Network] | None = None,
) -> Beats:
    """Find the beats of a recording. `model` and `networks` default to those that are shipped."""
    fs = recording.fs / settings.speed
    step = fs / RATE_HZ
    centres, statistics, labels, shapes = [], [], [], list[WindowShapes]()
    last, n_shapes = -np.inf, 0
    for window in _windows(recording, settings.speed):
        if (working := prepare(window.signal, fs, settings.speed)) is None:
            continue
        look = FirstLook(working, settings, model or default_model())
        beats = search(look, networks or shipped_networks())
        if beats is None:
            continue
        centre, label, own_shapes = mark(working, look.bands, beats)
        # Two windows may place one beat on either side of their border. So each also takes the
        # beats just before its start, unless the window before has them.
        centre += window.offset / step
        first = max(window.start / step - REFRACTORY, last + REFRACTORY)
        own = (centre >= first) & (centre < window.stop / step)
        last = centre[own].max(initial=last)
        centres.append(centre[own])
        statistics.append(beats.statistic[own])
        labels.append(label[own] + n_shapes)
        shapes.append(own_shapes)
        n_shapes += len(own_shapes.slopes)
    if not sum(map(len, centres)):
        return Beats(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
    cluster, to_peak = merge_shapes(shapes, np.concatenate(labels))
    marks = np.rint((np.concatenate(centres) + to_peak) * step).astype(np.int64)
    samples, kept = np.unique(marks.clip(0, recording.n_samples - 1), return_index=True)
    return Beats(samples, np.concatenate(statistics, dtype=np.float64)[kept], cluster[kept])


def _windows(recording: Recording, speed: float) -> Iterable[Window]:
    fs = recording.fs / speed
    if fs < SLOWEST_HZ or recording.n_samples < SHORTEST_S * fs:
        return ()
    length_s = min(WINDOW_S, WINDOW_VALUES / (fs * recording.n_leads))
    return recording.windows(length_s / speed, MARGIN_S / speed)
