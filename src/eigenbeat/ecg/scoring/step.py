"""The scoring step: the other steps' results against a record's reference labels."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from eigenbeat.core.arrays import Indices
from eigenbeat.ecg.scoring.matching import heart_rate_error_bpm, match_beats
from eigenbeat.ecg.scoring.settings import ScoringSettings
from eigenbeat.ecg.scoring.tables import SCORES
from eigenbeat.ecg.step import Step, StepInput, Tables
from eigenbeat.readers.source import Labels, ReferenceBeats


def run(given: StepInput[ScoringSettings]) -> Tables:
    return {SCORES.name: SCORES.from_rows(_rows(given, given.labels or Labels()))}


def _rows(given: StepInput[ScoringSettings], labels: Labels) -> Iterator[dict[str, Any]]:
    """A row for each thing that has both a label and a result."""
    settings, tables = given.settings, given.tables
    for target, table, reference, tolerance_ms in (
        ("beats", "beats", labels.beats, settings.tolerance_ms),
        ("beats_strict", "beats", labels.beats, settings.strict_tolerance_ms),
        ("fetal_beats", "fetal_beats", labels.fetal_beats, settings.fetal_tolerance_ms),
    ):
        if reference is not None and table in tables:
            detected = tables[table]["sample"].to_numpy()
            measures = _beat_measures(detected, reference, tolerance_ms, given.recording.fs)
            if table == "fetal_beats" and not tables["fetal"].num_rows:
                measures["reason"] = "no fetal search was made; set separation.fetal=on"
            yield {"target": target, **measures}
    if labels.acceptable is not None and "record_quality" in tables:
        verdict = bool(tables["record_quality"]["acceptable"][0].as_py())
        yield {"target": "acceptable", **_verdict_counts(verdict, labels.acceptable)}


def _beat_measures(
    detected: Indices, reference: ReferenceBeats, tolerance_ms: float, fs: float
) -> dict[str, Any]:
    match = match_beats(detected, reference.samples, tolerance_ms * fs / 1000, reference.unscored)
    counts, errors_ms = match.counts, match.errors * 1000 / fs
    rate_error = heart_rate_error_bpm(detected, reference.samples, fs, reference.unscored)
    measures = asdict(counts) | {
        "tolerance_ms": tolerance_ms,
        "sensitivity": counts.sensitivity,
        "precision": counts.precision,
        "f1": counts.f1,
        "heart_rate_error_bpm": rate_error,
        "extra_samples": match.extra,
        "missed_samples": match.missed,
    }
    if not counts.true_positives:
        return measures | {"reason": "no detected beat matches a reference beat"}
    return measures | {
        "timing_bias_ms": errors_ms.mean(),
        "timing_sd_ms": errors_ms.std(),
        "timing_mae_ms": np.abs(errors_ms).mean(),
        "reason": "no two reference beats in a row" if np.isnan(rate_error) else None,
    }


def _verdict_counts(verdict: bool, label: bool) -> dict[str, int]:
    return {
        "true_positives": int(verdict and label),
        "false_positives": int(verdict and not label),
        "false_negatives": int(not verdict and label),
        "true_negatives": int(not verdict and not label),
    }


STEP = Step(
    name="scoring",
    version=1,
    run=run,
    writes=(SCORES,),
    reads_if_present=("detection", "separation", "quality"),
    uses_labels=True,
)
