"""Give each lead in a stack of windows a score and a reason."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix, Stack
from eigenbeat.dsp.filters import bridge_gaps
from eigenbeat.ecg.quality.annihilator_rule import published_excess
from eigenbeat.ecg.quality.faults import fault_shares
from eigenbeat.ecg.quality.limits import compare_with_limits
from eigenbeat.ecg.quality.powers import measure_powers
from eigenbeat.ecg.quality.settings import Method

REASONS = ("missing", "clipped", "flat", "broadband noise", "mains", "baseline", "motion")
MISSING, FLAT = REASONS.index("missing"), REASONS.index("flat")
N_FAULTS = 3  # the first reasons are physical faults, and the others kinds of noise

MAX_FAULTY_SHARE = 0.01  # of the time: the tip of each R wave, or one lost QRS complex
DEAD_SHARE = 0.25  # of the time: the 2.5 s that a printed twelve-lead ECG shows of a lead
MIN_JUDGED_S = 4.0  # a shorter strip may hold fewer than two beats without being bad
MIN_BANDS_S, MIN_SAMPLES = 0.5, 100  # with less, the bands of noise cannot be told apart
SILENT_MV = 0.03  # a lead that is noise within this range is a flat line to the eye
MAX_AMPLITUDE = 1e12  # keeps the fourth power of a corrupt sample finite


class Grades(NamedTuple):
    """Each field has shape (n_windows, n_leads)."""

    score: Matrix  # NaN where a strip is too short to judge
    cause: Indices  # into REASONS; it means something only where `score` is below 0.5
    beats_visible: Mask  # a flagged lead may still show its beats
    obscured: Matrix  # the share of the time in which noise outweighs the ECG; 1 for a dead lead


def grade(
    windows: Stack, fs: float, beats: Sequence[Indices], method: Method, calibrated: bool
) -> Grades:
    """`windows` has shape (n_windows, n_leads, n_samples), and `beats` the marks within each."""
    faults = fault_shares(windows, fs)
    faulty_share = np.minimum(faults.sum(axis=0), 1)
    faulty, dead = faulty_share > MAX_FAULTY_SHARE, faulty_share > DEAD_SHARE
    # 1 with no fault, 0.5 at the limit and 0 when all is lost
    fault_score = (1 - faulty_share) / (1 + faulty_share * (1 / MAX_FAULTY_SHARE - 2))
    min_s = MIN_JUDGED_S if min(map(len, beats)) < 2 else MIN_BANDS_S
    if windows.shape[-1] < max(MIN_SAMPLES, min_s * fs):
        score = np.where(faulty, fault_score, np.nan)
        return Grades(score, faults.argmax(axis=0), np.zeros_like(dead), dead.astype(float))

    bridged = windows.clip(-MAX_AMPLITUDE, MAX_AMPLITUDE)
    for k in np.flatnonzero(faults[MISSING].any(axis=1)):
        bridged[k] = bridge_gaps(windows[k].T).T.clip(-MAX_AMPLITUDE, MAX_AMPLITUDE)
    if method == "annihilator":
        pairs = zip(bridged, beats, strict=True)
        excess = np.array([[published_excess(leads, fs, marks) for leads, marks in pairs]])
        visible, obscured = excess[0] <= 1, np.zeros(dead.shape)
    else:
        excess, visible, obscured = compare_with_limits(measure_powers(bridged, fs, beats), ~dead)

    silent = ~visible & calibrated
    silent[silent] = np.ptp(bridged[silent], axis=-1) < SILENT_MV
    causes = [faults.argmax(axis=0), FLAT]
    return Grades(
        score=np.minimum(1 / (1 + excess.max(axis=0)), fault_score),
        cause=np.select([faulty, silent], causes, N_FAULTS + excess.argmax(axis=0)),
        beats_visible=visible & ~dead,
        obscured=np.where(dead | silent, 1.0, obscured),
    )
