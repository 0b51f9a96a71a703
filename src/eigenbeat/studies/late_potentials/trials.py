"""Take every measure on records with and without an added burst, and compare them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pandas import DataFrame

from eigenbeat.core.arrays import Vector
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.spectral.conventional import filtered_magnitude
from eigenbeat.ecg.spectral.eigenbasis import METHODS, PseudoSpectrum, wave_spectra
from eigenbeat.ecg.spectral.ensembles import Ensemble, Ensembles
from eigenbeat.ecg.spectral.late_potentials import measure_late_potentials, spectral_score
from eigenbeat.ecg.spectral.settings import SpectralSettings
from eigenbeat.settings import Settings
from eigenbeat.studies.common import Row, auc, new_figure, roc_curve, with_legend
from eigenbeat.studies.late_potentials.subjects import Subject, draw_burst, find_ensembles

# Phase and RMS in µV.
CONDITIONS = (("locked", 1), ("locked", 2), ("locked", 5), ("varying", 2), ("varying", 5))
MATRICES = ("lag", "ensemble")
SEARCH_HZ = (70.0, 200.0)
# Kept between the PR segment and its waves, whose edges would outweigh a burst.
MARGIN_MS = 4.0
# The score from the pseudo-spectra: with the lag matrix, and with the paper's matrix and criterion.
SPECTRAL_SCORES = {
    "pseudo_spectra_lag": {"matrix": "lag"},
    "pseudo_spectra_published": {"matrix": "ensemble", "criterion": "aic"},
}
SCORES = ("score", *SPECTRAL_SCORES)
CONVENTIONAL = ("filtered_duration_ms", "terminal_rms_uv", "positive", "pr_segment_rms_uv")
MEASURES = (*SCORES, *CONVENTIONAL, *(f"high_frequency_share_{matrix}" for matrix in MATRICES))
ESTIMATES = ("peak_hz", *(f"{method}_{matrix}_hz" for matrix in MATRICES for method in METHODS))
CURVES = {
    "score": "Score",
    "pseudo_spectra_lag": "Pseudo-spectra, lag matrix",
    "pseudo_spectra_published": "Pseudo-spectra, as published",
    "pr_segment_rms_uv": "RMS of the PR segment",
    "filtered_duration_ms": "Filtered P duration",
    "terminal_rms_uv": "Terminal RMS",
}


def run_trials(
    subject: Subject,
    settings: Settings,
    n_repeats: int,
    rng: np.random.Generator,
    conditions: Sequence[tuple[str, int]] = CONDITIONS,
) -> Iterator[Row]:
    """Measure the record as it is, then with each burst. Beats are detected anew each time."""
    # So that the conventional measures are compared on every record that has a score.
    spectral = _changed(settings.spectral, max_noise_uv=settings.spectral.max_score_noise_uv)
    untouched = _measure(subject.recording, Ensembles(subject.p, subject.qrs), spectral)
    yield {"phase": "none", "rms_uv": 0, "true_hz": np.nan, **untouched}
    for (phase, rms_uv), repeat in product(conditions, range(n_repeats)):
        burst = draw_burst(subject, rms_uv, rng, locked=phase == "locked", swept=repeat % 2 == 1)
        recording = burst.added_to(subject)
        measured = _measure(recording, find_ensembles(recording, settings)[1], spectral)
        yield {"phase": phase, "rms_uv": rms_uv, "true_hz": burst.hz, **measured}


def spectra_by_matrix(
    ensemble: Ensemble, settings: SpectralSettings
) -> dict[tuple[str, str], PseudoSpectrum]:
    """The spectra that the step would store, keyed by matrix and method."""
    return {
        (matrix, method): spectrum
        for matrix in MATRICES
        for method, spectrum in wave_spectra(ensemble, _changed(settings, matrix=matrix)).items()
        if not isinstance(spectrum, str)
    }


def auc_by_measure(trials: Sequence[Row]) -> list[Row]:
    """AUC across patients. A score must rise; any other measure is given its better direction."""
    table = DataFrame(trials)

    def area(measure: str, with_burst: DataFrame) -> float:
        rising = auc(_ranked(table[measure][table.phase == "none"]), _ranked(with_burst[measure]))
        return rising if measure in SCORES else max(rising, 1 - rising)

    return [{"measure": name} | _by_condition(table, partial(area, name)) for name in MEASURES]


def frequency_errors(trials: Sequence[Row]) -> list[Row]:
    """Median error in Hz for steady bursts. A missing estimate is wrong by the whole band."""
    table = DataFrame(trials).dropna(subset="true_hz")

    def error(estimate: str, steady: DataFrame) -> float:
        errors = abs(steady[estimate].astype(float) - steady.true_hz)
        return float(errors.fillna(SEARCH_HZ[1] - SEARCH_HZ[0]).median())

    return [{"estimate": name} | _by_condition(table, partial(error, name)) for name in ESTIMATES]


def draw_detection(trials: DataFrame) -> Figure:
    """ROC curves across patients, for each kind of burst."""
    figure, panels = new_figure(1, len(CONDITIONS), (13, 3.4), sharey=True)
    without = trials[trials.phase == "none"]
    for panel, (phase, rms_uv) in zip(panels, CONDITIONS, strict=True):
        with_burst = trials[(trials.phase == phase) & (trials.rms_uv == rms_uv)]
        for measure, label in CURVES.items():
            sign = -1 if measure == "terminal_rms_uv" else 1  # its criterion is a low value
            scores = (_ranked(rows[measure], sign) for rows in (without, with_burst))
            panel.plot(*roc_curve(*scores), label=label)
        panel.set(title=f"{rms_uv} µV, {phase} phase", xlabel="False alarms")
    panels[0].set_ylabel("Bursts found")
    return with_legend(figure, "lower", len(CURVES))


def _by_condition(trials: DataFrame, summarise: Callable[[DataFrame], float]) -> Row:
    bursts = trials[trials.phase != "none"].groupby(["phase", "rms_uv"])
    return {f"{phase}_{rms_uv}_uv": summarise(rows) for (phase, rms_uv), rows in bursts}


def _ranked(column: Any, sign: int = 1) -> Vector:
    """A value that could not be measured counts as the lowest."""
    return np.asarray(np.nan_to_num(sign * column.astype(float), nan=-np.inf))


def _changed(settings: SpectralSettings, **changes: Any) -> SpectralSettings:
    return settings.model_copy(update=changes)


def _measure(recording: Recording, ensembles: Ensembles, settings: SpectralSettings) -> Row:
    found = measure_late_potentials(recording, ensembles, "atrial", settings)
    row = {name: getattr(found, name, None) for name in MEASURES + ESTIMATES}
    if isinstance(p := ensembles.p, str):
        return row
    before_qrs = p.average[: p.qrs.start - p.rows(MARGIN_MS)] @ p.axes
    magnitude = filtered_magnitude(before_qrs, p.fs, SEARCH_HZ, p.wave.start // 2)
    segment = magnitude[min(p.wave.stop + p.rows(MARGIN_MS), len(magnitude) - 1) :]
    row["pr_segment_rms_uv"] = float(np.sqrt(np.mean(segment**2)))
    for name, changes in SPECTRAL_SCORES.items():
        row[name] = spectral_score(p, _changed(settings, **changes)).get("score")
    for (matrix, method), spectrum in spectra_by_matrix(p, settings).items():
        in_band = (hz for hz in spectrum.peaks_hz(SEARCH_HZ[0]) if hz <= SEARCH_HZ[1])
        row[f"{method}_{matrix}_hz"] = next(in_band, None)
        if method == "modified_ev":
            row[f"high_frequency_share_{matrix}"] = spectrum.share_above(settings.high_frequency_hz)
    return row
