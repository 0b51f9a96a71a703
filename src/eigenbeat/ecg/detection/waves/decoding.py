"""From the network's scores to boundaries that stand in the order in which a heart makes them."""

import numpy as np

from eigenbeat.core.arrays import Matrix, Stack, Vector
from eigenbeat.ecg.detection.waves.views import STEPS, BeatViews

PEAK_HALF_WIDTH = 6  # steps, or 48 ms: a second peak further off is another guess, not this one's


def decode(scores: Stack, views: BeatViews) -> Matrix:
    """Sample numbers, shape (n_beats, 5), from scores of shape (n_beats, 5, n_steps).

    The QRS is surest, so it is placed first and confines the T wave and the P wave.
    """
    marks = views.origin / views.step
    rr = np.diff(marks)
    to_next, to_previous = np.r_[rr, np.inf], np.r_[np.inf, rr]
    zero = np.zeros(len(marks))
    qrs_onset, has_onset = _locate(scores[:, 2], -to_previous / 2, zero)
    qrs_offset, has_offset = _locate(scores[:, 3], zero + 1, to_next / 2)
    next_onset = to_next + np.roll(qrs_onset, -1)
    previous_offset = np.roll(qrs_offset, 1) - to_previous
    t_offset, has_t = _locate(scores[:, 4], qrs_offset + 1, next_onset)
    p_offset, has_p_offset = _locate(scores[:, 1], previous_offset + 2, qrs_onset)
    p_onset, has_p_onset = _locate(scores[:, 0], previous_offset, p_offset - 1)
    has_p = has_p_onset + has_p_offset
    steps = np.array([p_onset, p_offset, qrs_onset, qrs_offset, t_offset])
    log_odds = np.array([has_p, has_p, has_onset, has_offset, has_t])
    return np.where(log_odds > 0, (marks + steps) * views.step, np.nan).T


def _locate(scores: Matrix, earliest: Vector, latest: Vector) -> tuple[Vector, Vector]:
    """The centre of each beat's highest peak within its limits, and the log odds of any there."""
    allowed = (earliest[:, np.newaxis] <= STEPS) & (latest[:, np.newaxis] >= STEPS)
    scores = np.where(allowed, scores, np.float32(-1e9))
    best = scores.max(axis=1, keepdims=True)
    odds = np.exp(np.maximum(scores - best, -30))
    peak = odds * (np.abs(STEPS - STEPS[scores.argmax(axis=1, keepdims=True)]) <= PEAK_HALF_WIDTH)
    return peak @ STEPS / peak.sum(axis=1), best[:, 0] + np.log(odds.sum(axis=1))
