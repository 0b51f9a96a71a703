"""The null hypothesis: a model of the average near the end of a wave, without a burst.

The differences in channel k are Gaussian with covariance N + λ_k diag(v): noise, and the heart's
own fine structure under an envelope v that is high in the waves and low between them. In the
eigenbasis of diag(v) against N they are independent, for all channels at once.
"""

from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.ecg.spectral.likelihood.channels import N_DIFFERENCES, Channels
from eigenbeat.subspace.whitening import whitener

# Time in which the power of the fine structure changes by a factor of e, as a wave fades or rises.
FALL_MS, RISE_MS = 4.0, 2.0
# The fine structure starts to fade this long before a wave's visible end.
FADE_MS = 8.0
# A delineator misses a faint tail, so an end may follow the delineated one by this much. Outside
# that span it is e times less likely for each `END_ERROR_MS`, or any burst would fit as a tail.
MISSED_TAIL_MS, END_ERROR_MS = 10.0, 2.0


@dataclass(frozen=True)
class SearchWindow:
    """Where to search. Times are in ms from the first row of the ensemble."""

    start: float
    stop: float
    delineated_end: float
    ends: Vector  # the ends of the wave that are tried
    onsets: Vector  # the onsets of the next wave that are tried
    floor: float  # the share of the wave's fine structure that remains between the two


@dataclass(frozen=True)
class Background:
    """The model for one end of the wave and one onset of the next."""

    times: Vector
    end: float
    onset: float
    burst_from: float  # no later than the delineated end, so a burst may lie on a long tail
    log_prior: float
    basis: Matrix  # from the differences at `times` to `coordinates`
    variance: Matrix
    coordinates: Matrix  # (n_rows, n_channels), independent and of `variance`

    @property
    def log_likelihood(self) -> float:
        """Includes the prior, and omits a constant that is the same for all boundaries."""
        misfit = self.coordinates**2 / self.variance + np.log(self.variance)
        return self.log_prior - float(misfit.sum()) / 2


def fit_backgrounds(channels: Channels, average: Matrix, window: SearchWindow) -> list[Background]:
    """A model for each pair of boundaries in `window`."""
    first, last = (round(time * channels.fs / 1000) for time in (window.start, window.stop))
    differences = np.diff(channels.mix(average)[first:last], N_DIFFERENCES, axis=0)
    times = (first + N_DIFFERENCES / 2 + np.arange(len(differences))) * 1000 / channels.fs
    whitening = whitener(channels.noise_covariance(len(times)))

    def background(end: float, onset: float) -> Background:
        fading = np.exp(-np.maximum(times - end + FADE_MS, 0) / FALL_MS)
        envelope = fading + window.floor + np.exp((times - onset) / RISE_MS)
        values, vectors = np.linalg.eigh((whitening * envelope) @ whitening.T)
        basis = whitening.T @ vectors
        variance = 1 + np.outer(values.clip(0), channels.wave_power)
        error = end - window.delineated_end
        log_prior = -max(-error, error - MISSED_TAIL_MS, 0) / END_ERROR_MS
        burst_from, coordinates = min(end, window.delineated_end), basis.T @ differences
        return Background(times, end, onset, burst_from, log_prior, basis, variance, coordinates)

    return [background(end, onset) for onset in window.onsets for end in window.ends]
