"""Beats with their wave boundaries, the noise covariances and the KLT bases."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from eigenbeat.core.arrays import Stack
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.detection.detector import find_beats
from eigenbeat.ecg.detection.settings import DetectionSettings
from eigenbeat.ecg.detection.tables import BASES, BEATS, NOISE
from eigenbeat.ecg.detection.waves.delineation import find_waves
from eigenbeat.ecg.step import Step, StepInput, Tables
from eigenbeat.ecg.subspaces.estimation import RecordModel, fit_record


def detect(given: StepInput[DetectionSettings]) -> Tables:
    recording, settings = given.recording, given.settings
    beats = find_beats(recording, settings, given.model)
    waves = find_waves(recording, beats.samples, beats.cluster)
    ranks = settings.temporal_rank, settings.spatial_rank
    own = fit_record(
        recording, beats.samples, beats.cluster, waves, ranks=ranks, speed=settings.speed
    )
    return {
        BEATS.name: BEATS.from_columns(
            sample=beats.samples,
            time_s=beats.samples / recording.fs,
            statistic=beats.statistic,
            cluster=beats.cluster,
            **{name: np.rint(boundary) for name, boundary in asdict(waves).items()},
            klt_coefficients_mv=_as_lists(own.coefficients, len(beats.samples)),
        ),
        NOISE.name: NOISE.from_rows([_noise_row(own, recording)]),
        BASES.name: BASES.from_rows(_basis_rows(own, ranks)),
    }


def _as_lists(coefficients: Stack | None, n_beats: int) -> pa.Array:
    if coefficients is None:
        return pa.nulls(n_beats, pa.list_(pa.float32()))
    offsets = np.arange(n_beats + 1, dtype=np.int32) * coefficients[0].size
    return pa.ListArray.from_arrays(offsets, coefficients.astype(np.float32).ravel())


def _noise_row(own: RecordModel, recording: Recording) -> dict[str, Any]:
    row = {
        "leads": list(recording.leads),
        "segments": own.segments,
        "duration_s": own.noise_sums.n_samples / own.rate_hz,
    }
    if own.noise is None:
        return row | {"reason": "flat" if own.noise_sums.n_samples else "too short"}
    return row | {
        "variance_mv2": own.noise.variance,
        "rate_hz": own.rate_hz,
        "temporal_correlation": own.noise.lags,
        "spatial_correlation": own.noise.spatial.ravel(),
        "spatial_rank": own.noise.rank,
    }


def _basis_rows(own: RecordModel, ranks: tuple[int, int]) -> Iterator[dict[str, Any]]:
    if own.temporal is None or own.spatial is None:
        return
    timing = {"rate_hz": own.rate_hz, "start_s": -(len(own.temporal.vectors) // 2) / own.rate_hz}
    domains = ("temporal", own.temporal, timing), ("spatial", own.spatial, dict[str, float]())
    for (domain, basis, extra), rank in zip(domains, ranks, strict=True):
        for component, vector in enumerate(basis.leading(rank).T):
            yield extra | {
                "domain": domain,
                "component": component,
                "eigenvalue_mv2": basis.eigenvalues[component],
                "energy_share": basis.energy_shares[component],
                "vector": vector,
            }


STEP = Step("detection", version=1, run=detect, writes=(BEATS, NOISE, BASES), uses_model=True)
