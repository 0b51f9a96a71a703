"""Which leads and stretches of a recording are searched, and how they are prepared."""

import math
import re
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.filters import band_pass, bridge_gaps
from eigenbeat.dsp.mains.removal import remove_mains
from eigenbeat.dsp.resampling import resample
from eigenbeat.dsp.spans import true_spans
from eigenbeat.ecg.separation.settings import SeparationSettings
from eigenbeat.subspace.svd.basis import greatest_energy_subspace

ABDOMINAL = re.compile(r"aecg|abd", re.IGNORECASE)
THORACIC = re.compile(r"thora|chest", re.IGNORECASE)
WORKING_HZ = 250.0  # the fetal QRS has little above 100 Hz
BASELINE_HZ = 3.0  # takes away wander and most of both T waves, and leaves the QRS
STUCK_S = 0.3  # a live lead never holds one value for this long
CORRUPT_RATIO = 1e3  # times the range that holds 98 % of a lead: no electrode moves so far
N_RANGE_SAMPLES = 2000
BREAK_S = 2.0  # a longer loss of all leads splits the recording
SHORTEST_S = 5.0  # less holds too few beats to learn a shape from
MAX_LEADS = 8  # two hearts have six dimensions; more leads are reduced to their strongest sums


@dataclass(frozen=True)
class Leads:
    """Live leads at the working rate, without baseline and mains. `lost` marks bridged samples."""

    signal: Matrix
    fs: float
    lost: Mask


def is_searched(recording: Recording, settings: SeparationSettings) -> bool:
    """Whether the settings, or else the lead names, ask for a fetal ECG."""
    if settings.fetal == "auto":
        return any(map(ABDOMINAL.match, recording.leads))
    return settings.fetal == "on"


def choose_leads(names: tuple[str, ...]) -> list[int]:
    """The abdominal and thoracic leads, so never a scalp electrode. All, if none is abdominal."""
    if not any(map(ABDOMINAL.match, names)):
        return list(range(len(names)))
    return [k for k, name in enumerate(names) if ABDOMINAL.match(name) or THORACIC.match(name)]


def lost_samples(signal: Matrix, fs: float) -> Mask:
    """Where a lead is missing, stuck or corrupt."""
    lost = ~np.isfinite(signal)
    for lead, unchanged in enumerate((signal[1:] == signal[:-1]).T):
        spans = true_spans(unchanged)
        for start, stop in spans[spans[:, 1] - spans[:, 0] >= STUCK_S * fs]:
            lost[start : stop + 1, lead] = True
        if len(live := signal[~lost[:, lead], lead]):
            low, high = np.percentile(live[:: math.ceil(len(live) / N_RANGE_SAMPLES)], [1, 99])
            lost[:, lead] |= np.abs(signal[:, lead] - low) > CORRUPT_RATIO * (high - low or np.inf)
    return lost


def live_stretches(lost: Mask, fs: float) -> Indices:
    """Start and stop of each stretch that is long enough to search."""
    live = np.ones(len(lost), bool)
    for start, stop in true_spans(np.asarray(lost.all(axis=1))):
        live[start:stop] = stop - start < BREAK_S * fs
    spans = true_spans(live)
    return spans[spans[:, 1] - spans[:, 0] >= SHORTEST_S * fs]


def prepare(signal: Matrix, lost: Mask, fs: float) -> Leads | None:
    """Leads that are lost half of the time are left out. None if that leaves none."""
    live = lost.mean(axis=0) < 0.5
    if not live.any():
        return None
    bridged = bridge_gaps(np.where(lost, np.nan, signal)[:, live])
    bridged = bridged - bridged[0]
    working, working_hz = resample(bridged / (np.abs(bridged).max() or 1), fs, WORKING_HZ)
    working = remove_mains(band_pass(working, working_hz, BASELINE_HZ, None), working_hz)
    lost = lost[(np.arange(len(working)) * fs / working_hz).astype(int)][:, live]
    if working.shape[1] > MAX_LEADS:
        working = working @ greatest_energy_subspace(working, MAX_LEADS)
        lost = np.repeat(lost.all(axis=1, keepdims=True), MAX_LEADS, axis=1)
    return Leads(working, working_hz, lost)
