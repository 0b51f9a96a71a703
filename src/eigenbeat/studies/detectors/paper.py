"""The paper's own experiments (its figures 3 to 5), each with theory beside simulation."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from eigenbeat.core.arrays import Stack
from eigenbeat.studies.detectors.model import Model, at_snr, draw_noise
from eigenbeat.studies.detectors.trials import FALSE_ALARM, MATCHED, Trials, run_detectors
from eigenbeat.studies.roc import detection_rate
from eigenbeat.subspace.glrt import Metric
from eigenbeat.subspace.glrt_laws import GaussianLaw, Moments, QuadraticLaw, distance

Row: TypeAlias = dict[str, Any]

ROC_SNRS_DB = (-20.0, -15.0)
DISTANCE_SNRS_DB = np.arange(-30.0, 21.0, 5.0).tolist()
FALSE_ALARMS = (0.002, 0.005, FALSE_ALARM, 0.02, 0.03, *(np.arange(1, 20) / 20).tolist(), 0.99)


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
        """At 0 dB."""
        metric, noise = _metric(self.model, whitened), self.model.noise
        if name == MATCHED:
            return GaussianLaw.of(metric, self.shapes, noise)
        return QuadraticLaw.of(self.model.detectors(metric)[name], self.shapes, noise)

    def roc(self) -> Iterator[Row]:
        """`detection` owes nothing to theory: its threshold too comes from the simulation."""
        for (whitened, name), trials in self.trials.items():
            law = self.law(whitened, name)
            thresholds = law.amplified(-np.inf).tail.threshold(FALSE_ALARMS)
            for snr_db in ROC_SNRS_DB:
                simulated = detection_rate(trials.absent, trials.present(snr_db), FALSE_ALARMS)
                theory = law.amplified(snr_db).tail.above(thresholds)
                for k, false_alarm in enumerate(FALSE_ALARMS):
                    yield self._key(whitened, name, snr_db) | {
                        "false_alarm": false_alarm,
                        "detection": float(simulated[k]),
                        "detection_theory": float(theory[k]),
                    }

    def distances(self) -> Iterator[Row]:
        for (whitened, name), trials in self.trials.items():
            law = self.law(whitened, name)
            absent, absent_theory = Moments.of(trials.absent), law.amplified(-np.inf).moments
            for snr_db in DISTANCE_SNRS_DB:
                yield self._key(whitened, name, snr_db) | {
                    "d": distance(absent, Moments.of(trials.present(snr_db))),
                    "d_theory": distance(absent_theory, law.amplified(snr_db).moments),
                }

    def _key(self, whitened: bool, name: str, snr_db: float) -> Row:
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
    """The one of median λ, so that an experiment on a single shape does not hang on luck."""
    noncentrality = Metric.of(model.noise).noncentrality(at_snr(shapes, 0, 1))
    return shapes[np.argsort(noncentrality)[[len(shapes) // 2]]]


def _metric(model: Model, whitened: bool) -> Metric:
    return Metric.of(model.noise, in_time=whitened, in_space=whitened)
