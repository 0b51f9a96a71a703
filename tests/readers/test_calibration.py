from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from eigenbeat import Recording, analyze, assess_quality, read
from eigenbeat.core.errors import UsageError
from eigenbeat.ecg.simulator import Noise, simulate, simulate_pregnancy
from eigenbeat.readers.amplitude import N_STRETCHES, find_implausible
from eigenbeat.report import write_report
from eigenbeat.settings import Settings
from tests.readers.writers import table, write
from tests.report.folders import pages_of, process

FS = 250


@pytest.fixture(scope="module")
def ecg():
    """20 s of two leads in mV."""
    return simulate(20, FS, leads=("II", "V5"), noise=Noise(mains_mv=0.03)).recording.signal.round(
        3
    )


def write_leads(path, values, *units, fs=FS, names=("II", "V5")):
    heads = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
    return write(path, f"fs={fs}\n{','.join(heads)}\n" + table(*values.T))


def verdict(signal):
    return str(find_implausible(Recording.from_array(signal, FS)) or "")


@pytest.mark.parametrize(
    ("factor", "unit", "size", "true_unit"),
    [(1000, "mV", "large", "uV"), (1, "uV", "small", "mV"), (1e-3, "mV", "small", "V")],
)
def test_a_wrong_unit_is_doubted_and_can_be_corrected(
    tmp_path, caplog, ecg, factor, unit, size, true_unit
):
    path = write_leads(tmp_path / "a.csv", ecg * factor, unit, unit)
    recording = read(path)
    (warning,) = caplog.messages
    assert f"far too {size} for an ECG, so the unit is probably wrong" in warning
    assert f"read.unit={true_unit}" in warning
    assert not recording.calibrated
    assert recording.unit_problem in warning
    np.testing.assert_allclose(recording.signal, ecg * factor * (1e-3 if unit == "uV" else 1))

    corrected = read(path, unit=true_unit)
    assert (corrected.calibrated, corrected.unit_problem, len(caplog.messages)) == (True, None, 1)
    np.testing.assert_allclose(corrected.signal, ecg)


def test_the_settings_correct_only_the_leads_whose_unit_is_wrong(tmp_path, ecg):
    path = write_leads(tmp_path / "a.csv", ecg * [1e-3, 1000], "V", "mV")
    assert not read(path).calibrated
    np.testing.assert_allclose(read(path, unit="uV").signal, ecg)
    right = write_leads(tmp_path / "b.csv", ecg, "mV", "mV")
    np.testing.assert_array_equal(read(right, unit="uV", gain=200, offset=512).signal, ecg)


def test_one_wrong_lead_is_named_and_the_others_are_not_rescaled(tmp_path, caplog, ecg):
    recording = read(write_leads(tmp_path / "a.csv", ecg * [1, 1000], "mV", "mV"), unit="uV")
    assert "amplitude of V5 is far too large" in caplog.text
    np.testing.assert_array_equal(recording.signal[:, 0], ecg[:, 0])


def test_faults_of_a_lead_neither_raise_nor_hide_a_doubt(ecg, rng):
    time_s = np.arange(len(ecg)) / FS
    faults = [
        ecg[:, 1] + 300,
        ecg[:, 1] + 40 * time_s,
        np.zeros(len(ecg)),
        np.full(len(ecg), np.nan),
        rng.normal(0, 0.0005, len(ecg)),
        3000 * np.sign(np.sin(5 * time_s)),
        ecg[:, 1] + 5000 * (abs(time_s - 10) < 2) * rng.normal(size=len(ecg)),
        ecg[:, 1] + 700 * (np.arange(len(ecg)) % 200 == 0),  # pacing spikes
    ]
    for fault in faults:
        signal = np.column_stack([ecg[:, 0], fault])
        assert (verdict(signal), verdict(fault)) == ("", "")
        assert "large" in verdict(signal * 1000)
        assert "small" in verdict(signal / 1000)


def test_a_long_record_is_only_sampled(ecg):
    loaded = []

    def load(start, stop):
        loaded.append(stop - start)
        return 1000 * ecg[np.arange(start, stop) % len(ecg)]

    assert find_implausible(Recording(FS, ("II", "V5"), 10**9, load))
    assert sum(loaded) <= (N_STRETCHES + 1) * 2 * FS


