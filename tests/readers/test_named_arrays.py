"""The signal, rate and leads among named arrays: MATLAB, HDF5 and npz."""

from itertools import cycle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.discovery import survey
from eigenbeat.readers.opening import read
from eigenbeat.readers.settings import ReadSettings
from tests.readers.fuzzing import survives_damage
from tests.readers.lab_files import beats, write_hdf5, write_mat
from tests.readers.named_arrays import MATLAB, ONE_OF_EACH, WRITERS, written
from tests.readers.writers import in_pieces


@pytest.mark.parametrize(("name", "is_by_lead"), list(zip(WRITERS, cycle([True, False]))))
def test_signal_with_its_rate_unit_and_leads(tmp_path, rng, name, is_by_lead):
    signal = beats(rng, 2, 5000)
    stored = 1000 * (signal.T if is_by_lead else signal)
    notes = {"Fs": 360, "units": "uV", "leads": ["MLII", "V1"], "rpeaks": np.arange(200) * 9}
    recording = read(written(tmp_path, name, x=stored, **notes))
    assert (recording.fs, recording.leads, recording.calibrated) == (360, ("MLII", "V1"), True)
    assert_allclose(in_pieces(recording, rng), signal)


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_vector_for_each_lead_and_one_of_times(tmp_path, rng, name):
    signal, times = beats(rng, 3), np.arange(1000) / 250
    leads = {"aVR": signal[:, 2], "II": signal[:, 1], "I": signal[:, 0], "resp": -signal[:, 0]}
    recording = read(written(tmp_path, name, t=times, **leads))
    assert (recording.fs, recording.leads) == (250, ("I", "II", "aVR"))
    assert_array_equal(recording.signal, signal)


def test_each_signal_has_its_own_rate(tmp_path, signal):
    path = written(tmp_path, "stored.npz", ecg=signal[:, 0], ppg=signal[:, 1], fs_ecg=500, fs=64)
    assert read(path).fs == 500
    with pytest.raises(ReadError, match="pass --fs"):
        read(written(tmp_path, "packed.npz", ecg=signal, fs=250, sampling_rate=500, freq=50))


@pytest.mark.parametrize("name", ["packed.npz", "v7.mat"])
def test_several_signals_need_the_setting_and_name_nobody(tmp_path, signal, name):
    path = written(tmp_path, name, raw=signal, JaneDoe=signal[:500] / 2, fs=250)
    with pytest.raises(ReadError, match=r"2: raw, 600 x 2\); set read.variable") as refusal:
        read(path)
    assert "Doe" not in str(refusal.value)
    assert_array_equal(read(path, variable="raw").signal, signal)
    assert_array_equal(read(path, variable=1).signal, signal[:500] / 2)
    with pytest.raises(ReadError, match=r"change read\.variable"):
        read(path, variable="other")


def test_other_signals_are_no_ecg_and_labels_no_record(tmp_path, signal):
    path = written(tmp_path, "stored.npz", ppg=signal[:, 0], fs=250)
    with pytest.raises(NoEcgError, match="1: ppg"):
        read(path)
    assert_array_equal(read(path, variable="ppg").signal, signal[:, :1])
    written(tmp_path, "v5.mat", y=np.arange(500) % 3, positions=np.arange(500) * 7)
    reasons = [file.reason or "" for file in survey([str(tmp_path)], ReadSettings()).files]
    assert ["no signal" in reason for reason in reasons] == [False, True]


@pytest.mark.parametrize("name", MATLAB)
def test_structs(tmp_path, rng, name):
    signal = beats(rng, 12)
    cpsc = written(tmp_path, name, ECG={"sex": "Male", "age": 74, "data": signal.T})
    assert_array_equal(read(cpsc, fs=500).signal, signal)
    places = [{"labels": "Cz", "X": 0.5}, {"labels": "ECG", "X": 0.0}]
    dataset = {"data": 1000 * signal.T[:2], "icaact": signal.T[:2], "chanlocs": places}
    recording = read(written(tmp_path, name, EEG={"srate": 256, "nbchan": 2, **dataset}))
    assert (recording.fs, recording.leads, recording.calibrated) == (256, ("ECG",), True)
    assert_allclose(recording.signal, signal[:, 1:2])


