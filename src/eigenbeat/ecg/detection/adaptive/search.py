"""The stages of the search in one window. Each proposes candidates, and a network judges them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from eigenbeat.core.arrays import Mask, Vector
from eigenbeat.dsp.running import nearest
from eigenbeat.ecg.detection.adaptive.candidates import WORTH_KEEPING, Candidates
from eigenbeat.ecg.detection.adaptive.features import CLIP
from eigenbeat.ecg.detection.adaptive.first_pass import POPULATION_RANK, FirstLook
from eigenbeat.ecg.detection.adaptive.network import Network
from eigenbeat.ecg.detection.adaptive.pt_rejection import without_other_waves
from eigenbeat.ecg.detection.adaptive.sequence import choose, rhythm_features
from eigenbeat.ecg.detection.adaptive.tachycardia import LONGEST, unbroken_beats
from eigenbeat.ecg.detection.adaptive.template_pass import N_OWN_FEATURES, look_closer

STAGES = ("first", "closer", "rhythm", "closer", "rhythm")
REPEAT = 3  # the stages from here on are only for windows that are still in doubt
DOUBTFUL = 0.015  # expected errors for each beat, from which they are worth their time
GAUSSIAN_CHANCE = 1e-7  # for each sample: about once a day, at the working rate
MARGIN = 1.4  # on the statistic of that chance, since the noise model is itself an estimate
CLEAR_SHARE = 0.05  # of a window's beats must pass that level, or it shows no heart


def search(first: FirstLook, networks: Sequence[Network]) -> Candidates | None:
    """The beats, or None if there are none. `networks` has one for each of the `STAGES`."""
    judged = _judge(first, networks)
    known = np.zeros(0, np.int64) if judged is None else judged.positions[_clear(first, judged)]
    unbroken = unbroken_beats(first.working.leads, known)
    if not len(unbroken):
        return judged
    none = np.zeros_like(unbroken)
    statistic = first.statistic[unbroken] * (POPULATION_RANK * len(first.working.leads))
    beats = Candidates(unbroken, np.zeros((0, len(none))), statistic, none, none > 0)
    if judged is None:
        return beats
    # The networks take some crests and troughs of such a rhythm, which give way to its own beats.
    away = np.abs(unbroken[nearest(unbroken, judged.positions)] - judged.positions)
    return beats.joined(judged[np.flatnonzero((away > LONGEST / 2) | _clear(first, judged))])


def _judge(first: FirstLook, networks: Sequence[Network]) -> Candidates | None:
    candidates = first.candidates()
    log_odds = networks[0].log_odds(candidates.features)
    for stage, network in enumerate(networks[1:], 1):
        if stage == REPEAT and _expected_errors(log_odds) < DOUBTFUL * np.sum(log_odds > 0):
            break
        if (later := propose(stage, first, candidates, log_odds)) is None:
            return None
        candidates, log_odds = later, network.log_odds(later.features)
    beats = candidates[choose(candidates.positions, log_odds)]
    if np.count_nonzero(_clear(first, beats)) <= CLEAR_SHARE * len(beats.positions):
        return None
    return without_other_waves(first, beats)


def propose(
    stage: int, first: FirstLook, earlier: Candidates, log_odds: Vector
) -> Candidates | None:
    """The candidates of a stage after the first, given the one before it."""
    if STAGES[stage] == "closer":
        return look_closer(first, earlier, log_odds)
    kept = np.flatnonzero(log_odds > WORTH_KEEPING)
    hopeful = replace(earlier, features=earlier.features[-N_OWN_FEATURES:])[kept]
    odds = log_odds[kept].clip(-CLIP, CLIP)
    rhythm = rhythm_features(hopeful.positions, odds, np.minimum(hopeful.template, 1))
    return replace(hopeful, features=np.vstack([odds, rhythm, hopeful.features]))


def _expected_errors(log_odds: Vector) -> float:
    odds = np.exp(-np.abs(log_odds).clip(None, 30))
    return float(np.sum(odds / (1 + odds)))


def _clear(first: FirstLook, beats: Candidates) -> Mask:
    """Which beats stand out from Gaussian noise, whose statistic follows χ² with pq degrees."""
    p, q = first.settings.temporal_rank, min(first.settings.spatial_rank, len(first.working.leads))
    return np.asarray(beats.statistic > MARGIN * chdtri(p * q, GAUSSIAN_CHANCE))
