"""Choosing the beats among the candidates, by their own odds and by the rhythm."""

import numpy as np

from eigenbeat.ecg.beats.tracks import nearest, running_median
from eigenbeat.subspace.arrays import Indices, Matrix, Vector
from eigenbeat.subspace.compiled import compiled

REFRACTORY = 23  # samples: 184 ms, a little under the interval at 300 beats a minute
HOPELESS = -7.0  # log odds from which no rhythm brings a candidate back
BINS_PER_E = 40  # intervals are told apart to 2.5 %
N_BINS = 2 * 60 + 1  # from 0.22 to 4.5 times the local interval
LOCAL_BEATS = 8  # either side, for the local interval
UNEXPECTED = 0.1  # share of intervals that may be anything
PRIOR_INTERVALS = 4.0
STRENGTH = 0.7
OFFSET = 0.5


def choose(positions: Indices, log_odds: Vector) -> Indices:
    """The likeliest candidates of which no two are within the refractory time."""
    hopeful = np.flatnonzero(log_odds > 0)
    flat = np.zeros((len(hopeful),), np.int64)
    return hopeful[_path(positions[hopeful], log_odds[hopeful], flat, flat + 1.0, np.zeros((4, 1)))]


def choose_in_rhythm(positions: Indices, log_odds: Vector, ectopic: Indices) -> Indices:
    """As `choose`, with a reward for intervals that are common in this window."""
    beats = choose(positions, log_odds)
    if len(beats) < 4:
        return beats
    intervals = np.diff(positions[beats])
    local = running_median(intervals[1:] + intervals[:-1], LOCAL_BEATS) / 2
    hopeful = np.flatnonzero(log_odds > HOPELESS)
    expected = local[nearest(positions[beats[1:-1]], positions)]
    bins = np.rint(BINS_PER_E * np.log(intervals / expected[beats[1:]])).astype(int) + N_BINS // 2
    sure = 1 / (1 + np.exp(2 - log_odds[beats]))
    kinds = 2 * ectopic[beats[:-1]] + ectopic[beats[1:]]
    counts = np.bincount(
        kinds * N_BINS + bins.clip(0, N_BINS - 1), sure[1:] * sure[:-1], 4 * N_BINS
    ).reshape(4, N_BINS)
    offsets = np.arange(N_BINS)
    kernel = np.exp(-0.5 * ((offsets - offsets[:, np.newaxis]) / 1.5) ** 2)
    density = counts @ (kernel / kernel.sum(axis=1, keepdims=True)) * BINS_PER_E
    broad = 0.8 * np.exp(-0.5 * ((offsets - N_BINS // 2) / (0.5 * BINS_PER_E)) ** 2)
    density = (density + PRIOR_INTERVALS * broad) / (counts.sum(1, keepdims=True) + PRIOR_INTERVALS)
    reward = STRENGTH * (np.log(UNEXPECTED + (1 - UNEXPECTED) * density) - OFFSET)
    path = _path(positions[hopeful], log_odds[hopeful], ectopic[hopeful], expected[hopeful], reward)
    return hopeful[path]


def _path(
    positions: Indices, log_odds: Vector, kind: Indices, expected: Vector, reward: Matrix
) -> Indices:
    score, previous = np.zeros(len(positions)), np.full(len(positions), -1)
    chosen = np.zeros(len(positions), dtype=bool)
    _viterbi(positions, log_odds.astype(float), kind, expected, reward, score, previous, chosen)
    return np.flatnonzero(chosen)


@compiled
def _viterbi(
    positions: Indices,
    log_odds: Vector,
    kind: Indices,
    expected: Vector,
    reward: Matrix,
    score: Vector,
    previous: Indices,
    chosen: Indices,
) -> None:
    middle, first, far, far_score = reward.shape[1] // 2, 0, -1, 0.0
    last, last_score = -1, 0.0
    for j in range(len(positions)):
        while positions[j] - positions[first] > max(3 * expected[j], REFRACTORY):
            if score[first] > far_score:
                far, far_score = first, score[first]
            first += 1
        best, previous[j] = far_score + reward[0, -1], far
        for i in range(first, j):
            interval = positions[j] - positions[i]
            if interval >= REFRACTORY:
                column = int(BINS_PER_E * np.log(interval / expected[j]) + middle + 0.5)
                value = score[i] + reward[2 * kind[i] + kind[j], min(max(column, 0), 2 * middle)]
                if value > best:
                    best, previous[j] = value, i
        score[j] = best + log_odds[j]
        if score[j] > last_score:
            last, last_score = j, score[j]
    while last >= 0:
        chosen[last] = True
        last = previous[last]
