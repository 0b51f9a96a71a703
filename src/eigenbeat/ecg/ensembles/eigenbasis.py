"""Patient-adaptive filtering of an ensemble in its own eigenbasis, and its pseudo-spectra."""

from dataclasses import dataclass

import numpy as np

from eigenbeat.ecg.ensembles.averaging import QRS_TAIL_MS, Ensemble
from eigenbeat.settings.spectral import SpectralSettings
from eigenbeat.subspace import spectra
from eigenbeat.subspace.arrays import Stack, Vector
from eigenbeat.subspace.eigensplit import (
    Eigensystem,
    LowRank,
    ensemble_eigensystem,
    lag_eigensystem,
    low_rank,
    signal_order,
)

METHODS = ("music", "ev", "modified_ev")
STEP_HZ, TOP_HZ = 2.0, 250.0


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
    model = low_rank(rows, system, _order(system, settings))
    shares = system.values[: model.basis.shape[1]] / system.values.sum()
    return AdaptiveFilter(raw, model.reconstruction.reshape(raw.shape), model, shares)


def pseudo_spectra(
    waves: AdaptiveFilter, fs: float, settings: SpectralSettings
) -> dict[str, PseudoSpectrum | str]:
    """The spectrum by each of `METHODS`, or why there is none."""
    system = _temporal_eigensystem(waves, fs, settings)
    if system.rank < 2:
        return dict.fromkeys(METHODS, "no noise subspace")
    order = min(_order(system, settings), system.rank - 1)
    band = settings.eigenvalue_band or spectra.eigenvalue_band(system, order)
    grid_hz = np.arange(0, min(TOP_HZ, fs / 2) + STEP_HZ / 2, STEP_HZ)
    grid = grid_hz / fs

    def scaled(level: Vector, used: tuple[int, int]) -> PseudoSpectrum:
        return PseudoSpectrum(grid_hz, level / level.max(), used)

    return {
        "music": scaled(spectra.music(system, order, grid), (order + 1, system.dimension)),
        "ev": scaled(spectra.ev(system, order, grid), (order + 1, system.rank)),
        "modified_ev": scaled(spectra.modified_ev(system, band, grid), band)
        if band[1] <= system.rank
        else f"eigenvalue_band ends past the last eigenvalue, number {system.rank}",
    }


def _order(system: Eigensystem, settings: SpectralSettings) -> int:
    return min(max(signal_order(system, settings.criterion), 1), settings.max_rank)


def _temporal_eigensystem(
    waves: AdaptiveFilter, fs: float, settings: SpectralSettings
) -> Eigensystem:
    """Each axis of each beat is a realisation. Filtered beats span no ensemble noise subspace."""
    beats = waves.filtered if settings.matrix == "lag" else waves.raw
    rows = beats.transpose(0, 2, 1).reshape(-1, beats.shape[1])
    if settings.matrix == "ensemble":
        return ensemble_eigensystem(rows)
    return lag_eigensystem(rows, min(max(round(settings.lag_ms * fs / 1000), 2), rows.shape[1]))
