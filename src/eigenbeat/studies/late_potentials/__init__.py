"""Bursts are added to the PR segment of every beat, to see which measures and filters find them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from matplotlib.figure import Figure

from eigenbeat.core.errors import UsageError
from eigenbeat.ecg.spectral.settings import SpectralSettings
from eigenbeat.readers.source import SourceRecord
from eigenbeat.settings import Settings
from eigenbeat.studies.late_potentials.figures import (
    detection_figure,
    filters_figure,
    spectra_figure,
)
from eigenbeat.studies.late_potentials.filters import compare_filters
from eigenbeat.studies.late_potentials.subjects import (
    Subject,
    draw_burst,
    read_subjects,
    simulate_subjects,
)
from eigenbeat.studies.late_potentials.trials import Row, frequency_errors, run_trials, separation
from eigenbeat.studies.result import StudyResult

N_SIMULATED, MAX_RECORDS = 10, 60
N_REPEATS = 4
FILTERED_RMS_UV = 5


def run_study(
    records: Sequence[SourceRecord], settings: Settings, *, seed: int = 0, scale: float = 1.0
) -> StudyResult:
    """Without records, on simulated subjects. `scale` multiplies the subjects and the repeats."""
    rng = np.random.default_rng(seed)
    n_subjects = max(round(scale * (MAX_RECORDS if records else N_SIMULATED)), 2)
    if records:
        chosen = np.sort(rng.permutation(len(records))[:n_subjects])
        subjects = read_subjects([records[number] for number in chosen], settings)
    else:
        subjects = simulate_subjects(n_subjects, settings, rng)
    trials: list[Row] = []
    filters: list[Row] = []
    reasons: list[Row] = []
    figures: dict[str, Figure] = {}
    for name, subject in subjects:
        reasons.append({"record": name, "reason": subject if isinstance(subject, str) else None})
        if isinstance(subject, str):
            continue
        repeats = run_trials(subject, settings, max(round(scale * N_REPEATS), 1), rng)
        trials += ({"record": name, **row} for row in repeats)
        filters += _filter_rows(subject, settings.spectral, rng)
        figures = figures or _examples(subject, settings.spectral, rng)
    if not trials:
        raise UsageError(
            f"none of the {len(reasons)} records tried can carry an atrial score "
            f"({reasons[0]['record']}: {reasons[0]['reason']}); pass records of 500 Hz or more "
            "with a minute of sinus rhythm, or no source for simulated data"
        )
    summaries = {
        "auc": separation(trials),
        "frequency_error_hz": frequency_errors(trials),
        "filters": _median_by_filter(filters),
    }
    tables = summaries | {"trials": trials, "records": reasons}
    n_used = sum(row["reason"] is None for row in reasons)
    return StudyResult(
        tables={name: pa.Table.from_pylist(rows) for name, rows in tables.items()},
        figures={**figures, "detection": detection_figure(trials)},
        metrics=dict(_metrics(summaries)),
        headline=tuple(summaries),
        data=f"{n_used} of {len(reasons)} {'' if records else 'simulated '}records, as they are "
        f"and {len(trials) - n_used} times with a burst added to every beat.",
    )


def _filter_rows(
    subject: Subject, settings: SpectralSettings, rng: np.random.Generator
) -> Iterator[Row]:
    locked, varying = (
        compare_filters(
            subject, draw_burst(subject, FILTERED_RMS_UV, rng, locked=same, swept=False), settings
        )
        for same in (True, False)
    )
    for name in [name for name in locked if name != "none"]:
        yield {
            "filter": name,
            "noise_left": locked[name].noise_left,
            "locked_burst_kept": locked[name].burst_kept,
            "varying_burst_kept": varying[name].burst_kept,
        }


def _median_by_filter(rows: list[Row]) -> list[Row]:
    figures = [key for key in rows[0] if key != "filter"]
    return [
        {"filter": name}
        | {key: float(np.median([r[key] for r in rows if r["filter"] == name])) for key in figures}
        for name in dict.fromkeys(row["filter"] for row in rows)
    ]


def _examples(
    subject: Subject, settings: SpectralSettings, rng: np.random.Generator
) -> dict[str, Figure]:
    locked, varying = (
        draw_burst(subject, FILTERED_RMS_UV, rng, locked=same, swept=False)
        for same in (True, False)
    )
    return {
        "filters": filters_figure(subject, locked, settings),
        "spectra": spectra_figure(subject, locked, settings),
        "spectra_varying_phase": spectra_figure(subject, varying, settings),
    }


def _metrics(summaries: dict[str, list[Row]]) -> Iterator[tuple[str, float]]:
    """Each table's first row is ours: the score, its frequency, and the adaptive filter."""
    for table, rows in summaries.items():
        for key, value in list(rows[0].items())[1:]:
            yield f"{table}_{key}", value
