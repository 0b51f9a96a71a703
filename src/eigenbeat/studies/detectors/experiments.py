"""Run the four detectors on signals in noise, as in the paper's figures 3 to 5."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise, product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pandas import DataFrame
from scipy import optimize, stats

from eigenbeat.core.arrays import Matrix, Stack, Vector
from eigenbeat.report.drawing import GREY, PALETTE
from eigenbeat.studies.common import Row, T, detection_rate, new_figure
from eigenbeat.studies.detectors.model import Model, at_snr, draw_noise
from eigenbeat.subspace.glrt import Metric, threshold
from eigenbeat.subspace.glrt_laws import GaussianLaw, Moments, QuadraticLaw, distance

MATCHED = "matched_filter"
DETECTORS = (MATCHED, "spatio_temporal", "channel_by_channel", "energy")
LABELS = ("matched filter", "spatio-temporal", "channel by channel", "energy")
WHITENING = {True: "whitened", False: "not whitened"}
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


def pool(runs: Iterable[tuple[T, dict[str, Trials]]]) -> dict[tuple[T, str], Trials]:
    """Join results of `run_detectors` by case and detector, scaled to one nominal threshold."""
    terms = defaultdict(list)
    nominals: dict[tuple[T, str], float] = {}
    for case, by_detector in runs:
        for name, trials in by_detector.items():
            nominal = nominals.setdefault((case, name), trials.nominal)
            terms[case, name].append(trials.terms * (nominal / trials.nominal))
    return {key: Trials(np.hstack(terms[key]), nominal) for key, nominal in nominals.items()}


def snr_needed_db(
    detection_at: Callable[[float], Vector], above_db: float = LOWEST_SNR_DB
) -> float | None:
    """Where a detection rate that rises with the SNR reaches `DETECTION`. None if it does not."""
    excess = cache(lambda db: float(detection_at(db)) - DETECTION)
    for low, high in pairwise(np.arange(above_db, HIGHEST_SNR_DB, SEARCH_STEP_DB)):
        if excess(low) < 0 <= excess(high):
            return float(optimize.brentq(excess, low, high, xtol=0.005))
    return None


class Experiment:
    """Each shape at 0 dB in `count` draws of the model's noise, by whitening and detector."""

    def __init__(self, rng: np.random.Generator, model: Model, shapes: Stack, count: int) -> None:
        self.model, self.shapes = model, at_snr(shapes, 0, model.noise.variance)
        self.metrics = {on: Metric.of(model.noise, in_time=on, in_space=on) for on in WHITENING}
        pairs = ((shape, draw_noise(rng, model.noise, count)) for shape in self.shapes)
        self.trials = pool(
            (whitened, run_detectors(model, metric, shape, noise))
            for shape, noise in pairs
            for whitened, metric in self.metrics.items()
        )
        self._size = {"n_shapes": len(shapes), "n_trials": len(shapes) * count}

    def law(self, whitened: bool, name: str) -> GaussianLaw | QuadraticLaw:
        """The theoretical distribution of a detector's statistic, at 0 dB."""
        metric, noise = self.metrics[whitened], self.model.noise
        if name == MATCHED:
            return GaussianLaw.of(metric, self.shapes, noise)
        return QuadraticLaw.of(self.model.detectors(metric)[name], self.shapes, noise)

    def roc(self) -> Iterator[Row]:
        """ROC points. `detection` is wholly simulated, its threshold included."""
        for (whitened, name), trials in self.trials.items():
            law = self.law(whitened, name)
            thresholds = law.amplified(-np.inf).tail.threshold(FALSE_ALARMS)
            for snr_db in ROC_SNRS_DB:
                row = self._size | {"whitened": whitened, "detector": name, "snr_db": snr_db}
                simulated = detection_rate(trials.absent, trials.present(snr_db), FALSE_ALARMS)
                theory = law.amplified(snr_db).tail.above(thresholds)
                for alarm, found, due in zip(FALSE_ALARMS, simulated, theory, strict=True):
                    yield row | {"false_alarm": alarm, "detection": found, "detection_theory": due}

    def distances(self) -> Iterator[Row]:
        for (whitened, name), trials in self.trials.items():
            law = self.law(whitened, name)
            absent, absent_theory = Moments.of(trials.absent), law.amplified(-np.inf).moments
            for snr_db in DISTANCE_SNRS_DB:
                row = self._size | {"whitened": whitened, "detector": name, "snr_db": snr_db}
                d = distance(absent, Moments.of(trials.present(snr_db)))
                d_theory = distance(absent_theory, law.amplified(snr_db).moments)
                yield row | {"d": d, "d_theory": d_theory}

    def summary(self, roc: DataFrame) -> Iterator[Row]:
        """For each detector, the points of `roc` at `FALSE_ALARM`, and the SNR that it needs."""
        points = roc[roc.false_alarm == FALSE_ALARM].groupby(["whitened", "detector"])
        for (whitened, name), trials in self.trials.items():
            row: Row = {"detector": name, "whitened": whitened}
            for point in points.get_group((whitened, name)).itertuples():
                label = f"minus_{-point.snr_db:g}_db"
                row |= {label: point.detection, f"{label}_theory": point.detection_theory}
            yield row | {"snr_needed_db": trials.snr_needed_db}


def draw_roc(roc: DataFrame) -> Figure:
    figure, panels = new_figure(2, 2, (9, 8), _caption(roc), sharex=True, sharey=True)
    for panel, (snr_db, whitened) in zip(panels.flat, product(ROC_SNRS_DB, WHITENING), strict=True):
        panel.plot([0, 1], [0, 1], ":", color=GREY)
        points = roc[(roc.snr_db == snr_db) & (roc.whitened == whitened)]
        _theory_and_simulation(panel, points, "false_alarm", "detection")
        panel.set(title=f"{snr_db:g} dB, {WHITENING[whitened]}", xlim=(0, 1), ylim=(0, 1.01))
    panels[0, 1].legend(loc="lower right")
    figure.supxlabel("probability of false alarm")
    figure.supylabel("probability of detection")
    return figure


def draw_distance(distances: DataFrame) -> Figure:
    figure, panels = new_figure(1, 2, (9, 4.5), _caption(distances), sharey=True)
    for panel, (whitened, title) in zip(panels, WHITENING.items(), strict=True):
        _theory_and_simulation(panel, distances[distances.whitened == whitened], "snr_db", "d")
        panel.set(title=title, xlabel="SNR (dB)", yscale="log")
    panels[0].set(ylabel="distance d")
    panels[0].legend()
    return figure


def _theory_and_simulation(panel: Any, points: DataFrame, x: str, y: str) -> None:
    for name, label, colour in zip(DETECTORS, LABELS, PALETTE, strict=False):
        curve = points[points.detector == name]
        panel.plot(curve[x], curve[f"{y}_theory"], color=colour, label=label)
        panel.plot(curve[x], curve[y], "o", color=colour, markersize=3.5)


def _caption(table: DataFrame) -> str:
    n_shapes, n_trials = table.n_shapes[0], table.n_trials[0]
    shapes = "One shape" if n_shapes == 1 else f"{n_shapes} shapes"
    return f"{shapes} × {n_trials // n_shapes:,} realisations. Lines: theory. Dots: simulation"
