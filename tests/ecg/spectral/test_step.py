from dataclasses import replace

import numpy as np
import pytest

from eigenbeat.core.recording import Recording
from eigenbeat.ecg.analysis import Analysis
from eigenbeat.ecg.simulator import FRANK_LEADS, Noise, simulate
from eigenbeat.settings import Settings

SIGNAL = simulate(25, 1000, seed=4, leads=FRANK_LEADS, noise=Noise(0.004)).recording.signal


def run(recording, **options):
    tables = Analysis(recording, Settings.from_options({"spectral": options})).tables("spectral")
    return {name: table.to_pylist() for name, table in tables.items()}


def with_gap(signal):
    signal = signal.copy()
    signal[3000:5000], signal[::700, 1] = np.nan, np.inf
    return signal


def test_the_stored_average_is_the_beat():
    tables = run(Recording.from_array(SIGNAL, 1000, FRANK_LEADS))
    samples = [row["sample"] for row in tables["ensemble_beats"] if row["wave"] == "qrs"]
    assert len(samples) == tables["ensembles"][1]["n_beats"] > 20
    assert len(tables["averaged_beats"]) == 6
    for row in tables["averaged_beats"]:
        rows = np.add.outer(samples, round(row["start_ms"]) + np.arange(len(row["average_uv"])))
        plain = 1000 * SIGNAL[rows, FRANK_LEADS.index(row["axis"])].mean(axis=0)
        assert np.corrcoef(plain, row["average_uv"])[0, 1] > 0.98


@pytest.mark.parametrize("matrix", ["lag", "ensemble"])
def test_a_band_of_eigenvalues_can_be_chosen_by_hand(matrix):
    recording = Recording.from_array(SIGNAL, 1000)
    chosen = run(recording, matrix=matrix, eigenvalue_band=(5, 9))["spectra"][2]
    assert (chosen["first_eigenvalue"], chosen["last_eigenvalue"]) == (5, 9)
    assert max(chosen["level_db"]) == 0
    too_wide = run(recording, matrix=matrix, eigenvalue_band=(5, 900))["spectra"][2]
    assert "past the last eigenvalue" in too_wide["reason"]


def test_microvolt_criteria_need_true_amplitudes():
    tables = run(replace(Recording.from_array(SIGNAL, 1000), calibrated=False))
    assert {row["reason"] for row in tables["late_potentials"]} == {"amplitudes in unknown units"}


ODD = {
    "empty": (np.empty((0, 2)), 500),
    "flat": (np.ones((5000, 2)), 500),
    "missing": (np.full((5000, 2), np.nan), 500),
    "three beats": (SIGNAL[:3200], 1000),
    "gaps": (with_gap(SIGNAL), 1000),
    "one lead": (SIGNAL[:, 0], 1000),
    "dead and doubled leads": (SIGNAL[:, [0, 0, 1]] * [1, 1, 0], 1000),
    "identical beats": (np.tile(SIGNAL[1500:2400] - SIGNAL[1500], (30, 1)), 1000),
    "volts": (SIGNAL / 1000, 1000),
    "microvolts": (SIGNAL * 1000, 1000),
    "slow rate": (SIGNAL[::10], 100),
    "fast heart": (SIGNAL, 2200),
    "slow heart": (SIGNAL, 500),
}


@pytest.mark.parametrize("case", ODD)
def test_every_value_is_finite_or_has_a_reason(case):
    tables = run(Recording.from_array(*ODD[case]), min_beats=3, max_score_noise_uv=1e6)
    assert [len(tables[name]) for name in ("ensembles", "spectra", "late_potentials")] == [2, 6, 2]
    for name, column in (
        ("ensembles", "noise_uv"),
        ("spectra", "high_frequency_share"),
        ("late_potentials", "terminal_rms_uv"),
    ):
        for row in tables[name]:
            assert (row[column] is None) == bool(row["reason"])
            assert all(np.isfinite(value) for value in row.values() if isinstance(value, float))
