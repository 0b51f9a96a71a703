"""Every allowed value must give results: each setting is run at both ends of its range."""

from typing import Literal, get_args, get_origin

import numpy as np
import pyarrow as pa
import pytest

from eigenbeat.ecg.analysis import Analysis
from eigenbeat.ecg.registry import STEPS
from eigenbeat.ecg.simulator import simulate
from eigenbeat.readers.source import Labels, ReferenceBeats
from eigenbeat.settings import Settings

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

FAR = 10**9  # stands for the end of a range that has none
BOUNDS = ("gt", "ge", "lt", "le")
SECTIONS = {step.section for step in STEPS.values()}
PEERS = {"xqrs", "sleepecg", "neurokit2"}  # tests/outside runs them
# Settings that act only with another, or that another bounds.
NEEDS = {
    "classification.bradycardia_bpm": {"classification.tachycardia_bpm": FAR},
    "classification.tachycardia_bpm": {"classification.bradycardia_bpm": 1 / FAR},
    "spectral.max_beats": {"spectral.min_beats": 3},
    "spectral.min_beats": {"spectral.max_beats": 2000},
    "separation.fetal_method": {"separation.fetal": "on"},
    "spectral.max_rank": {"spectral.matrix": "ensemble"},
}


def ends_of(field):
    """Each choice of a word or a flag, or the least and the greatest number."""
    kinds = [field.annotation, *get_args(field.annotation)]
    if words := [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]:
        return [word for word in words if word not in PEERS]
    if bool in kinds:
        return [False, True]
    bounds = {k: getattr(r, k) for r in field.metadata for k in BOUNDS if hasattr(r, k)}
    if not bounds:
        return []
    least = bounds["ge"] if "ge" in bounds else bounds["gt"] + 1 / FAR
    return [least, bounds["lt"] - 1 / FAR if "lt" in bounds else bounds.get("le", FAR)]


FIELDS = {key: field for key, field in Settings.fields_by_key() if key.split(".")[0] in SECTIONS}
ENDS = [(key, end) for key, field in FIELDS.items() for end in ends_of(field)]
ENDS[ENDS.index(("spectral.min_beats", FAR))] = ("spectral.min_beats", 2000)
ENDS += [("spectral.eigenvalue_band", band) for band in [(1, 1), (FAR, FAR)]]


@pytest.fixture(scope="module")
def usual():
    """A clean record with a sinus pause that fills a window of 4 s, at the default settings."""
    truth = simulate(58, 1000, seed=3, leads=("II", "V1"), rhythm="pauses")
    reference = ReferenceBeats(truth.samples, truth.symbols, np.empty((0, 2), int))
    analysis = Analysis(truth.recording, Settings(), labels=lambda: Labels(reference))
    for step in STEPS:
        analysis.tables(step)
    return analysis


def test_no_setting_of_a_step_is_left_out():
    assert {key for key, _ in ENDS} == set(FIELDS)


@pytest.mark.parametrize(("key", "end"), ENDS)
def test_a_clean_record_gets_results(usual, key, end):
    values = NEEDS.get(key, {}) | {key: end}
    settings = Settings().with_values(values)
    changed = {key.split(".")[0] for key in values}
    kept = {}
    for name, step in STEPS.items():
        if step.section not in changed and kept.keys() >= set(step.reads):
            kept[name] = usual.computed[name]
    analysis = Analysis(usual.recording, settings, labels=usual.labels, computed=kept)
    tables = {table: rows for step in STEPS for table, rows in analysis.tables(step).items()}

    for name, rows in tables.items():
        for column in (field.name for field in rows.schema if pa.types.is_floating(field.type)):
            assert np.isfinite(rows[column].drop_null().to_numpy()).all(), (name, column)
    if key not in ("detection.preset", "detection.false_alarm"):  # these may forbid every beat
        [verdict] = tables["record_quality"].to_pylist()
        assert verdict["acceptable"], verdict
        assert verdict["score"] > 0.5
        assert len(tables["beats"]) == len(usual.computed["detection"]["beats"])
