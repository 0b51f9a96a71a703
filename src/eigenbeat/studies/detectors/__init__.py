"""The experiments of Olmos, Martínez and Sörnmo, and the questions that they leave open."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from eigenbeat.readers.source import SourceRecord
from eigenbeat.settings import Settings
from eigenbeat.studies.detectors import figures
from eigenbeat.studies.detectors.experiments import Experiment, Row, typical_shape
from eigenbeat.studies.detectors.model import Model
from eigenbeat.studies.detectors.robustness import estimation_loss, mismatch, rank_choice
from eigenbeat.studies.detectors.subjects import RECORDS, Cohort, read_cohort, simulate_cohort
from eigenbeat.studies.result import StudyResult

N_REALISATIONS = 3000  # of the single shape
N_SHAPES, N_REALISATIONS_EACH = 50, 500
N_ESTIMATES = 20  # for each amount of noise
N_SIMULATED = 12
MAX_RECORDS = 120  # about as many as the paper had; more would only cost memory


def run_study(
    records: Sequence[SourceRecord], settings: Settings, *, seed: int = 0, scale: float = 1.0
) -> StudyResult:
    """With no records, the subjects are simulated. `scale` multiplies the numbers of draws."""

    def scaled(count: int) -> int:
        return max(math.ceil(count * scale), 2)

    rng = np.random.default_rng(seed)
    if records:
        chosen = np.sort(rng.permutation(len(records))[:MAX_RECORDS])
        cohort = read_cohort([records[k] for k in chosen], settings)
    else:
        cohort = simulate_cohort(rng, scaled(N_SIMULATED))
    model = Model(cohort.subjects)
    shapes = model.draw_shapes(rng, scaled(N_SHAPES))
    one = Experiment.run(rng, model, typical_shape(model, shapes), scaled(N_REALISATIONS))
    many = Experiment.run(rng, model, shapes, scaled(N_REALISATIONS_EACH))
    rows = {
        "roc": list(one.roc()),
        "distance": list(one.distances()),
        "roc_many_shapes": list(many.roc()),
        "estimation": list(estimation_loss(rng, model, shapes, scaled(N_ESTIMATES))),
        "ranks": list(rank_choice(model)),
        "mismatch": list(mismatch(rng, model)),
    }
    rows["summary"] = list(many.summary(rows["roc_many_shapes"]))
    return StudyResult(
        tables={"records": pa.Table.from_pylist(cohort.records, RECORDS)}
        | {name: pa.Table.from_pylist(table) for name, table in rows.items()},
        figures={
            "model": figures.draw_model(model),
            "roc": figures.draw_roc(rows["roc"]),
            "distance": figures.draw_distance(rows["distance"]),
            "roc_many_shapes": figures.draw_roc(rows["roc_many_shapes"]),
            "estimation": figures.draw_estimation(rows["estimation"]),
            "ranks": figures.draw_ranks(rows["ranks"]),
            "mismatch": figures.draw_mismatch(rows["mismatch"]),
        },
        metrics={name: float(value) for name, value in _metrics(rows) if value is not None},
        headline=("summary", "mismatch"),
        data=_describe(cohort, len(records)),
    )


def _metrics(rows: dict[str, list[Row]]) -> Iterator[tuple[str, float | None]]:
    for row in rows["summary"]:
        whitening = "whitened" if row["whitened"] else "not_whitened"
        yield f"{row['detector']}_{whitening}_snr_needed_db", row["snr_needed_db"]
    for row in rows["mismatch"]:
        if row["detector"] == "spatio_temporal":
            yield f"mismatch_{row['case']}_snr_needed_db", row["snr_needed_db"]
            yield f"mismatch_{row['case']}_false_alarm", row["false_alarm"]
    for table in ("roc", "roc_many_shapes"):
        gaps = (abs(row["detection"] - row["detection_theory"]) for row in rows[table])
        yield f"{table}_largest_gap_to_theory", max(gaps)
    ranks = [row for row in rows["ranks"] if row["bases"] == "klt" and row["snr_needed_db"]]
    best = min(ranks, key=lambda row: row["snr_needed_db"])
    yield from ((f"best_ranks_{name}", best[name]) for name in ("p", "q", "snr_needed_db"))


def _describe(cohort: Cohort, n_given: int) -> str:
    subjects, first = cohort.subjects, cohort.subjects[0]
    source = f"of {n_given} records" if n_given else "simulated records"
    sentence = (
        f"{sum(len(s.beats) for s in subjects):,} QRS complexes and "
        f"{sum(len(s.noise) for s in subjects):,} isoelectric windows from {len(subjects)} "
        f"{source}, leads {', '.join(first.leads)} at {first.rate_hz:g} Hz."
    )
    lone = " With one record, the bases are tested on the beats that they came from."
    return sentence + lone * (len(subjects) == 1)
