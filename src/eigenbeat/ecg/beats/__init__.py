"""Beat detection on all leads jointly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenbeat.ecg.beats.front import RATE_HZ, prepare
from eigenbeat.ecg.beats.marks import Found, describe, merge_shapes
from eigenbeat.ecg.beats.network import Network, shipped_networks
from eigenbeat.ecg.beats.passes import Search
from eigenbeat.ecg.beats.sequence import REFRACTORY, choose_in_rhythm
from eigenbeat.ecg.population import PopulationModel, default_model
from eigenbeat.recording import Recording
from eigenbeat.settings.detection import DetectionSettings
from eigenbeat.subspace.arrays import Indices, Matrix, Vector

DEFAULTS = DetectionSettings()
WINDOW_S = 400.0  # long enough to meet most shapes in a quiet moment, short enough to follow them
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
    model, networks = model or default_model(), networks or shipped_networks()
    length_s = min(WINDOW_S, WINDOW_VALUES / (fs * recording.n_leads))
    windows = recording.windows(length_s / settings.speed, MARGIN_S / settings.speed)
    readable = fs >= SLOWEST_HZ and recording.n_samples >= SHORTEST_S * fs
    parts: list[Found] = []
    refractory, last = REFRACTORY * fs / RATE_HZ, -np.inf
    for window in windows if readable else ():
        if found := _search(window.signal, fs, settings, model, networks):
            samples = np.rint(found.positions * (fs / RATE_HZ)).astype(np.int64) + window.offset
            # Two windows may place one beat on either side of their border. So each also takes
            # the beats just before its start, unless the window before has them.
            start = max(window.start - refractory, last + refractory, 0)
            own = (samples >= start) & (samples < window.stop)
            parts.append(found.only(own, samples))
            last = samples[own].max(initial=max(last, -fs))
    if not parts:
        return Beats(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
    return Beats(
        np.concatenate([part.positions for part in parts]).astype(np.int64),
        np.concatenate([part.statistic for part in parts], dtype=np.float64),
        merge_shapes(parts),
    )


def _search(
    signal: Matrix,
    fs: float,
    settings: DetectionSettings,
    model: PopulationModel,
    networks: Sequence[Network],
) -> Found | None:
    if (working := prepare(signal, fs)) is None:
        return None
    search = Search(working, settings, model)
    candidates = search.first_candidates()
    log_odds = networks[0].log_odds(candidates.features)
    for network in networks[1:]:
        if (later := search.next_candidates(candidates, log_odds)) is None:
            return None
        candidates, log_odds = later, network.log_odds(later.features)
    beats = choose_in_rhythm(candidates.positions, log_odds, candidates.ectopic)
    if not len(beats):
        return None
    positions, statistic = candidates.positions[beats], candidates.statistic[beats]
    return describe(working, search.bands, positions, statistic, signal.shape[1])