def test_biopac_export(tmp_path, signal):
    labels, units = np.array(["RSP100C", "ECG100C"]), np.array(["Volts", "mV"])
    notes = {"isi": 0.5, "isi_units": "ms", "start_sample": 0, "labels": labels, "units": units}
    recording = read(written(tmp_path, "v5.mat", data=signal, **notes))
    assert (recording.fs, recording.leads, recording.calibrated) == (2000, ("ECG100C",), True)
    assert_array_equal(recording.signal, signal[:, 1:])


def test_labchart_export_with_a_pause(tmp_path, signal, rng):
    counts = np.rint(signal[:, 0] * 1000).astype("i2")
    both = np.ones((2, 2))
    variables = {
        "data": np.concatenate([np.zeros(40, "i2"), counts[:400], counts[400:]]),
        "datastart": np.array([[1, -1], [41, 441.0]]),
        "dataend": np.array([[40, -1], [440, 640.0]]),
        "samplerate": np.array([[20, 0], [200, 200.0]]),
        "titles": np.array(["Pressure", "ECG"]),
        "unittext": np.array(["mmHg", "V"]),
        "unittextmap": np.array([[1, -1], [2, 2.0]]),
        "scaleunits": 1e-6 * both,
        "scaleoffset": 100 * both,
        "blocktimes": 739_000 + np.array([0, 3 / 86_400]),
    }
    recording = read(write_mat(tmp_path / "a.mat", variables, format="4"))
    assert (recording.fs, recording.leads) == (200, ("ECG",))
    expected = np.insert(signal[:, 0] + 0.1, 400, np.full(200, np.nan))
    assert_allclose(in_pieces(recording, rng)[:, 0], expected, atol=1e-9)
    survives_damage(tmp_path / "a.mat", n_trials=15)


def test_simple_labchart_export(tmp_path, signal):
    notes = {"titles": np.array(["BP", "ECG"]), "units": np.array(["mmHg", "mV"])}
    block = {"data": signal.T, "ticktimes": np.arange(600) / 400, **notes}
    recording = read(written(tmp_path, "v5.mat", **{f"{k}_block1": v for k, v in block.items()}))
    assert (recording.fs, recording.calibrated) == (400, True)
    assert_array_equal(recording.signal, signal[:, 1:])


def test_counts_do_not_pass_for_millivolts(tmp_path, signal, caplog):
    counts = np.rint(signal * 5).astype("i2")
    wfdb = write_mat(tmp_path / "a.mat", {"val": counts.T}, format="4")
    assert not read(wfdb, fs=250, unit="mV").calibrated
    assert ".hea" in caplog.text
    assert_allclose(read(wfdb, fs=250, gain=5).signal, counts / 5)
    assert not read(
        written(tmp_path, "stored.npz", ecg=counts, fs=250, unit="mV", gain=5)
    ).calibrated


def test_hdf5_attributes(tmp_path, signal):
    notes = {"@sampling rate": "500 Hz", "a/ecg@unit": np.bytes_("mV"), "a@channels": ["V2", "V5"]}
    recording = read(write_hdf5(tmp_path / "a.h5", {"a/ecg": signal, **notes}))
    assert (recording.fs, recording.leads, recording.calibrated) == (500, ("V2", "V5"), True)
    table = np.rec.fromarrays([np.arange(600) / 250, *signal.T], names=["time", "I", "II"])
    recording = read(write_hdf5(tmp_path / "b.h5", {"table": table}))
    assert (recording.fs, recording.leads) == (250, ("I", "II"))
    assert_array_equal(recording.signal, signal)


def test_opensignals(tmp_path, signal):
    counts = np.rint(512 + signal * 1024 / 3).astype("u2")
    variables = {"hub/raw/channel_1": counts[:, :1], "hub/raw/channel_3": counts[:, 1:]}
    variables |= {"hub/raw/channel_1@sensor": "EDA", "hub/raw/channel_3@sensor": "ECGBIT"}
    variables |= {"hub@device": "bitalino_rev", "hub@resolution": [4, 1, 1, 1, 1, 6, 10]}
    recording = read(write_hdf5(tmp_path / "a.h5", variables | {"hub@sampling rate": 100}))
    assert (recording.fs, recording.leads, recording.calibrated) == (100, ("ECG",), True)
    assert_allclose(recording.signal, signal[:, 1:], atol=0.002)


