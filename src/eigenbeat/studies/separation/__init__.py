"""The experiments of Vandewalle, Vanderschoot and De Moor: separation, and the adaptive SVD."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np
import pyarrow as pa

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.dsp.resampling import resample
from eigenbeat.ecg.separation.sources import without_baseline
from eigenbeat.readers.opening import open_record
from eigenbeat.readers.source import SourceRecord
from eigenbeat.settings import Settings
from eigenbeat.studies.result import StudyResult
from eigenbeat.studies.separation import figures, mixtures, solvers
from eigenbeat.studies.separation.mixtures import FETUS, FS, N_LEADS, N_SAMPLES, Mixture
from eigenbeat.subspace.svd.basis import ZERO_SHARE, estimate_rank, learn_basis

N_TRIALS = 200
N_TIMINGS = 20
EXCERPT_S = 5.0  # a little more than the paper's 4 s, since resampling gives the rate only nearly


def run_study(
    records: Sequence[SourceRecord], settings: Settings, *, seed: int = 0, scale: float = 1.0
) -> StudyResult:
    """Run all experiments. `records` give the maternal sources; the fetus is always simulated."""
    rng, n_trials = np.random.default_rng(seed), max(round(N_TRIALS * scale), 1)
    mothers: Sequence[Matrix | None] = list(islice(_mothers(records, settings), n_trials))
    if records and not mothers:
        raise UsageError("no readable record has two distinct leads of 5 s; give others, or none")
    sources = [
        mixtures.heart_sources(int(rng.integers(2**31)), mother)
        for mother in islice(cycle(mothers or [None]), n_trials)
    ]
    arbitrary = [mixtures.random_mixture(four, rng) for four in sources]
    ideal = [mixtures.ideal_mixture(four, rng) for four in sources]

    summary = _medians([_separation_scores(mixture) for mixture in arbitrary])
    conditions = pa.Table.from_pylist(
        [
            {"condition": violation.condition, "measure": violation.measure, "level": float(level)}
            | _medians([violation.apply(mixture, level).recovery() for mixture in ideal])
            for violation in mixtures.VIOLATIONS
            for level in violation.levels
        ]
    )
    iterations = pa.Table.from_pylist(list(solvers.iteration_rows(rng)))
    times = pa.Table.from_pylist(list(solvers.time_rows(rng, max(round(N_TIMINGS * scale), 1))))
    origin = f"{len(mothers)} records" if mothers else "the simulator"
    return StudyResult(
        tables={
            "simulation": pa.Table.from_pylist([summary]),
            "conditions": conditions,
            "iterations": iterations,
            "times": times,
        },
        figures={
            "simulation": figures.draw_simulation(arbitrary[0]),
            "conditions": figures.draw_conditions(conditions),
            "solvers": figures.draw_solvers(iterations, times),
        },
        metrics=summary,
        headline=("simulation", "iterations", "times"),
        data=f"Medians of {n_trials} mixtures of a simulated fetus and a mother from {origin}.",
    )


def _mothers(records: Sequence[SourceRecord], settings: Settings) -> Iterator[Matrix]:
    """The first seconds of each record that can be read and has two dimensions."""
    for record in records:
        try:
            recording = open_record(record, settings.read)
            signal = recording.excerpt(0, round(EXCERPT_S * recording.fs))
        except ReadError:
            continue
        if recording.duration_s >= EXCERPT_S and recording.n_leads > 1:
            signal = resample(without_baseline(signal, recording.fs), recording.fs, FS)[0]
            values = learn_basis(signal[:N_SAMPLES]).values
            if values[1] > ZERO_SHARE * values[0]:
                yield signal[:N_SAMPLES]


def _separation_scores(mixture: Mixture) -> dict[str, float]:
    """The fetal signal-to-interference ratio in the best lead, and in sources 3 and 4."""
    basis = mixture.basis
    return {
        "best_lead_db": max(mixture.fetal_ratio_db(lead) for lead in np.eye(N_LEADS)),
        "projected_db": mixture.fetal_ratio_db(basis.directions[:, FETUS]),
        "rank": estimate_rank(basis.values),
        **mixture.recovery(),
    }


def _medians(rows: list[dict[str, Any]]) -> dict[str, float]:
    return {name: float(np.median([row[name] for row in rows])) for name in rows[0]}
