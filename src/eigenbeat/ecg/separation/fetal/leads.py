"""Choose the leads and spans in which to search for a fetal ECG, and preprocess them."""

import math
import re
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix
from eigenbeat.dsp.filters import band_pass, bridge_gaps
from eigenbeat.dsp.mains.removal import remove_mains
from eigenbeat.dsp.resampling import resample
from eigenbeat.dsp.spans import lost_samples, true_spans
from eigenbeat.subspace.svd.basis import learn_basis

ABDOMINAL = re.compile(r"aecg|abd", re.IGNORECASE)
THORACIC = re.compile(r"thora|chest", re.IGNORECASE)
WORKING_HZ = 250.0  # the fetal QRS has little above 100 Hz
BASELINE_HZ = 3.0  # takes away wander and most of both T waves, and leaves the QRS
STUCK_S = 0.3  # a live lead never holds one value for this long
CORRUPT_RATIO = 1e3  # times the range that holds 98 % of a lead: no electrode moves so far
N_RANGE_SAMPLES = 2000  # enough to estimate that range
BREAK_S = 2.0  # a longer loss of all leads splits the recording
SHORTEST_S = 5.0  # less holds too few beats to learn a shape from
MAX_LEADS = 8  # two hearts have six dimensions; more leads are reduced to their strongest sums


@dataclass(frozen=True)
class Leads:
    """Live leads at the working rate, without baseline and mains. `lost` marks bridged samples."""

    signal: Matrix
    fs: float
    lost: Mask


def has_abdominal_leads(names: tuple[str, ...]) -> bool:
    return any(map(ABDOMINAL.match, names))


def choose_leads(names: tuple[str, ...]) -> list[int]:
    """The abdominal and thoracic leads, so never a scalp electrode. All, if none is abdominal."""
    if not has_abdominal_leads(names):
        return list(range(len(names)))
    return [k for k, name in enumerate(names) if ABDOMINAL.match(name) or THORACIC.match(name)]


def unusable(signal: Matrix, fs: float) -> Mask:
    """Where a lead is missing, stuck or corrupt."""
    lost = lost_samples(signal, STUCK_S * fs + 1)
    for lead in range(signal.shape[1]):
        if len(live := signal[~lost[:, lead], lead]):
            low, high = np.percentile(live[:: math.ceil(len(live) / N_RANGE_SAMPLES)], [1, 99])
            lost[:, lead] |= np.abs(signal[:, lead] - low) > CORRUPT_RATIO * (high - low or np.inf)
    return lost


def live_spans(lost: Mask, fs: float) -> Indices:
    """The spans between breaks that are long enough to search."""
    live = np.ones(len(lost), bool)
    for start, stop in true_spans(np.asarray(lost.all(axis=1)), BREAK_S * fs):
        live[start:stop] = False
    return true_spans(live, SHORTEST_S * fs)


def prepare(signal: Matrix, lost: Mask, fs: float) -> Leads | None:
    """Resample and filter the leads that are present most of the time. None if there are none."""
    live = lost.mean(axis=0) < 0.5
    if not live.any():
        return None
    bridged = bridge_gaps(np.where(lost, np.nan, signal)[:, live])
    bridged = bridged - bridged[0]
    working, working_hz = resample(bridged / (np.abs(bridged).max() or 1), fs, WORKING_HZ)
    working = remove_mains(band_pass(working, working_hz, BASELINE_HZ, None), working_hz)
    lost = lost[(np.arange(len(working)) * fs / working_hz).astype(int)][:, live]
    if working.shape[1] > MAX_LEADS:
        working = learn_basis(working).project(working)[:, :MAX_LEADS]
        lost = np.repeat(lost.all(axis=1, keepdims=True), MAX_LEADS, axis=1)
    return Leads(working, working_hz, lost)
