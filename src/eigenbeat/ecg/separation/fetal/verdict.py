"""Telling a fetal heart from noise, and from what cancellation leaves of the mother.

A search for the best rhythm always finds one, so the answer rests on these tests.
"""

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import expit

from eigenbeat.core.arrays import Indices, Vector
from eigenbeat.ecg.separation.fetal.detector import GAP_COST
from eigenbeat.ecg.separation.fetal.leads import Leads
from eigenbeat.ecg.separation.fetal.rhythm import Rhythm
from eigenbeat.ecg.separation.fetal.shapes import centre_hz

NOISE_GAIN = 1.2  # nats a beat that the search can draw from the noise of a real ECG
TIMING_COST = 1.0  # nats a beat that even a well-timed beat pays out of its evidence
SHAPE_ALLOWANCE = 65.0  # nats that a shape gains by being fitted to the very beats it is tried on
STEADY_BEATS = 10  # noise and stray maternal beats make only shorter runs
# From five beats to the next five, the mean interval of a fetus usually changes by under 1.5 %,
# and that of a rhythm drawn from noise by 3 % or more. It takes ten such blocks to tell.
BLOCK_BEATS, MIN_BLOCKS, HELD_DRIFT = 5, 10, 0.018
HELD_GAIN = 0.8  # nats a beat; too little to pass a rhythm that holds its rate by chance
ADULT_CENTRE_HZ = 16.0  # P waves, flutter and ventricular beats all lie below this
# None of those keeps a normal fetal rate for long, so a rhythm that does may be wider.
NORMAL_BPM, WIDE_CENTRE_HZ = (110.0, 180.0), 13.5
LOCK_WIDTH_S = 0.04
# Two free hearts share a delay in a tenth to a third of their beats; leftovers do in nearly all.
LOCKED_SHARE = 0.6
NARROWER = 1.25  # ratio of mean frequencies that shows which of two hearts is the smaller
FOLLOWED_SHARE = 0.6
NEIGHBOURS = 7  # a lone weak beat between clear ones stands; four in a row are a gap
LOST_GAIN = 0.25  # nats a beat, at which the confidence is one half
ABSENT_GAIN = -6.0  # nats: the leads are quiet enough to show that this beat is not there
MOTHER_NEAR_S = 1.5


def clarity(rhythm: Rhythm) -> float:
    """Nats by which the long runs of beats are clearer than noise could make them.

    A heart is silent between its beats. A muscle's motor unit repeats one shape too, but so often
    that a steady rhythm can be picked from its spikes; the spikes left between count against it.
    """
    total = 0.0
    for run in rhythm.runs():
        if len(run) >= STEADY_BEATS:
            noise = max(NOISE_GAIN, float(np.median(rhythm.rivals[run])) - TIMING_COST)
            bonus = HELD_GAIN * holds_its_rate(rhythm.beats[run])
            total += max(np.sum(rhythm.gains[run] + bonus - noise) - GAP_COST, 0)
    return float(total)


def holds_its_rate(beats: Indices) -> bool:
    """Whether the rate stays put, which is evidence that the search could not have made up.

    The search only compares each interval with the last, so in noise its rate is a random walk.
    """
    if len(beats) < MIN_BLOCKS * BLOCK_BEATS:
        return False
    spans = beats[BLOCK_BEATS:] - beats[:-BLOCK_BEATS]
    drift = np.abs(spans[BLOCK_BEATS:] - spans[:-BLOCK_BEATS])
    return bool(np.median(drift) < HELD_DRIFT * np.median(spans))


def is_a_heart(rhythm: Rhythm) -> bool:
    """Whether the rhythm is clearer than a shape fitted to noise would be."""
    return clarity(rhythm) > SHAPE_ALLOWANCE


def is_fetal(rhythm: Rhythm, qrs_centre_hz: float, maternal: Indices, fs: float) -> bool:
    """Whether the complexes are narrow and keep their own time."""
    intervals = np.diff(rhythm.beats)[rhythm.follows[1:]]
    normal = intervals[np.digitize(60 * fs / intervals, NORMAL_BPM) == 1]
    keeps_normal_rate = normal.sum() > FOLLOWED_SHARE * (maternal[-1] - maternal[0])
    is_narrow = qrs_centre_hz > (WIDE_CENTRE_HZ if keeps_normal_rate else ADULT_CENTRE_HZ)
    return is_narrow and not is_locked(rhythm.beats, rhythm.gains, maternal, fs)


def is_the_mother(second: Rhythm, leads: Leads, first: Indices) -> bool:
    """Whether the fetus was the stronger heart: the second is slower, wider and mostly there."""
    intervals = np.diff(second.beats)[second.follows[1:]]
    return bool(
        intervals.sum() > FOLLOWED_SHARE * (first[-1] - first[0])
        and np.median(intervals) > np.median(np.diff(first))
        and is_a_heart(second)
        and not is_locked(second.beats, second.gains, first, leads.fs)
        and centre_hz(leads.signal, leads.fs, first)
        > NARROWER * centre_hz(leads.signal, leads.fs, second.beats)
    )


def is_locked(beats: Indices, gains: Vector, maternal: Indices, fs: float) -> bool:
    """Whether one delay from her beats recurs in most of her cycles, or brings most of the gain."""
    following = np.searchsorted(maternal, beats).clip(1, len(maternal) - 1)
    n_cycles, weights = len(np.unique(following)), gains.clip(0)
    for delays in (beats - maternal[following - 1], beats - maternal[following]):
        later_by = delays - delays[:, np.newaxis]
        alike = (later_by >= 0) & (later_by < LOCK_WIDTH_S * fs)
        if alike.sum(axis=1).max() > LOCKED_SHARE * n_cycles:
            return True
        if (alike @ weights).max() > LOCKED_SHARE * weights.sum():
            return True
    return False


def confidence(rhythm: Rhythm, maternal: Indices, leads: Leads) -> Vector:
    """From 0 to 1, by the median gain of each beat and its neighbours.

    It is zero where the mother is lost, since the beats might then be hers; in a run that keeps
    her time; and where there is no signal.
    """
    trust = np.zeros(len(rhythm.beats))
    for run in rhythm.runs():
        beats, gains = rhythm.beats[run], rhythm.gains[run]
        if len(run) < STEADY_BEATS or not is_locked(beats, gains, maternal, leads.fs):
            around = median_filter(gains, NEIGHBOURS, mode="mirror")
            trust[run] = expit(np.minimum(around - LOST_GAIN, gains - ABSENT_GAIN))
    reach = MOTHER_NEAR_S * leads.fs
    first, last = (np.searchsorted(maternal, rhythm.beats + side) for side in (-reach, reach))
    return np.asarray(trust * (last > first) * ~leads.lost[rhythm.beats].all(axis=1))
