"""Averaged beats, their eigen-subspace spectra, and late potentials."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from eigenbeat.core.arrays import Vector
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.detection.tables import BEATS
from eigenbeat.ecg.detection.waves.delineation import Waves
from eigenbeat.ecg.quality.step import unusable_spans
from eigenbeat.ecg.spectral.ensembles import Ensemble, Ensembles, build_ensembles
from eigenbeat.ecg.spectral.ensembles.eigenbasis import (
    METHODS,
    STEP_HZ,
    AdaptiveFilter,
    PseudoSpectrum,
    filter_adaptively,
    pseudo_spectra,
    wave_rows,
)
from eigenbeat.ecg.spectral.late_potentials import KINDS, judge
from eigenbeat.ecg.spectral.settings import SpectralSettings
from eigenbeat.ecg.spectral.tables import (
    AVERAGED_BEATS,
    ENSEMBLE_BEATS,
    ENSEMBLES,
    LATE_POTENTIALS,
    SPECTRA,
)
from eigenbeat.ecg.step import Step, StepInput, Tables

Row: TypeAlias = dict[str, Any]

WRITES = (ENSEMBLES, AVERAGED_BEATS, ENSEMBLE_BEATS, SPECTRA, LATE_POTENTIALS)
N_PEAKS = 5
# Stored before the P wave, to show its baseline and the noise.
P_MARGIN_MS = 50.0
# Curves are rounded to this many steps a µV or dB: finer than their noise, and they compress well.
STEPS_PER_UNIT = 16


def run(given: StepInput[SpectralSettings]) -> Tables:
    recording, settings = given.recording, given.settings
    ensembles = ensembles_of(recording, given.tables, settings)
    rows: dict[str, list[Row]] = {schema.name: [] for schema in WRITES}
    for wave, ensemble in (("p", ensembles.p), ("qrs", ensembles.qrs)):
        for table, row in _wave_rows(ensemble, settings):
            rows[table].append({"wave": wave, **row})
    rows[LATE_POTENTIALS.name] = [
        asdict(judge(recording, ensembles, kind, settings)) for kind in KINDS
    ]
    return {schema.name: schema.from_rows(rows[schema.name]) for schema in WRITES}


def ensembles_of(
    recording: Recording, tables: Mapping[str, pa.Table], settings: SpectralSettings
) -> Ensembles:
    """From the tables of the detection and quality steps."""
    beats = tables[BEATS.name]
    waves = Waves.from_table(beats)
    samples, cluster = beats["sample"].to_numpy(), beats["cluster"].to_numpy()
    unusable = unusable_spans(tables, recording.fs)
    return build_ensembles(recording, samples, cluster, waves, unusable, settings.max_beats)


def _wave_rows(ensemble: Ensemble | str, settings: SpectralSettings) -> Iterator[tuple[str, Row]]:
    """Each row, with the name of its table."""
    if isinstance(ensemble, str):
        yield ENSEMBLES.name, {"reason": ensemble}
        spectra: dict[str, PseudoSpectrum | str] = dict.fromkeys(METHODS, ensemble)
    else:
        waves = filter_adaptively(ensemble.on_axes[:, wave_rows(ensemble)], settings)
        yield ENSEMBLES.name, _summary(ensemble, waves)
        yield from ((AVERAGED_BEATS.name, row) for row in _averages(ensemble))
        yield from ((ENSEMBLE_BEATS.name, row) for row in _beats(ensemble, waves))
        spectra = pseudo_spectra(ensemble, waves, settings)
    for method, spectrum in spectra.items():
        row = {"reason": spectrum} if isinstance(spectrum, str) else _spectrum(spectrum, settings)
        yield SPECTRA.name, {"method": method, "matrix": settings.matrix, **row}


def _summary(ensemble: Ensemble, waves: AdaptiveFilter) -> Row:
    return {
        "n_beats": ensemble.n_beats,
        "noise_uv": ensemble.noise_uv(),
        "onset_ms": ensemble.ms(ensemble.wave.start),
        "offset_ms": ensemble.ms(ensemble.wave.stop),
        "rank": len(waves.eigenvalue_shares),
        "eigenvalue_shares": waves.eigenvalue_shares,
        "compression_ratio": waves.model.compression_ratio,
        "error_percent": waves.error_percent,
    }


def _averages(ensemble: Ensemble) -> Iterator[Row]:
    rows = slice(0, None)
    if ensemble.wave != ensemble.qrs:
        rows = slice(max(ensemble.wave.start - ensemble.rows(P_MARGIN_MS), 0), ensemble.qrs.start)
    on_axes = ensemble.average[rows] @ ensemble.axes
    for axis, average in zip(ensemble.axis_names, on_axes.T, strict=True):
        yield {
            "axis": axis,
            "start_ms": ensemble.ms(rows.start),
            "rate_hz": ensemble.fs,
            "average_uv": _rounded(average),
        }


def _beats(ensemble: Ensemble, waves: AdaptiveFilter) -> Iterator[Row]:
    shifts_ms = (1000 * ensemble.shifts / ensemble.fs).tolist()
    for sample, shift_ms, coefficients in zip(
        ensemble.samples.tolist(), shifts_ms, waves.model.coefficients, strict=True
    ):
        yield {"sample": sample, "shift_ms": shift_ms, "coefficients_uv": coefficients}


def _spectrum(spectrum: PseudoSpectrum, settings: SpectralSettings) -> Row:
    return {
        "first_eigenvalue": spectrum.band[0],
        "last_eigenvalue": spectrum.band[1],
        "step_hz": STEP_HZ,
        "level_db": _rounded(10 * np.log10(spectrum.level)),
        "peaks_hz": spectrum.peaks_hz[:N_PEAKS],
        "high_frequency_share": spectrum.share_above(settings.high_frequency_hz),
    }


def _rounded(curve: Vector) -> Vector:
    return np.round(curve * STEPS_PER_UNIT) / STEPS_PER_UNIT


STEP = Step("spectral", version=1, run=run, writes=WRITES, reads=("detection", "quality"))
