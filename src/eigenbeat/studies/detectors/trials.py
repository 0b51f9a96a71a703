"""Running the four detectors on signals in noise, and the measure by which they are compared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np
from scipy import optimize, stats

from eigenbeat.core.arrays import Matrix, Stack, Vector
from eigenbeat.studies.detectors.model import Model
from eigenbeat.studies.roc import detection_rate
from eigenbeat.subspace import glrt_laws as laws
from eigenbeat.subspace.glrt import Metric

MATCHED = "matched_filter"
DETECTORS = (MATCHED, "spatio_temporal", "channel_by_channel", "energy")
# Detectors are compared by the SNR at which they reach this point of their ROC curve.
FALSE_ALARM, DETECTION = 0.01, 0.9
LOWEST_SNR_DB, HIGHEST_SNR_DB, SEARCH_STEP_DB = -60.0, 60.0, 4.0


@dataclass(frozen=True)
class Trials:
    """One detector's statistic for some pairs of a signal D at 0 dB and a noise N.

    Each statistic of a D + N is a parabola in a, so the three rows of `terms` give it at any SNR.
    `nominal` is the threshold that gives `FALSE_ALARM` if the detector's noise model is right.
    """

    terms: Matrix
    nominal: float

    @classmethod
    def run(
        cls, statistic: Callable[[Stack], Vector], signals: Stack, noise: Stack, nominal: float
    ) -> "Trials":
        less, alone, more = statistic(noise - signals), statistic(noise), statistic(noise + signals)
        return cls(np.array([alone, (more - less) / 2, (more + less) / 2 - alone]), nominal)

    @classmethod
    def pooled(cls, parts: Sequence["Trials"]) -> "Trials":
        """All as one, in units of the nominal threshold."""
        return cls(np.hstack([part.terms / part.nominal for part in parts]), 1.0)

    @property
    def absent(self) -> Vector:
        return np.asarray(self.terms[0])

    def present(self, snr_db: float) -> Vector:
        return np.asarray(10 ** (snr_db / 20 * np.arange(3)) @ self.terms)

    @property
    def snr_needed_db(self) -> float | None:
        """With the threshold that gives `FALSE_ALARM` in these very trials."""
        return snr_needed_db(lambda db: detection_rate(self.absent, self.present(db), FALSE_ALARM))


def run_detectors(model: Model, metric: Metric, signals: Stack, noise: Stack) -> dict[str, Trials]:
    """`signals` is one signal for all of `noise`, or one for each. The matched filter knows it."""
    matched = partial(metric.matched_filter, signal=signals)
    trials = {MATCHED: Trials.run(matched, signals, noise, stats.norm.isf(FALSE_ALARM))}
    for name, detector in model.detectors(metric).items():
        nominal = float(laws.threshold(FALSE_ALARM, detector.degrees_of_freedom))
        trials[name] = Trials.run(detector.statistic, signals, noise, nominal)
    return trials


def snr_needed_db(
    detection_at: Callable[[float], Vector], above_db: float = LOWEST_SNR_DB
) -> float | None:
    """Where a detection rate that rises with the SNR reaches `DETECTION`. None if it does not."""
    excess = cache(lambda db: float(detection_at(db)) - DETECTION)
    for low, high in pairwise(np.arange(above_db, HIGHEST_SNR_DB, SEARCH_STEP_DB)):
        if excess(low) < 0 <= excess(high):
            return float(optimize.brentq(excess, low, high, xtol=0.005))
    return None
