"""Add bursts to the PR segment of every beat, to see which measures and filters find them."""

import numpy as np
from pandas import DataFrame

from eigenbeat.core.errors import UsageError
from eigenbeat.settings import Settings
from eigenbeat.studies.common import Records, Row, StudyResult, sample
from eigenbeat.studies.late_potentials import filters, trials

N_SIMULATED, MAX_RECORDS = 10, 60
N_REPEATS = 4


def run_study(
    records: Records, settings: Settings, *, seed: int = 0, scale: float = 1.0
) -> StudyResult:
    """Run on `records`, or on simulated subjects. `scale` multiplies subjects and repeats."""
    rng, n_repeats = np.random.default_rng(seed), max(round(scale * N_REPEATS), 1)
    count = max(round(scale * (MAX_RECORDS if records else N_SIMULATED)), 2)
    if records:
        subjects = trials.read_subjects(sample(records, count, rng), settings)
    else:
        subjects = trials.simulate_subjects(count, settings, rng)
    result = StudyResult("", headline=("auc", "frequency_error_hz", "filters"))
    measured: list[Row] = []
    filtered: list[Row] = []
    reasons = []
    for name, subject in subjects:
        reasons.append({"record": name, "reason": subject if isinstance(subject, str) else None})
        if not isinstance(subject, str):
            repeats = trials.run_trials(subject, settings, n_repeats, rng)
            measured += ({"record": name, **row} for row in repeats)
            filtered += filters.filter_rows(subject, settings.spectral, rng)
            result.figures = result.figures or filters.examples(subject, settings.spectral, rng)
    if not measured:
        raise UsageError(
            f"none of the {len(reasons)} records tried can carry an atrial score "
            f"({reasons[0]['record']}: {reasons[0]['reason']}); pass records of 500 Hz or more "
            "with a minute of sinus rhythm, or no source for simulated data"
        )
    result.add("auc", trials.auc_by_measure(measured))
    result.add("frequency_error_hz", trials.frequency_errors(measured))
    medians = DataFrame(filtered).groupby("filter", sort=False, as_index=False).median()
    result.add("filters", medians.to_dict("records"))
    result.figures["detection"] = trials.draw_detection(result.add("trials", measured))
    n_used = result.add("records", reasons).reason.isna().sum()
    # Each table's first row is the product's own: its score, frequency and adaptive filter.
    for name in result.headline:
        _, *values = result.tables[name].to_pylist()[0].items()
        result.metrics |= {f"{name}_{column}": value for column, value in values}
    result.data = (
        f"{n_used} of {len(reasons)} {'' if records else 'simulated '}records, as they are "
        f"and {len(measured) - n_used} times with a burst added to every beat."
    )
    return result
