"""What the spatio-temporal detector loses when its covariances come from a little noise."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eigenbeat.core.arrays import Stack
from eigenbeat.studies.detectors.model import Model, at_snr, draw_noise, fit_noise, refit_spatial
from eigenbeat.studies.detectors.paper import Row
from eigenbeat.studies.detectors.trials import FALSE_ALARM, LOWEST_SNR_DB, snr_needed_db
from eigenbeat.subspace.glrt import Metric, SubspaceDetector
from eigenbeat.subspace.glrt_laws import QuadraticLaw, threshold
from eigenbeat.subspace.klt import temporal_scatter

WINDOW_COUNTS = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512)
N_SHAPES = 10  # the loss hardly differs between shapes, and each costs time
LUCK_DB = 2.0  # an estimate may happen to suit the shapes better than the truth, but not by this


def estimation_loss(
    rng: np.random.Generator, model: Model, shapes: Stack, n_repeats: int
) -> Iterator[Row]:
    """Only the estimates are random: each is judged by its exact law in the true noise."""
    shapes = at_snr(shapes[:N_SHAPES], 0, model.noise.variance)
    best_db, _ = _judge(model, Metric.of(model.noise), shapes, LOWEST_SNR_DB)
    outcomes = defaultdict(list)
    for _ in range(n_repeats):
        noise = draw_noise(rng, model.noise, max(WINDOW_COUNTS))
        for count in WINDOW_COUNTS:
            for estimator, metric in _estimates(noise[:count], model.rate_hz):
                outcomes[estimator, count].append(_judge(model, metric, shapes, best_db - LUCK_DB))
    for (estimator, count), repeats in sorted(outcomes.items()):
        needed_db, false_alarms = np.array(repeats).T
        yield {
            "estimator": estimator,
            "noise_s": count * shapes.shape[1] / model.rate_hz,
            "loss_db": float(np.mean(needed_db - best_db)),
            "loss_sd_db": float(np.std(needed_db, ddof=1)),
            "false_alarm": float(false_alarms.mean()),
        }


def _estimates(noise: Stack, rate_hz: float) -> Iterator[tuple[str, Metric]]:
    """The plain sample C_t is among them once it has an inverse."""
    fitted = fit_noise([noise], rate_hz)
    metric = Metric.of(fitted)
    yield "autoregressive", metric
    yield "refitted", Metric.of(refit_spatial(fitted, noise))
    n_columns = len(noise) * len(metric.spatial)
    if n_columns > noise.shape[1]:
        temporal = temporal_scatter(noise @ metric.spatial.T) / (n_columns * metric.variance)
        yield "sample", replace(metric, temporal=np.linalg.inv(np.linalg.cholesky(temporal)))


def _judge(model: Model, metric: Metric, shapes: Stack, above_db: float) -> tuple[float, float]:
    """The SNR needed once the threshold is put right, and the false alarms if it is not."""
    detector = SubspaceDetector(*model.subspace, metric)
    law = QuadraticLaw.of(detector, shapes, model.noise)
    absent = law.amplified(-np.inf).tail
    limit = absent.threshold(FALSE_ALARM)
    needed_db = snr_needed_db(lambda db: law.amplified(db).tail.above(limit), above_db)
    false_alarm = absent.above(threshold(FALSE_ALARM, detector.degrees_of_freedom))
    return np.nan if needed_db is None else needed_db, float(false_alarm)
