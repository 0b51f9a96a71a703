"""How much noise is too much. An excess is a power over its limit, so above 1 means noisy."""

from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Mask, Matrix, Stack
from eigenbeat.ecg.quality.powers import Powers


def _from_db(level_db: float) -> float:
    return float(10 ** (level_db / 10))


# Limits, as shares of the heart's power in the lead. Together they flag 1 % of the windows that the
# annotators of MIT-BIH call clean.
BROADBAND = _from_db(-12.5)  # just under white noise at 10 dB, which buries a P wave
MAINS = _from_db(-10)
BASELINE = _from_db(9)  # a filter removes wander, so it may swing as far as the QRS does
MOTION = _from_db(-16.5)  # its floor lies some 10 dB under its mean
BURST = _from_db(6)  # more than an ectopic beat without a look-alike leaves

# For the momentary residual. Beats get missed from the first level on, and lost from the second.
MASKING = _from_db(-2)
OBSCURING = _from_db(3)
MAX_MASKED_SHARE = 0.25  # of the time; ectopic beats without a look-alike take less

# The heart shows in every lead, so what one lead has alone is noise for sure, and the limits are
# stricter. That takes enough other leads to span the heart: twice the rank of its dipole.
MIN_LEADS_FOR_OWN_NOISE = 6
OWN_BROADBAND = _from_db(-15)
OWN_BASELINE = _from_db(1)
OWN_MOTION = _from_db(-10.5)

# A lead across the heart's axis is small without being bad, so it borrows the typical lead's
# power. The loan is bounded, or a lead with nothing but faint noise would pass.
MAX_LOAN = _from_db(10)
WANDER_DOMINANCE = _from_db(10)  # wander this far above the band of motion also leaks into it


@dataclass(frozen=True)
class Noise:
    """`excess` has shape (4, n_windows, n_leads): broadband noise, mains, baseline and motion.

    A `legible` lead shows its beats, flagged or not. `obscured` is the share of the time in which
    noise outweighs the heart. Both have shape (n_windows, n_leads).
    """

    excess: Stack
    legible: Mask
    obscured: Matrix


def weigh_noise(powers: Powers, live: Mask) -> Noise:
    """Hold the powers against their limits. `live` marks the leads that are not dead."""
    heart = np.clip(_typical(powers.heart, live), powers.heart, MAX_LOAN * powers.heart)
    broadband = powers.broadband / (BROADBAND * heart)
    motion = np.maximum(powers.motion / MOTION, powers.slow_residual / BURST) / heart
    baseline = powers.baseline / (BASELINE * heart)

    own_broadband = powers.own_broadband / OWN_BROADBAND
    own_slow = powers.own_motion / OWN_MOTION + powers.own_baseline / OWN_BASELINE
    witnessed = live.sum(axis=1, keepdims=True) >= MIN_LEADS_FOR_OWN_NOISE
    own = witnessed * (own_broadband + own_slow) / powers.heart
    broadband = np.maximum(broadband, own * (own_broadband > own_slow))
    slow = np.maximum.reduce([motion, baseline, own * (own_broadband <= own_slow)])

    wanders = powers.baseline > WANDER_DOMINANCE * powers.slow_residual
    mains = powers.mains / (MAINS * heart)
    masked = powers.momentary > MASKING * powers.heart[..., np.newaxis]
    return Noise(
        excess=np.stack([broadband, mains, slow * wanders, slow * ~wanders]),
        legible=masked.mean(axis=-1) <= MAX_MASKED_SHARE,
        obscured=(powers.momentary > OBSCURING * heart[..., np.newaxis]).mean(axis=-1),
    )


def _typical(power: Matrix, live: Mask) -> Matrix:
    """The median of each window's live leads, on a log scale, as a column."""
    ordered = np.sort(np.where(live, power, np.inf), axis=1)
    last = np.maximum(live.sum(axis=1, keepdims=True) - 1, 0)
    middle = np.take_along_axis(ordered, np.hstack([last // 2, (last + 1) // 2]), axis=1)
    return np.asarray(np.sqrt(middle).prod(axis=1, keepdims=True))