@pytest.mark.parametrize(
    "name",
    [
        *("cinc2011/2327647", "cinc2011/2539535", "cinc2011/2294899", "cinc2015/v245l"),
        *("cinc2015/v448s", "cinc2015/a385l", "cinc2013/a31", "physiozoo/Mouse_24"),
    ],
)
def test_the_most_extreme_real_records_are_believed(ecg_data, name):
    assert read(ecg_data / name).calibrated


@pytest.mark.parametrize("unit", ["UV", "uv", "µV", "μV", " microvolts", "Mikrovolt"])
def test_any_spelling_of_a_unit(tmp_path, ecg, unit):
    assert Settings().with_values({"read.unit": unit}).departures() == {"read.unit": "uV"}
    path = write_leads(tmp_path / "a.csv", ecg[:500] * 1000, "", "")
    np.testing.assert_allclose(read(path, unit=unit).signal, ecg[:500])


@pytest.mark.parametrize("wrong", [{"unit": "mmHg"}, {"gain": 0}, {"offset": np.inf}])
def test_a_scale_that_is_none_is_refused(tmp_path, wrong):
    with pytest.raises(UsageError, match=next(iter(wrong))):
        read(write(tmp_path / "a.csv", "II\n1\n"), **wrong)


def test_counts_are_calibrated_as_in_a_wfdb_header(tmp_path, caplog, ecg):
    counts = (ecg * 200 + 1024).round()
    path = write_leads(tmp_path / "a.csv", counts, "", "")
    for scale in ({"gain": 200}, {"gain": 0.2, "unit": "uV"}):
        recording = read(path, offset=1024, **scale)
        assert recording.calibrated
        np.testing.assert_allclose(recording.signal, (counts - 1024) / 200)
    assert not read(path, offset=1024).calibrated
    assert not caplog.messages
    assert not read(path, gain=0.005).calibrated
    assert "correct read.gain" in caplog.text


def amplitudes_in(tables):
    return [
        f"{name}.{column}"
        for name, rows in tables.items()
        for column in rows.column_names
        if column.endswith(("_mv", "_uv", "_mv2")) and rows[column].null_count < len(rows)
    ]


@pytest.mark.slow
def test_an_array_in_microvolts_gives_beats_and_no_amplitude(ecg):
    right, wrong = analyze(ecg, FS), analyze(ecg * 1000, FS)
    assert "measurements.r_mv" in amplitudes_in(right)
    assert amplitudes_in(wrong) == []
    assert wrong["beats"]["sample"] == right["beats"]["sample"]
    assert wrong["beat_labels"]["label"] == right["beat_labels"]["label"]
    for name in ("measurements", "noise", "separation", "record_quality", "features"):
        assert "far too large" in wrong[name]["reason"][0].as_py()
    assert "no mains" not in wrong["features"]["reason"][0].as_py()


@pytest.mark.slow
def test_a_run_stores_and_draws_no_amplitude(tmp_path, caplog):
    truth = simulate_pregnancy(30, 500).recording
    values, units = (1000 * truth.signal).round(), ["mV"] * truth.n_leads
    path = write_leads(tmp_path / "in" / "a.csv", values, *units, fs=500, names=truth.leads)
    process(path.parent, tmp_path / "out", {"run.steps": "detection"})
    out = process(path.parent, tmp_path / "out")  # these steps build on stored ones
    tables = {path.name: pq.read_table(path) for path in Path(out, "tables").iterdir()}
    (record,) = tables["records"].to_pylist()
    assert (record["status"], record["calibrated"]) == ("ok", False)
    assert record["warning"].startswith("the amplitude is far too large")
    assert len(tables["fetal_average"])
    assert amplitudes_in(tables) == []
    assert not tables["record_quality"]["acceptable"][0].as_py()
    assert not assess_quality(read(path)).acceptable
    write_report(out)
    assert "unit is probably wrong" in pages_of(out)["a"]
    assert "report's section" not in caplog.text


def test_leads_that_are_mostly_missing_are_checked_where_they_are_not(ecg):
    in_turn = np.full((10 * FS, 2), np.nan)  # as a three-channel cart records its groups
    in_turn[:625, 0], in_turn[1250:1875, 1] = ecg[:625, 0], ecg[1250:1875, 1]
    assert not verdict(in_turn)
    assert "far too large" in verdict(1000 * in_turn)
