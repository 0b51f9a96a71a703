"""What an average holds near the end of a wave when there is no burst.

Its differences in channel k are Gaussian with covariance N + λ_k diag(v): noise, and the heart's
own fine structure under an envelope v that is high in the waves and low between them. In the
eigenbasis of diag(v) against N they are independent, for all channels at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.ecg.spectral.late_potentials.channels import N_DIFFERENCES, Channels

# Time in which the power of the fine structure changes by a factor of e, as a wave fades or rises.
FALL_MS, RISE_MS = 4.0, 2.0
# The fine structure starts to fade this long before a wave's visible end.
FADE_MS = 8.0
# A delineator misses a faint tail, so an end may follow the delineated one by this much. Outside
# that span it is e times less likely for each `END_ERROR_MS`, or any burst could pass for a tail.
MISSED_TAIL_MS, END_ERROR_MS = 10.0, 2.0


@dataclass(frozen=True)
class Gap:
    """Where to search. All times are in ms from the first row of the ensemble.

    Between `start` and `stop` a wave ends at one of `ends`, near `delineated_end`, and the next
    rises at one of `onsets`. Between the two, `floor` times the wave's fine structure remains.
    """

    start: float
    stop: float
    delineated_end: float
    ends: Vector
    onsets: Vector
    floor: float


@dataclass(frozen=True)
class Background:
    """The differences at `times` under one pair of boundaries.

    `basis` turns them into `coordinates` (n_rows, n_channels), independent and of `variance`.
    A burst may follow `burst_from`, so it may also lie on a long tail of the wave.
    """

    times: Vector
    end: float
    onset: float
    burst_from: float
    log_prior: float
    basis: Matrix
    variance: Matrix
    coordinates: Matrix

    @property
    def log_likelihood(self) -> float:
        """With the prior, and up to a constant that is the same for all boundaries."""
        misfit = self.coordinates**2 / self.variance + np.log(self.variance)
        return self.log_prior - float(misfit.sum()) / 2


def fit_backgrounds(channels: Channels, average: Matrix, gap: Gap) -> list[Background]:
    """One for each pair of boundaries."""
    first, last = (round(time * channels.fs / 1000) for time in (gap.start, gap.stop))
    differences = np.diff(channels.of(average)[first:last], N_DIFFERENCES, axis=0)
    times = (first + N_DIFFERENCES / 2 + np.arange(len(differences))) * 1000 / channels.fs
    root = np.linalg.cholesky(channels.noise_covariance(len(times)))
    whitener = linalg.solve_triangular(root, np.eye(len(times)), lower=True)

    def background(end: float, onset: float) -> Background:
        fading = np.exp(-np.maximum(times - end + FADE_MS, 0) / FALL_MS)
        envelope = fading + gap.floor + np.exp((times - onset) / RISE_MS)
        values, vectors = np.linalg.eigh((whitener * envelope) @ whitener.T)
        basis = whitener.T @ vectors
        variance = 1 + np.outer(values.clip(0), channels.wave_power)
        error = end - gap.delineated_end
        log_prior = -max(-error, error - MISSED_TAIL_MS, 0) / END_ERROR_MS
        burst_from, coordinates = min(end, gap.delineated_end), basis.T @ differences
        return Background(times, end, onset, burst_from, log_prior, basis, variance, coordinates)

    return [background(end, onset) for onset in gap.onsets for end in gap.ends]
