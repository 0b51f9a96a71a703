"""Patient-adaptive filtering of an ensemble in its own eigenbasis, and its pseudo-spectra."""

from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Stack, Vector
from eigenbeat.ecg.spectral.ensembles.averaging import QRS_TAIL_MS, Ensemble
from eigenbeat.ecg.spectral.settings import SpectralSettings
from eigenbeat.subspace import spectra
from eigenbeat.subspace.eigensplit import (
    Criterion,
    Eigensystem,
    LowRank,
    ensemble_eigensystem,
    lag_eigensystem,
    low_rank,
    signal_order,
)

METHODS = ("music", "ev", "modified_ev")
STEP_HZ, TOP_HZ = 2.0, 250.0
# The spectra start this long before the end of the wave, where late potentials may begin.
TERMINAL_MS = 20.0
# With fewer beats than this for each eigenvector, the filter would keep most of the noise.
BEATS_AN_EIGENVECTOR = 4


@dataclass(frozen=True)
class AdaptiveFilter:
    """The wave of each beat before and after filtering, shape (n_beats, n_samples, n_axes)."""

    raw: Stack
    filtered: Stack
    model: LowRank
    eigenvalue_shares: Vector

    @property
    def error_percent(self) -> float:
        """The percentage RMS difference (PRD)."""
        return 100 * float(np.sqrt(max(1 - self.eigenvalue_shares.sum(), 0)))


@dataclass(frozen=True)
class PseudoSpectrum:
    """`level` has its maximum at 1. `band` is p1 and p2, the eigenvalues that it was made from."""

    frequencies_hz: Vector
    level: Vector
    band: tuple[int, int]

    @property
    def peaks_hz(self) -> Vector:
        return spectra.peak_frequencies(self.level, self.frequencies_hz)

    def ratio_db(self, frequency_hz: float) -> float:
        """The area above `frequency_hz` over the area below it."""
        high = self.frequencies_hz >= frequency_hz
        return 10 * float(np.log10(self.level[high].sum() / self.level[~high].sum()))

    def share_above(self, frequency_hz: float) -> float:
        return float(self.level[self.frequencies_hz >= frequency_hz].sum() / self.level.sum())


def wave_rows(ensemble: Ensemble) -> slice:
    """The aligned wave, with the stretch after it in which its late potentials would lie."""
    if ensemble.wave == ensemble.qrs:
        return slice(ensemble.qrs.start, ensemble.qrs.stop + ensemble.rows(QRS_TAIL_MS))
    return slice(ensemble.wave.start, ensemble.qrs.start)


def level_beats(waves: Stack) -> Stack:
    """Give each beat the baseline of the average, or wander would take the first eigenvectors."""
    line, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, waves.shape[1]), 2))
    average = waves.mean(axis=0)
    return np.asarray(waves - line @ (line.T @ (waves - average)) - average[0])


def filter_adaptively(waves: Stack, settings: SpectralSettings) -> AdaptiveFilter:
    """Rebuild each beat from the main eigenvectors. All axes of a beat form one realisation."""
    raw = level_beats(waves)
    rows = raw.reshape(len(raw), -1)
    system = ensemble_eigensystem(rows)
    most = min(settings.max_rank, len(rows) // BEATS_AN_EIGENVECTOR)
    model = low_rank(rows, system, _order(system, settings.criterion, most))
    shares = system.values[: model.basis.shape[1]] / system.values.sum()
    return AdaptiveFilter(raw, model.reconstruction.reshape(raw.shape), model, shares)


def pseudo_spectra(
    ensemble: Ensemble, waves: AdaptiveFilter, settings: SpectralSettings
) -> dict[str, PseudoSpectrum | str]:
    """The spectrum of the ensemble's `waves` by each of `METHODS`, or why there is none."""
    system = _temporal_eigensystem(ensemble, waves, settings)
    if system.rank < 2:
        return dict.fromkeys(METHODS, "no noise subspace")
    most = settings.max_lag_order if settings.matrix == "lag" else settings.max_rank
    order = _order(system, settings.criterion, min(most, system.rank // 2))
    band = settings.eigenvalue_band or spectra.eigenvalue_band(system, order)
    grid_hz = np.arange(0, min(TOP_HZ, ensemble.fs / 2) + STEP_HZ / 2, STEP_HZ)
    grid = grid_hz / ensemble.fs

    def scaled(level: Vector, used: tuple[int, int]) -> PseudoSpectrum:
        return PseudoSpectrum(grid_hz, level / level.max(), used)

    return {
        "music": scaled(spectra.music(system, order, grid), (order + 1, system.dimension)),
        "ev": scaled(spectra.ev(system, order, grid), (order + 1, system.rank)),
        "modified_ev": scaled(spectra.modified_ev(system, band, grid), band)
        if band[1] <= system.rank
        else f"eigenvalue_band ends past the last eigenvalue, number {system.rank}",
    }


def spectra_of(ensemble: Ensemble, settings: SpectralSettings) -> dict[str, PseudoSpectrum | str]:
    """The pseudo-spectra of an ensemble, as the step stores them."""
    waves = filter_adaptively(ensemble.on_axes[:, wave_rows(ensemble)], settings)
    return pseudo_spectra(ensemble, waves, settings)


def _order(system: Eigensystem, criterion: Criterion, most: int) -> int:
    return max(min(signal_order(system, criterion), most), 1)


def _temporal_eigensystem(
    ensemble: Ensemble, waves: AdaptiveFilter, settings: SpectralSettings
) -> Eigensystem:
    """Of the slopes from the end of the wave on. Each axis of each beat is a realisation.

    The wave's body, and its slow part, would take up the whole signal subspace. The ensemble matrix
    is of the raw beats, since the filtered ones span no noise subspace.
    """
    beats = waves.filtered if settings.matrix == "lag" else waves.raw
    first = max(ensemble.wave.stop - ensemble.wave.start - ensemble.rows(TERMINAL_MS), 0)
    slopes = np.diff(beats[:, first:], axis=1)
    rows = slopes.transpose(0, 2, 1).reshape(-1, slopes.shape[1])
    if settings.matrix == "ensemble":
        return ensemble_eigensystem(rows)
    return lag_eigensystem(rows, min(max(ensemble.rows(settings.lag_ms), 2), rows.shape[1]))
