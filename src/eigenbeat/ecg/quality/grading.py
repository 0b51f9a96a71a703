"""A score and a reason for each lead in a stack of windows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenbeat.ecg.conditioning import bridge_gaps
from eigenbeat.ecg.quality.faults import fault_shares
from eigenbeat.ecg.quality.limits import noise_excess
from eigenbeat.ecg.quality.powers import measure_powers
from eigenbeat.ecg.quality.published import published_excess
from eigenbeat.settings.quality import Method
from eigenbeat.subspace.arrays import Indices, Mask, Matrix, Stack

REASONS = ("missing", "clipped", "flat", "broadband noise", "mains", "baseline", "motion")
FLAT = REASONS.index("flat")
N_FAULTS = 3  # the first reasons are physical faults, and the others kinds of noise

MAX_FAULTY_SHARE = 0.01  # of the time: the tip of each R wave, or one lost QRS complex
LOST_SHARE = 0.25  # of the time: the 2.5 s that a printed twelve-lead ECG shows of a lead
MIN_JUDGED_S = 4.0  # a shorter strip may hold fewer than two beats without being bad
SILENT_MV = 0.03  # a lead that is noise within this range is a flat line to the eye
MAX_AMPLITUDE = 1e12  # keeps the fourth power of a corrupt sample finite
LEGIBLE_EXCESS = 4.0  # beats are still found reliably 6 dB past the limits
SWAMPED_EXCESS = 100.0


@dataclass(frozen=True)
class Grades:
    """Each field has shape (n_windows, n_leads).

    `cause` indexes REASONS, and means something only where `score` is below 0.5. `score` is NaN
    where a strip is too short to judge. `legible` leads show their beats, flagged or not, and
    `lost` leads show nothing of the heart.
    """

    score: Matrix
    cause: Indices
    legible: Mask
    lost: Mask


def grade(
    windows: Stack, fs: float, beats: Sequence[Indices], method: Method, calibrated: bool
) -> Grades:
    """`windows` has shape (n_windows, n_leads, n_samples), and `beats` the marks within each."""
    faults = fault_shares(windows, fs)
    faulty_share = np.minimum(faults.sum(axis=0), 1)
    faulty, dead = faulty_share > MAX_FAULTY_SHARE, faulty_share > LOST_SHARE
    # 1 with no fault, 0.5 at the limit and 0 when all is lost
    fault_score = (1 - faulty_share) / (1 + faulty_share * (1 / MAX_FAULTY_SHARE - 2))
    if windows.shape[-1] < MIN_JUDGED_S * fs and min(map(len, beats)) < 2:
        score = np.where(faulty, fault_score, np.nan)
        return Grades(score, faults.argmax(axis=0), np.zeros_like(dead), dead)

    bridged = np.stack([bridge_gaps(leads.T).T for leads in windows])
    np.clip(bridged, -MAX_AMPLITUDE, MAX_AMPLITUDE, out=bridged)
    if method == "annihilator":
        masking = np.stack(
            [published_excess(leads, fs, own) for leads, own in zip(bridged, beats, strict=True)]
        )
        noise = masking[np.newaxis]
    else:
        noise, masking = noise_excess(measure_powers(bridged, fs, beats), ~dead)

    silent = calibrated & (np.ptp(bridged, axis=-1) < SILENT_MV) & (masking > LEGIBLE_EXCESS)
    cause = np.select(
        [faulty, silent], [faults.argmax(axis=0), FLAT], N_FAULTS + noise.argmax(axis=0)
    )
    return Grades(
        score=np.minimum(1 / (1 + noise.max(axis=0)), fault_score),
        cause=cause,
        legible=~dead & (masking <= LEGIBLE_EXCESS),
        lost=dead | silent | (masking > SWAMPED_EXCESS),
    )
