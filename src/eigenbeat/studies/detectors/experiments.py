"""Run the four detectors on signals in noise, as in the paper's figures 3 to 5."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from scipy import optimize, stats

from eigenbeat.core.arrays import Matrix, Stack, Vector
from eigenbeat.studies.detectors.model import Model, at_snr, draw_noise
from eigenbeat.studies.roc import detection_rate
from eigenbeat.subspace.glrt import Metric, threshold
from eigenbeat.subspace.glrt_laws import GaussianLaw, Moments, QuadraticLaw, distance

Row: TypeAlias = dict[str, Any]

MATCHED = "matched_filter"
DETECTORS = (MATCHED, "spatio_temporal", "channel_by_channel", "energy")
# Detectors are compared by the SNR at which they reach this point of their ROC curve.
FALSE_ALARM, DETECTION = 0.01, 0.9
LOWEST_SNR_DB, HIGHEST_SNR_DB, SEARCH_STEP_DB = -60.0, 60.0, 4.0
ROC_SNRS_DB = (-20.0, -15.0)
DISTANCE_SNRS_DB = np.arange(-30.0, 21.0, 5.0).tolist()
FALSE_ALARMS = (0.002, 0.005, FALSE_ALARM, 0.02, 0.03, *(np.arange(1, 20) / 20).tolist(), 0.99)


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
        """Concatenate trials, each in units of its nominal threshold."""
        return cls(np.hstack([part.terms / part.nominal for part in parts]), 1.0)

    @property
    def absent(self) -> Vector:
        return np.asarray(self.terms[0])

    def present(self, snr_db: float) -> Vector:
        return np.asarray(10 ** (snr_db / 20 * np.arange(3)) @ self.terms)

    @property
    def snr_needed_db(self) -> float | None:
        """At the empirical threshold for `FALSE_ALARM`."""
        return snr_needed_db(lambda db: detection_rate(self.absent, self.present(db), FALSE_ALARM))


def run_detectors(model: Model, metric: Metric, signals: Stack, noise: Stack) -> dict[str, Trials]:
    """`signals` is one signal for all of `noise`, or one for each. The matched filter knows it."""
    matched = partial(metric.matched_filter, signal=signals)
    trials = {MATCHED: Trials.run(matched, signals, noise, stats.norm.isf(FALSE_ALARM))}
    for name, detector in model.detectors(metric).items():
        nominal = float(threshold(FALSE_ALARM, detector.degrees_of_freedom))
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


@dataclass(frozen=True)
class Experiment:
    """`shapes` at 0 dB in the model's noise. `trials` are by whitening and detector."""

    model: Model
    shapes: Stack
    trials: dict[tuple[bool, str], Trials]

    @classmethod
    def run(
        cls, rng: np.random.Generator, model: Model, shapes: Stack, n_realisations: int
    ) -> "Experiment":
        shapes = at_snr(shapes, 0, model.noise.variance)
        metrics = {whitened: _metric(model, whitened) for whitened in (True, False)}
        parts = defaultdict(list)
        for shape in shapes:
            noise = draw_noise(rng, model.noise, n_realisations)
            for whitened, metric in metrics.items():
                for name, trials in run_detectors(model, metric, shape, noise).items():
                    parts[whitened, name].append(trials)
        joined = {
            key: Trials(np.hstack([part.terms for part in by_shape]), by_shape[0].nominal)
            for key, by_shape in parts.items()
        }
        return cls(model, shapes, joined)

    def law(self, whitened: bool, name: str) -> GaussianLaw | QuadraticLaw:
        """The theoretical distribution of a detector's statistic, at 0 dB."""
        metric, noise = _metric(self.model, whitened), self.model.noise
        if name == MATCHED:
            return GaussianLaw.of(metric, self.shapes, noise)
        return QuadraticLaw.of(self.model.detectors(metric)[name], self.shapes, noise)

    def roc(self) -> Iterator[Row]:
        """ROC points. `detection` is wholly simulated, its threshold included."""
        for (whitened, name), trials in self.trials.items():
            law = self.law(whitened, name)
            thresholds = law.amplified(-np.inf).tail.threshold(FALSE_ALARMS)
            for snr_db in ROC_SNRS_DB:
                simulated = detection_rate(trials.absent, trials.present(snr_db), FALSE_ALARMS)
                theory = law.amplified(snr_db).tail.above(thresholds)
                for k, false_alarm in enumerate(FALSE_ALARMS):
                    yield self._row(whitened, name, snr_db) | {
                        "false_alarm": false_alarm,
                        "detection": float(simulated[k]),
                        "detection_theory": float(theory[k]),
                    }

    def distances(self) -> Iterator[Row]:
        for (whitened, name), trials in self.trials.items():
            law = self.law(whitened, name)
            absent, absent_theory = Moments.of(trials.absent), law.amplified(-np.inf).moments
            for snr_db in DISTANCE_SNRS_DB:
                yield self._row(whitened, name, snr_db) | {
                    "d": distance(absent, Moments.of(trials.present(snr_db))),
                    "d_theory": distance(absent_theory, law.amplified(snr_db).moments),
                }

    def _row(self, whitened: bool, name: str, snr_db: float) -> Row:
        return {
            "n_shapes": len(self.shapes),
            "n_trials": len(self.trials[whitened, name].absent),
            "whitened": whitened,
            "detector": name,
            "snr_db": snr_db,
        }

    def summary(self, roc: list[Row]) -> Iterator[Row]:
        """For each detector, the detection rates at `FALSE_ALARM` among the rows of `roc`."""
        at_point = {
            (row["whitened"], row["detector"], row["snr_db"]): row
            for row in roc
            if row["false_alarm"] == FALSE_ALARM
        }
        for (whitened, name), trials in self.trials.items():
            row: Row = {"detector": name, "whitened": whitened}
            for snr_db in ROC_SNRS_DB:
                point, label = at_point[whitened, name, snr_db], f"minus_{-snr_db:g}_db"
                row |= {label: point["detection"], f"{label}_theory": point["detection_theory"]}
            yield row | {"snr_needed_db": trials.snr_needed_db}


def typical_shape(model: Model, shapes: Stack) -> Stack:
    """The shape of median λ, for the experiment on a single shape."""
    noncentrality = Metric.of(model.noise).noncentrality(at_snr(shapes, 0, 1))
    return shapes[np.argsort(noncentrality)[[len(shapes) // 2]]]


def _metric(model: Model, whitened: bool) -> Metric:
    return Metric.of(model.noise, in_time=whitened, in_space=whitened)
