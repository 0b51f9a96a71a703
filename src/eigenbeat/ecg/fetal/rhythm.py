"""The most likely sequence of beats, given the evidence for a beat at every sample."""

from dataclasses import dataclass

import numpy as np

from eigenbeat.subspace.arrays import Indices, Vector
from eigenbeat.subspace.compiled import compiled

RESTART_COST = 10.0  # in nats: losing the heart is as rare as one beat in 20,000
TIMING_S = 0.008  # the width of a peak of evidence, which turns a density into a probability


@dataclass(frozen=True)
class RhythmPrior:
    """Limits of the interval between beats, and its usual change from one beat to the next."""

    shortest_s: float
    longest_s: float
    change_s: float


@dataclass(frozen=True)
class Rhythm:
    """`follows` is false for a beat after a gap. `score` is the log odds against no heart."""

    beats: Indices
    follows: np.ndarray
    score: float


def follow_rhythm(evidence: Vector, fs: float, prior: RhythmPrior) -> Rhythm:
    """Viterbi's algorithm over pairs of peaks of `evidence`, a log likelihood ratio."""
    inner = evidence[1:-1]
    peaks = np.flatnonzero((inner > evidence[:-2]) & (inner >= evidence[2:])) + 1
    shortest, longest = round(prior.shortest_s * fs), round(prior.longest_s * fs)
    first = np.searchsorted(peaks, peaks - longest)
    last = np.searchsorted(peaks, peaks - shortest, side="right")
    change = np.arange(longest + 1) / fs / prior.change_s
    change_cost = np.log1p(change**2) + np.log(np.pi * prior.change_s / TIMING_S)  # Cauchy
    path, follows, score = _viterbi(peaks, evidence[peaks].astype(float), first, last, change_cost)
    return Rhythm(peaks[path], follows, score)


@compiled
def _viterbi(peaks, evidence, first, last, change_cost):
    n = len(peaks)
    width = 1
    for k in range(n):
        width = max(width, last[k] - first[k])
    score = np.full((n, width), -np.inf)
    back = np.full((n, width), -1)
    best = np.zeros(n + 1)  # best[k]: of all paths that end before peak k
    end = np.full((n + 1, 2), -1)
    for k in range(n):
        best[k + 1], end[k + 1] = best[k], end[k]
        for j in range(first[k], last[k]):
            interval = peaks[k] - peaks[j]
            top, choice = best[last[j]] - RESTART_COST + evidence[j], -1
            for i in range(first[j], last[j]):
                value = score[j, i - first[j]] - change_cost[abs(interval - peaks[j] + peaks[i])]
                if value > top:
                    top, choice = value, i
            score[k, j - first[k]], back[k, j - first[k]] = top + evidence[k], choice
            if top + evidence[k] > best[k + 1]:
                best[k + 1], end[k + 1, 0], end[k + 1, 1] = top + evidence[k], k, j
    path, follows = np.empty(n, np.int64), np.ones(n, np.bool_)
    at = n
    k, j = end[n, 0], end[n, 1]
    while k >= 0:
        at -= 1
        path[at] = k
        i = back[k, j - first[k]]
        if i >= 0:
            k, j = j, i
        else:
            at -= 1
            path[at], follows[at] = j, False
            k, j = end[last[j], 0], end[last[j], 1]
    return path[at:], follows[at:], best[n]