def test_twelve_leads_are_named_only_if_their_order_is_borne_out(tmp_path, rng):
    leads = beats(rng, 12)
    first, second = leads[:, 0], np.roll(leads[:, 1], 3)
    limbs = [second, second - first, -(first + second) / 2, first - second / 2, second - first / 2]
    leads[:, 1:6] = np.column_stack(limbs)
    assert read(written(tmp_path, "v5.mat", ECG={"data": leads.T}), fs=500).leads[3] == "aVR"
    swapped = leads[:, [0, 1, 2, 4, 5, 3, *range(6, 12)]]
    assert read(written(tmp_path, "plain.h5", tracings=swapped), fs=400).leads[3] == "ECG4"


@pytest.mark.parametrize("title", ["ECG of Jane Doe", "Patient Jane Doe", "Jane Doe"])
def test_a_title_names_no_channel(tmp_path, signal, title):
    recording = read(written(tmp_path, "stored.npz", data=signal[:, 0], title=title, fs=250))
    assert recording.leads in (("ECG",), ("data",))


def test_rates_and_times_as_researchers_save_them(tmp_path, signal):
    ecg, times = signal[:, 0], np.arange(len(signal)) / 250
    dates = np.datetime64("2024-03-04") + (1000 * times).round().astype("m8[ms]")
    nested = {"ECG": {"baseline": ecg}, "ECG_SamplingRate": 250, "fs": 128}
    assert read(written(tmp_path, "v5.mat", **nested)).fs == 250
    assert read(written(tmp_path, "v7.mat", ecgsig=ecg, tm=times)).fs == 250
    assert read(written(tmp_path, "packed.npz", ecg=ecg, time=dates)).fs == 250
    assert read(written(tmp_path, "plain.h5", ecg=ecg, t=1000 * times, units="ms")).fs == 250
    with pytest.raises(ReadError, match="pass --fs"):
        read(written(tmp_path, "stored.npz", ecg=ecg, fs=1000, fs_new=250))


@pytest.mark.parametrize("field", ["v", "y"])
def test_a_struct_names_its_values(tmp_path, signal, field):
    signals = {"ppg": {field: signal[:, 0], "fs": 125}, "ekg": {field: signal[:, 1], "fs": 250}}
    recording = read(written(tmp_path, "v5.mat", data=signals))
    assert (recording.fs, recording.leads) == (250, ("ECG",))
    assert_array_equal(recording.signal[:, 0], signal[:, 1])


def test_short_names_of_people_are_not_listed(tmp_path, signal):
    path = written(tmp_path, "stored.npz", Mark=signal, Li_Na=signal, Wu_raw=signal, b=signal)
    with pytest.raises(ReadError, match=r"\.\.\._raw") as refusal:
        read(path, fs=250, variable="none")
    assert not any(name in str(refusal.value).split("npz")[1] for name in ("Mark", "Li", "Wu"))


def test_a_pandas_frame(tmp_path, signal, rng):
    counts = np.rint(1000 * signal).astype(int)
    frame = {
        "df/axis1": 1_700_000_000_000_000 + 4000 * np.arange(len(signal)),
        "df/axis1@kind": "datetime64[us]",
        "df/block0_items": np.array([b"ppg"]),
        "df/block0_values": signal[:, :1],
        "df/block1_items": np.array([b"II (uV)", b"V1 (uV)"]),
        "df/block1_values": counts,
    }
    recording = read(write_hdf5(tmp_path / "a.h5", frame | {"df@pandas_type": "frame"}))
    assert (recording.fs, recording.leads, recording.calibrated) == (250, ("II", "V1"), True)
    assert_allclose(in_pieces(recording, rng), counts / 1000)
    with pytest.raises(ReadError, match="to_parquet"):
        read(write_hdf5(tmp_path / "b.h5", frame | {"df@pandas_type": "frame_table"}))


def test_the_variables_of_an_octave_text_are_not_run_together(tmp_path, signal):
    header = "Created by Octave 8.4.0\nname: ecg\ntype: matrix\nrows: 600\ncolumns: 1"
    np.savetxt(path := tmp_path / "a.mat", signal[:, 0], header=header)
    assert_array_equal(read(path, fs=250).signal, signal[:, :1])
    path.write_text(path.read_text() + "\n\n# name: fs\n# type: scalar\n250\n")
    with pytest.raises(ReadError, match="with -v7"):
        read(path, fs=250)
