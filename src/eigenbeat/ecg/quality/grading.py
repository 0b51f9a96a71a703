"""A score and a reason for each lead in a stack of windows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix, Stack
from eigenbeat.dsp.filters import bridge_gaps
from eigenbeat.ecg.quality.faults import fault_shares
from eigenbeat.ecg.quality.limits import Noise, weigh_noise
from eigenbeat.ecg.quality.powers import measure_powers
from eigenbeat.ecg.quality.published import published_excess
from eigenbeat.ecg.quality.settings import Method

REASONS = ("missing", "clipped", "flat", "broadband noise", "mains", "baseline", "motion")
FLAT = REASONS.index("flat")
N_FAULTS = 3  # the first reasons are physical faults, and the others kinds of noise

MAX_FAULTY_SHARE = 0.01  # of the time: the tip of each R wave, or one lost QRS complex
DEAD_SHARE = 0.25  # of the time: the 2.5 s that a printed twelve-lead ECG shows of a lead
MIN_JUDGED_S = 4.0  # a shorter strip may hold fewer than two beats without being bad
MIN_BANDS_S, MIN_SAMPLES = 0.5, 100  # with less, the bands of noise cannot be told apart
SILENT_MV = 0.03  # a lead that is noise within this range is a flat line to the eye
MAX_AMPLITUDE = 1e12  # keeps the fourth power of a corrupt sample finite


@dataclass(frozen=True)
class Grades:
    """Each field has shape (n_windows, n_leads).

    `cause` indexes REASONS, and means something only where `score` is below 0.5. `score` is NaN
    where a strip is too short to judge. `legible` leads show their beats, flagged or not.
    `obscured` is the share of the time in which a lead cannot be read; 1 for a dead lead.
    """

    score: Matrix
    cause: Indices
    legible: Mask
    obscured: Matrix


def grade(
    windows: Stack, fs: float, beats: Sequence[Indices], method: Method, calibrated: bool
) -> Grades:
    """`windows` has shape (n_windows, n_leads, n_samples), and `beats` the marks within each."""
    faults = fault_shares(windows, fs)
    faulty_share = np.minimum(faults.sum(axis=0), 1)
    faulty, dead = faulty_share > MAX_FAULTY_SHARE, faulty_share > DEAD_SHARE
    # 1 with no fault, 0.5 at the limit and 0 when all is lost
    fault_score = (1 - faulty_share) / (1 + faulty_share * (1 / MAX_FAULTY_SHARE - 2))
    if _too_short(windows.shape[-1], fs, min(map(len, beats))):
        score = np.where(faulty, fault_score, np.nan)
        return Grades(score, faults.argmax(axis=0), np.zeros_like(dead), dead.astype(float))

    bridged = np.stack([bridge_gaps(leads.T).T for leads in windows])
    np.clip(bridged, -MAX_AMPLITUDE, MAX_AMPLITUDE, out=bridged)
    if method == "annihilator":
        pairs = zip(bridged, beats, strict=True)
        excess = np.stack([published_excess(leads, fs, marks) for leads, marks in pairs])
        noise = Noise(excess[np.newaxis], legible=excess <= 1, obscured=np.zeros_like(excess))
    else:
        noise = weigh_noise(measure_powers(bridged, fs, beats), ~dead)

    silent = ~noise.legible & calibrated & (np.ptp(bridged, axis=-1) < SILENT_MV)
    causes = [faults.argmax(axis=0), FLAT]
    return Grades(
        score=np.minimum(1 / (1 + noise.excess.max(axis=0)), fault_score),
        cause=np.select([faulty, silent], causes, N_FAULTS + noise.excess.argmax(axis=0)),
        legible=noise.legible & ~dead,
        obscured=np.where(dead | silent, 1.0, noise.obscured),
    )


def _too_short(n_samples: int, fs: float, n_beats: int) -> bool:
    return n_samples < max(MIN_SAMPLES, fs * (MIN_JUDGED_S if n_beats < 2 else MIN_BANDS_S))
