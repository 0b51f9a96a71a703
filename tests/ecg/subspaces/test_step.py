import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.analysis import Analysis
from eigenbeat.ecg.simulator import Noise, simulate
from eigenbeat.ecg.subspaces.fitting import record_sums
from eigenbeat.ecg.subspaces.population import PopulationModel, default_model
from eigenbeat.ecg.subspaces.population_sums import PopulationSums
from eigenbeat.settings import Settings

FS = 250.0
LEADS = ("I", "II", "III", "V2")
MUSCLE = Noise(muscle_mv=0.03, wander_mv=0.0)


def tables_of(recording, model=None, **settings):
    analysis = Analysis(recording, Settings.from_options({"detection": settings}), model)
    tables = analysis.tables("subspaces") | analysis.tables("detection")
    return {name: table.to_pydict() for name, table in tables.items()}


def true_variance(made):
    return (made.recording.signal - made.clean).var(axis=0).mean()


@pytest.fixture(scope="module")
def made():
    return simulate(60, FS, seed=1, leads=LEADS, noise=MUSCLE)


@pytest.fixture(scope="module")
def tables(made):
    return tables_of(made.recording)


def test_noise_comes_from_the_isoelectric_segments(made, tables):
    noise = {name: values[0] for name, values in tables["noise"].items()}
    assert (noise["segments"], noise["spatial_rank"], noise["reason"]) == ("isoelectric", 3, None)
    assert noise["variance_mv2"] == pytest.approx(true_variance(made), rel=0.15)
    truth = np.cov((made.recording.signal - made.clean).T) / true_variance(made)
    np.testing.assert_allclose(np.reshape(noise["spatial_correlation"], (4, 4)), truth, atol=0.15)


def test_a_fast_rhythm_falls_back_on_the_residual():
    fast = simulate(30, FS, seed=1, leads=LEADS, heart_rate_bpm=200, noise=Noise(0.1, 0.0))
    noise = tables_of(fast.recording)["noise"]
    assert noise["segments"] == ["residual"]
    assert noise["variance_mv2"][0] == pytest.approx(true_variance(fast), rel=0.5)


def test_bases_and_coefficients_rebuild_a_beat(made, tables):
    bases, beats = tables["bases"], tables["beats"]
    assert bases["domain"] == ["temporal"] * 5 + ["spatial"] * 3
    temporal, spatial = np.array(bases["vector"][:5]).T, np.array(bases["vector"][5:]).T
    rebuilt = temporal @ np.reshape(beats["klt_coefficients_mv"][9], (5, 3)) @ spatial.T
    start = beats["sample"][9] + round(bases["start_s"][0] * FS)
    clean = made.clean[start : start + len(temporal)]
    clean = clean - clean.mean(axis=0)
    assert np.linalg.norm(rebuilt - clean) < 0.1 * np.linalg.norm(clean)


def test_boundaries_surround_each_mark(tables):
    names = ("p_onset", "p_offset", "qrs_onset", "sample", "qrs_offset", "t_offset")
    assert (np.diff([tables["beats"][name][1:-1] for name in names], axis=0) >= 0).all()


@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        (np.zeros((0, 2)), "too short"),
        (np.ones((3, 2)), "too short"),
        (np.ones((2500, 2)), "flat"),
        (np.full((2500, 2), np.nan), "flat"),
        (np.random.default_rng(0).normal(size=(2500, 2)), None),
    ],
)
def test_a_record_without_beats_gets_a_reason(signal, reason):
    tables = tables_of(Recording.from_array(signal, FS))
    assert tables["beats"]["sample"] == tables["bases"]["vector"] == []
    assert tables["noise"]["reason"] == [reason]


def test_a_gap_does_not_pass_for_quiet_noise(rng):
    signal = rng.normal(size=(10_000, 1))
    signal[2000:7000] = np.nan
    noise = tables_of(Recording.from_array(signal, FS))["noise"]
    assert noise["variance_mv2"][0] == pytest.approx(1, rel=0.1)


def test_the_model_and_the_ranks_are_used(made, tables):
    model = default_model()
    other_noise = replace(model, noise_lags=0.2 ** np.arange(len(model.noise_lags)))
    reversed_basis = replace(model.temporal, vectors=model.temporal.vectors[:, ::-1])
    for changed in (
        tables_of(made.recording, other_noise),
        tables_of(made.recording, replace(model, temporal=reversed_basis)),
        tables_of(made.recording, spatial_rank=1),
    ):
        assert changed["beats"]["statistic"] != tables["beats"]["statistic"]


@pytest.fixture(scope="module")
def sums():
    cases = ((250, LEADS), (500, LEADS[::-1]), (360, ("V5",)))
    made = [simulate(20, fs, seed=fs, leads=leads) for fs, leads in cases]
    return [record_sums(each.recording, Settings()) for each in made]


def test_sums_merge_in_any_order_and_across_processes(sums):
    forward = sum(sums, PopulationSums()).finish()
    backward = sum(pickle.loads(pickle.dumps(sums))[::-1], PopulationSums()).finish()
    np.testing.assert_allclose(forward.temporal.leading(5), backward.temporal.leading(5), atol=1e-9)
    assert forward.n_records == 3
    assert [each.n_records for each in forward.lead_sets] == [2, 1]


def test_bad_windows_are_left_out_of_the_sums(made, rng):
    spoiled = made.recording.signal.copy()
    spoiled[5000:10_000, 3] += rng.normal(0, 2, 5000)
    clean, mixed = (
        record_sums(Recording.from_array(signal, FS, LEADS), Settings()).finish()
        for signal in (made.recording.signal, spoiled)
    )
    assert 0.4 < mixed.n_beats / clean.n_beats < 0.7
    np.testing.assert_allclose(mixed.lead_sets[0].noise, clean.lead_sets[0].noise, atol=0.2)


def test_a_fitted_model_survives_its_file_and_finds_the_beats(sums, made, tables):
    content = sum(sums, PopulationSums()).finish().to_bytes()
    model = PopulationModel.from_bytes(content)
    assert model.to_bytes() == content
    found = tables_of(made.recording, model)["beats"]["sample"]
    np.testing.assert_allclose(found, tables["beats"]["sample"], atol=1)


def test_nothing_to_learn_from_is_an_error():
    flat = record_sums(Recording.from_array(np.zeros(5000), FS), Settings())
    with pytest.raises(UsageError, match="no record has"):
        flat.finish()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "newer"),
        ({"format": "other"}, "not a population model"),
        ({"noise_lags": [1.0]}, "64 values"),
        ({"noise_lags": [1.0, 2.0] * 32}, "correlation"),
        ({"temporal": {"eigenvalues": [1.0], "vectors": [[1.0] * 64]}}, "orthonormal"),
    ],
)
def test_a_wrong_model_file_is_refused_by_name(change, message):
    content = json.dumps(json.loads(default_model().to_bytes()) | change).encode()
    with pytest.raises(UsageError, match=f"mine.json.*{message}"):
        PopulationModel.from_bytes(content, "mine.json")


def test_a_pickle_is_not_a_model():
    with pytest.raises(UsageError, match="not a population model"):
        PopulationModel.from_bytes(pickle.dumps(default_model()))
