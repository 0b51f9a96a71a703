"""Add bursts to the PR segment of every beat, to see which measures and filters find them."""

from collections.abc import Sequence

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
from eigenbeat.studies.late_potentials.trials import (
    Row,
    auc_by_measure,
    frequency_errors,
    run_trials,
)
from eigenbeat.studies.result import StudyResult

N_SIMULATED, MAX_RECORDS = 10, 60
N_REPEATS = 4
FILTERED_RMS_UV = 5
FILTER_COLUMNS = ("noise_left", "locked_burst_kept", "varying_burst_kept")


def run_study(
    records: Sequence[SourceRecord], settings: Settings, *, seed: int = 0, scale: float = 1.0
) -> StudyResult:
    """Run on `records`, or on simulated subjects. `scale` multiplies subjects and repeats."""
    rng, spectral = np.random.default_rng(seed), settings.spectral
    n_subjects = max(round(scale * (MAX_RECORDS if records else N_SIMULATED)), 2)
    if records:
        chosen = np.sort(rng.permutation(len(records))[:n_subjects])
        subjects = read_subjects([records[number] for number in chosen], settings)
    else:
        subjects = simulate_subjects(n_subjects, settings, rng)
    trials: list[Row] = []
    filters: dict[str, list[tuple[float, ...]]] = {}
    reasons: list[Row] = []
    figures: dict[str, Figure] = {}
    for name, subject in subjects:
        reasons.append({"record": name, "reason": subject if isinstance(subject, str) else None})
        if isinstance(subject, str):
            continue
        repeats = run_trials(subject, settings, max(round(scale * N_REPEATS), 1), rng)
        trials += ({"record": name, **row} for row in repeats)
        bursts = [draw_burst(subject, FILTERED_RMS_UV, rng, locked=same) for same in (True, False)]
        locked, varying = (compare_filters(subject, burst, spectral) for burst in bursts)
        for key in [key for key in locked if key != "none"]:
            measured = locked[key].noise_left, locked[key].burst_kept, varying[key].burst_kept
            filters.setdefault(key, []).append(measured)
        figures = figures or _examples(subject, spectral, rng)
    if not trials:
        raise UsageError(
            f"none of the {len(reasons)} records tried can carry an atrial score "
            f"({reasons[0]['record']}: {reasons[0]['reason']}); pass records of 500 Hz or more "
            "with a minute of sinus rhythm, or no source for simulated data"
        )
    summaries = {
        "auc": auc_by_measure(trials),
        "frequency_error_hz": frequency_errors(trials),
        "filters": [
            {"filter": key, **dict(zip(FILTER_COLUMNS, np.median(values, axis=0), strict=True))}
            for key, values in filters.items()
        ],
    }
    tables = summaries | {"trials": trials, "records": reasons}
    # Each table's first row is the product's own: its score, frequency and adaptive filter.
    metrics = {
        f"{table}_{key}": value
        for table, rows in summaries.items()
        for key, value in list(rows[0].items())[1:]
    }
    n_used = sum(row["reason"] is None for row in reasons)
    return StudyResult(
        tables={name: pa.Table.from_pylist(rows) for name, rows in tables.items()},
        figures={**figures, "detection": detection_figure(trials)},
        metrics=metrics,
        headline=tuple(summaries),
        data=f"{n_used} of {len(reasons)} {'' if records else 'simulated '}records, as they are "
        f"and {len(trials) - n_used} times with a burst added to every beat.",
    )


def _examples(
    subject: Subject, settings: SpectralSettings, rng: np.random.Generator
) -> dict[str, Figure]:
    locked, varying = (draw_burst(subject, FILTERED_RMS_UV, rng, locked=k) for k in (True, False))
    return {
        "filters": filters_figure(subject, locked, settings),
        "spectra": spectra_figure(subject, locked, settings),
        "spectra_varying_phase": spectra_figure(subject, varying, settings),
    }
