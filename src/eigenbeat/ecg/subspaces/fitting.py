"""Sum the estimates of many records into a population model.

Records differ in rate, gain, length and leads. All are brought to one rate and scaled to unit
power, so each has equal weight. Temporal sums then merge across all records, and spatial sums
across those that have the same leads.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.analysis import Analysis
from eigenbeat.ecg.quality.step import noisy_spans
from eigenbeat.ecg.subspaces.estimation import NOISE_ORDER, estimate_subspaces
from eigenbeat.ecg.subspaces.population import LeadSet, PopulationModel, lead_key
from eigenbeat.ecg.subspaces.presets import SPEEDS, stored_preset
from eigenbeat.ecg.subspaces.segments import N_SAMPLES
from eigenbeat.subspace.klt import Basis, klt
from eigenbeat.subspace.noise import autoregressive_lags

if TYPE_CHECKING:
    from eigenbeat.settings import Settings

MIN_BEATS = 3  # fewer may as well be artefacts
KEPT_VECTORS = 16  # the highest temporal rank that the settings allow
KEPT_LEAD_SETS = 8  # keeps the file small when every record names its leads differently
N_LAGS = NOISE_ORDER + 1


@dataclass(frozen=True)
class _SpatialSums:
    n_records: int
    beats: Matrix
    noise: Matrix

    def __add__(self, other: "_SpatialSums") -> "_SpatialSums":
        n_records = self.n_records + other.n_records
        return _SpatialSums(n_records, self.beats + other.beats, self.noise + other.noise)


@dataclass(frozen=True)
class PopulationSums:
    """Sums over records: `sum(parts, PopulationSums()).finish()` is the model."""

    n_records: int = 0
    n_beats: int = 0
    temporal: Matrix = field(default_factory=lambda: np.zeros((N_SAMPLES, N_SAMPLES)))
    lagged: Matrix = field(default_factory=lambda: np.zeros((N_LAGS, N_LAGS)))
    by_leads: Mapping[tuple[str, ...], _SpatialSums] = field(default_factory=dict)

    def __add__(self, other: "PopulationSums") -> "PopulationSums":
        by_leads = dict(self.by_leads)
        for leads, sums in other.by_leads.items():
            by_leads[leads] = by_leads[leads] + sums if leads in by_leads else sums
        return PopulationSums(
            self.n_records + other.n_records,
            self.n_beats + other.n_beats,
            self.temporal + other.temporal,
            self.lagged + other.lagged,
            by_leads,
        )

    def finish(self) -> PopulationModel:
        if not self.n_records:
            raise UsageError(
                f"no record has {MIN_BEATS} usable beats to learn from; give a source with ECG"
            )
        temporal = klt(self.temporal / self.n_records)
        commonest = sorted(self.by_leads.items(), key=lambda item: (-item[1].n_records, item[0]))
        return PopulationModel(
            self.n_records,
            self.n_beats,
            Basis(temporal.leading(KEPT_VECTORS), temporal.eigenvalues[:KEPT_VECTORS]),
            autoregressive_lags(self.lagged, N_SAMPLES),
            tuple(
                LeadSet(leads, n := sums.n_records, klt(sums.beats / n), sums.noise / n)
                for leads, sums in commonest[:KEPT_LEAD_SETS]
            ),
        )


def record_sums(
    recording: Recording, settings: "Settings", model: PopulationModel | None = None
) -> PopulationSums:
    """One record's sums, from the windows in which no lead is flagged; empty with too few beats.

    `model` serves the steps that find those windows. Nothing of it enters the sums.
    """
    analysis = Analysis(recording, settings, model)
    noisy = noisy_spans(analysis.tables("quality"), recording.fs, recording.leads)
    speed = SPEEDS[stored_preset(analysis.tables("subspaces"))]
    estimate = estimate_subspaces(recording, speed, unusable=noisy)
    own = estimate.subspaces
    if estimate.n_beats < MIN_BEATS or not (own.temporal and own.spatial and own.noise):
        return PopulationSums()
    names = list(map(lead_key, recording.leads))
    order = np.argsort(names, kind="stable")
    by_name = np.ix_(order, order)
    spatial = _SpatialSums(1, own.spatial.unit_scatter[by_name], own.noise.spatial[by_name])
    lagged, by_leads = estimate.noise_sums.pooled_lagged(), {tuple(sorted(names)): spatial}
    return PopulationSums(1, estimate.n_beats, own.temporal.unit_scatter, lagged, by_leads)
