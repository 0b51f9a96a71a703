"""Test whether a rhythm is fetal, and not noise or a residual of the maternal ECG.

A search for the best rhythm always finds one, so the answer rests on these tests.
"""

import numpy as np
from scipy.special import expit

from eigenbeat.core.arrays import Indices, Mask, Vector
from eigenbeat.dsp.running import running_median
from eigenbeat.ecg.separation.fetal.detector import GAP_COST
from eigenbeat.ecg.separation.fetal.leads import Leads
from eigenbeat.ecg.separation.fetal.qrs_shape import mean_frequency
from eigenbeat.ecg.separation.fetal.rhythm import Rhythm

NOISE_GAIN = 1.2  # nats a beat that the search can draw from the noise of a real ECG
TIMING_COST = 1.0  # nats a beat that even a well-timed beat pays out of its evidence
OVERFIT_GAIN = 65.0  # nats that a template gains by being fitted to the very beats it is tried on
MIN_RUN_BEATS = 10  # noise and stray maternal beats make only shorter runs
# From five beats to the next five, the mean interval of a fetus usually changes by under 1.5 %,
# and that of a rhythm drawn from noise by 3 % or more. It takes ten such blocks to tell.
BLOCK_BEATS, MIN_BLOCKS, STABLE_DRIFT = 5, 10, 0.018
STABLE_GAIN = 0.8  # nats a beat; too little to pass a rhythm that is stable by chance
ADULT_QRS_HZ = 16.0  # the mean frequency of P waves, flutter and ventricular beats is below this
# None of those keeps a normal fetal rate for long, so a rhythm that does may be wider.
NORMAL_BPM, WIDE_QRS_HZ = (110.0, 180.0), 13.5
LOCK_WIDTH_S = 0.04  # delays from the maternal beat within this range count as one
# Independent hearts share a delay in a tenth to a third of their beats, residuals in nearly all.
LOCKED_SHARE = 0.6
NARROWER = 1.25  # ratio of mean frequencies that shows which of two hearts is the smaller
MIN_COVERAGE = 0.6  # of the time, for a rhythm to count as sustained
NEIGHBOURS = 7  # a lone weak beat between clear ones stands; four in a row are a gap
LOST_GAIN = 0.25  # nats a beat, at which the confidence is one half
ABSENT_GAIN = -6.0  # nats: the leads are quiet enough to show that this beat is not there
MOTHER_NEAR_S = 1.5  # with no maternal beat this near, her ECG is not being cancelled


def margin(rhythm: Rhythm) -> float:
    """Nats by which the long runs of beats score above what noise could give.

    A heart is silent between its beats. A muscle's motor unit repeats one shape too, but so often
    that a steady rhythm can be picked from its spikes; the spikes left between count against it.
    """
    total = 0.0
    for run in rhythm.runs():
        if len(run) >= MIN_RUN_BEATS:
            noise = max(NOISE_GAIN, float(np.median(rhythm.between[run])) - TIMING_COST)
            bonus = STABLE_GAIN * has_stable_rate(rhythm.beats[run])
            total += max(np.sum(rhythm.gains[run] + bonus - noise) - GAP_COST, 0)
    return float(total)


def has_stable_rate(beats: Indices) -> bool:
    """Whether the rate hardly drifts, which is evidence independent of the search.

    The search only compares each interval with the last, so in noise its rate is a random walk.
    """
    if len(beats) < MIN_BLOCKS * BLOCK_BEATS:
        return False
    spans = beats[BLOCK_BEATS:] - beats[:-BLOCK_BEATS]
    drift = np.abs(spans[BLOCK_BEATS:] - spans[:-BLOCK_BEATS])
    return bool(np.median(drift) < STABLE_DRIFT * np.median(spans))


def is_above_noise(rhythm: Rhythm) -> bool:
    """Whether the rhythm scores above a template that was fitted to noise."""
    return margin(rhythm) > OVERFIT_GAIN


def is_fetal(rhythm: Rhythm, qrs_hz: float, maternal: Indices, fs: float) -> bool:
    """Whether the complexes are narrow, and not locked to the maternal beats."""
    normal = rhythm.intervals[np.digitize(60 * fs / rhythm.intervals, NORMAL_BPM) == 1]
    keeps_normal_rate = normal.sum() > MIN_COVERAGE * (maternal[-1] - maternal[0])
    is_narrow = qrs_hz > (WIDE_QRS_HZ if keeps_normal_rate else ADULT_QRS_HZ)
    return is_narrow and not is_locked(rhythm.beats, rhythm.gains, maternal, fs)


def hearts_are_swapped(second: Rhythm, leads: Leads, first: Indices) -> bool:
    """Whether the first heart found was the fetus: the second is slower, wider and sustained."""
    return bool(
        second.intervals.sum() > MIN_COVERAGE * (first[-1] - first[0])
        and np.median(second.intervals) > np.median(np.diff(first))
        and is_above_noise(second)
        and not is_locked(second.beats, second.gains, first, leads.fs)
        and mean_frequency(leads.signal, leads.fs, first)
        > NARROWER * mean_frequency(leads.signal, leads.fs, second.beats)
    )


def is_locked(beats: Indices, gains: Vector, maternal: Indices, fs: float) -> bool:
    """Whether one delay from the maternal beats recurs in most cycles, or has most of the gain."""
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

    It is zero where the mother is lost, since the beats might then be hers; in a run that is
    locked to her beats; and where there is no signal.
    """
    values = np.zeros(len(rhythm.beats))
    for run in rhythm.runs():
        beats, gains = rhythm.beats[run], rhythm.gains[run]
        if len(run) < MIN_RUN_BEATS or not is_locked(beats, gains, maternal, leads.fs):
            around = running_median(gains, NEIGHBOURS // 2)
            values[run] = expit(np.minimum(around - LOST_GAIN, gains - ABSENT_GAIN))
    has_signal = ~leads.lost[rhythm.beats].all(axis=1)
    return np.asarray(values * has_signal * is_near_mother(rhythm.beats, maternal, leads.fs))


def is_near_mother(samples: Indices, maternal: Indices, fs: float) -> Mask:
    reach = MOTHER_NEAR_S * fs
    return np.searchsorted(maternal, samples + reach) > np.searchsorted(maternal, samples - reach)
