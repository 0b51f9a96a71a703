"""The first look at a window: the GLRT in the population's subspace, with no beat known yet."""

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.dsp.block_filters import FRAME
from eigenbeat.dsp.running import peaks, pooled_max, running_sum
from eigenbeat.ecg.detection.adaptive.candidates import APART, Candidates
from eigenbeat.ecg.detection.adaptive.features import CLIP, Track, log_of
from eigenbeat.ecg.detection.adaptive.templates import TAPER
from eigenbeat.ecg.detection.adaptive.whitening import Whitener, fit_whitener
from eigenbeat.ecg.detection.settings import DetectionSettings
from eigenbeat.ecg.subspaces.band_energy import CELL, measure_bands
from eigenbeat.ecg.subspaces.population import PopulationModel
from eigenbeat.ecg.subspaces.preprocessing import RATE_HZ, Working

POPULATION_RANK = 5  # the paper's p
MODEL_STEP = 2  # the population model has twice the working rate
EDGE_S = 3.0  # further from a window's end than this, the features do not reach it


class FirstLook:
    """Also holds what the later stages share: the window, its bands and these tracks."""

    def __init__(self, working: Working, settings: DetectionSettings, model: PopulationModel):
        self.working, self.settings, self.model = working, settings, model
        self.bands = bands = measure_bands(working)
        self.vectors = model.temporal.vectors[::MODEL_STEP] * TAPER[:, np.newaxis]
        whitener = self.whitener(working.leads, bands.quiet)
        basis = self.vectors[:, :POPULATION_RANK].astype(np.float32)
        self.statistic = whitener.subspace_statistic(whitener.in_time(working.leads), basis)
        energies = pooled_max(self.statistic, CELL), bands.narrow, bands.wide
        self.tracks = [Track(log_of(energy)) for energy in energies]
        self._noise = log_of((bands.noise * bands.trust).sum(axis=0) / bands.trust.sum(axis=0))

    def candidates(self) -> Candidates:
        """The peaks of the statistic."""
        positions = peaks(running_sum(self.statistic, CELL), APART)
        positions = positions[self.working.present[positions]]
        # Without shapes, a drop in gain looks like a standstill. So the highest level is left out.
        around = [track.around(positions // CELL)[:-1] for track in self.tracks]
        features = np.vstack([*around, *self.levels(positions)], dtype=np.float32)
        none = np.zeros_like(positions)
        return Candidates(positions, features, self.statistic[positions], none, none > 0)

    def whitener(self, noise: Matrix, weight: Vector) -> Whitener:
        in_time, in_space = self.settings.temporal_whitening, self.settings.spatial_whitening
        prior = self.model.noise_lags[::MODEL_STEP]
        return fit_whitener(noise, weight, prior, in_time=in_time, in_space=in_space)

    def levels(self, positions: Indices) -> list[Vector]:
        """Features: how strong and how wide a candidate is, and how much there is to judge by."""
        statistic, narrow, wide = (track.values[positions // CELL] for track in self.tracks)
        length = len(self.statistic) - np.argmax(self.working.present[::-1])
        return [
            statistic,
            (narrow - self._noise[positions // FRAME]).clip(-CLIP, CLIP),
            (wide - narrow).clip(-CLIP, CLIP),
            np.full(len(positions), 1 / len(self.working.leads)),
            np.sqrt(np.minimum(positions / RATE_HZ, EDGE_S)),
            np.sqrt(np.minimum((length - positions) / RATE_HZ, EDGE_S)),
        ]
