"""The choice of p and q: more vectors catch more of a real beat, and more noise too."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from eigenbeat.core.arrays import Stack, Vector
from eigenbeat.studies.detectors.model import Model, at_snr, fit_bases
from eigenbeat.studies.detectors.paper import Row
from eigenbeat.studies.detectors.trials import FALSE_ALARM, snr_needed_db
from eigenbeat.subspace.glrt import Metric
from eigenbeat.subspace.glrt_laws import detection_probability
from eigenbeat.subspace.klt import expand

TEMPORAL_RANKS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24)
NONCENTRALITIES = np.geomspace(1e-2, 1e3, 200)  # the χ² law is slow, so it is tabulated on these


def rank_choice(model: Model) -> Iterator[Row]:
    """Real beats in the model's noise, with bases from other records. The χ² laws are exact here.

    `klt` is the paper's choice of bases, and `whitened_klt` is the KLT of the whitened beats.
    """
    metric = Metric.of(model.noise)
    for bases in ("klt", "whitened_klt"):
        energies = np.concatenate(list(_held_out_energies(model, metric, bases)))
        caught = energies.cumsum(axis=1).cumsum(axis=2)
        _, width, rank = caught.shape
        for p, q in product((p for p in TEMPORAL_RANKS if p <= width), range(1, rank + 1)):
            noncentralities = caught[:, p - 1, q - 1]
            yield {
                "bases": bases,
                "p": p,
                "q": q,
                "energy_share": float(np.mean(noncentralities / caught[:, -1, -1])),
                "snr_needed_db": _snr_needed_db(noncentralities, p * q),
            }


def _held_out_energies(model: Model, metric: Metric, bases: str) -> Iterator[Stack]:
    """What each pair of a temporal and a spatial vector adds to a beat's λ at 0 dB."""
    for others, held_out in model.folds():
        if bases == "klt":
            temporal, spatial = (
                np.linalg.qr(whitening @ basis.vectors).Q  # keeps the span of the leading vectors
                for whitening, basis in zip(
                    (metric.temporal, metric.spatial), others.bases, strict=True
                )
            )
        else:
            whitened = [metric.whiten(subject.beats) for subject in others.subjects]
            temporal, spatial = (basis.vectors for basis in fit_bases(whitened))
        for subject in held_out:
            yield expand(metric.whiten(at_snr(subject.beats, 0, 1)), temporal, spatial) ** 2


def _snr_needed_db(noncentralities: Vector, degrees_of_freedom: int) -> float | None:
    table = detection_probability(FALSE_ALARM, degrees_of_freedom, NONCENTRALITIES)
    return snr_needed_db(
        lambda db: np.interp(10 ** (db / 10) * noncentralities, NONCENTRALITIES, table).mean()
    )
