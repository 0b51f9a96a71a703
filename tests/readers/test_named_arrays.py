"""Files of named arrays: MATLAB, HDF5 and npz."""

import struct
import sys
import zlib
from functools import partial
from itertools import cycle
from zipfile import ZipFile

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.arrays import hdf5, numpy_files
from eigenbeat.readers.checks import check_unpacked_size
from eigenbeat.readers.discovery import discover, survey
from eigenbeat.readers.opening import open_record, read
from eigenbeat.readers.settings import ReadSettings
from tests.readers.fuzzing import survives_damage
from tests.readers.lab_files import beats, write_hdf5, write_mat, write_mat73, write_npz
from tests.readers.writers import in_pieces, patch

WRITERS = {
    "stored.npz": write_npz,
    "packed.npz": partial(write_npz, save=np.savez_compressed),
    "plain.h5": write_hdf5,
    "packed.h5": partial(write_hdf5, compression="gzip"),
    "v5.mat": write_mat,
    "v7.mat": partial(write_mat, do_compression=True),
    "v73.mat": write_mat73,
}
ONE_OF_EACH = ["packed.npz", "plain.h5", "v7.mat", "v73.mat"]
MATLAB = ["v7.mat", "v73.mat"]


def written(folder, name, **variables):
    return WRITERS[name](folder / name, variables)


def signals_in(path, **options):
    settings = ReadSettings(fs_hz=100, **options)
    return [open_record(record, settings).signal for record in discover([str(path)], settings)]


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


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_hdf5_reads_no_other_file(tmp_path, signal, way):
    other = str(write_hdf5(tmp_path / "other.h5", {"ecg": signal}))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if way == "link":
            file["ecg"], file["data"] = h5py.ExternalLink(other, "ecg"), h5py.SoftLink("/ecg")
        elif way == "storage":
            file.create_dataset("ecg", (600,), "i2", external=[(other, 0, 1200)])
        else:
            layout = h5py.VirtualLayout(signal.shape, float)
            layout[:] = h5py.VirtualSource(other, "ecg", signal.shape)
            file.create_virtual_dataset("ecg", layout)
    with pytest.raises(ReadError, match="other files, which are not followed"):
        read(tmp_path / "a.h5", fs=250)


@pytest.mark.parametrize(
    ("name", "order"), list(zip(WRITERS, cycle([(0, 1, 2), (0, 2, 1), (1, 2, 0), (2, 1, 0)])))
)
def test_a_stack_gives_a_record_for_each(tmp_path, rng, name, order):
    stack = np.stack([beats(rng, 3) for _ in range(4)])
    path = written(tmp_path, name, tracings=stack.transpose(order), exam_id=np.arange(4))
    assert_array_equal(signals_in(path), stack)


def test_training_sets(tmp_path, rng):
    stack = np.stack([beats(rng, 1, 300) for _ in range(120)])
    np.save(tmp_path / "a.npy", stack)
    assert_array_equal(read(tmp_path / "a.npy/007", fs=100).signal, stack[7])
    path = written(tmp_path, "packed.npz", X=stack, age=rng.normal(60, 9, 120))
    assert_array_equal(read(path / "119", fs=100).signal, stack[119])
    np.save(tmp_path / "b.npy", stack[:30, :, 0])
    with pytest.raises(ReadError, match=r"read\.axes to records,samples"):
        read(tmp_path / "b.npy", fs=100)
    assert_array_equal(signals_in(tmp_path / "b.npy", axes="records,samples"), stack[:30])
    np.save(tmp_path / "map.npy", beats(rng, 64))
    assert read(tmp_path / "map.npy", fs=100).n_leads == 64


def test_ambiguous_axes_need_the_setting(tmp_path, rng):
    stack = np.stack([beats(rng, 2)] * 3)
    path = written(tmp_path, "v5.mat", ecg=stack)
    with pytest.raises(ReadError, match=r"ambiguous; name them in read\.axes"):
        read(path, fs=100)
    assert_array_equal(signals_in(path, axes="records,samples,leads"), stack)


def test_numbered_groups_and_cells_are_records(tmp_path, rng):
    records = [beats(rng, 2, 300 + k) for k in range(3)]
    groups = write_hdf5(tmp_path / "a.h5", {f"p{k + 9}/data": x for k, x in enumerate(records)})
    for path in (groups, *(written(tmp_path, name, trial=records) for name in MATLAB)):
        for found, record in zip(signals_in(path), records, strict=True):
            assert_array_equal(found, record)


def test_nothing_is_unpickled(tmp_path, signal, monkeypatch):
    objects = np.array([{"fs": 500}] * 200)
    mixed = written(tmp_path, "stored.npz", ecg=signal, fs=250, notes=objects)
    pickled = written(tmp_path, "packed.npz", ecg=objects)
    monkeypatch.setattr("pickle.load", pytest.fail)
    assert_array_equal(read(mixed).signal, signal)
    with pytest.raises(ReadError, match="never unpickled"):
        read(pickled)


def test_the_unpacked_size_is_limited(tmp_path, signal, monkeypatch):
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed))
    (tmp_path / "a.mat").write_bytes(header + packed)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("ecg", (2**33,), "i2", compression="gzip")
    monkeypatch.setattr(numpy_files, "check_unpacked_size", partial(check_unpacked_size, limit=999))
    for path in (tmp_path / "a.mat", tmp_path / "a.h5", written(tmp_path, "packed.npz", x=signal)):
        with pytest.raises(ReadError, match="unpacks to more than the limit"):
            read(path, fs=250)


def test_a_training_set_in_a_zip(tmp_path, rng):
    stack = np.stack([beats(rng, 12) for _ in range(2)])
    with ZipFile(tmp_path / "exams.zip", "w") as archive:
        archive.write(written(tmp_path, "plain.h5", tracings=stack), "exams.hdf5")
    assert_array_equal(signals_in(tmp_path / "exams.zip"), stack)


def test_a_missing_library_is_named(tmp_path, signal, monkeypatch):
    path = written(tmp_path, "plain.h5", ecg=signal)
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.setattr(hdf5, "isolated", lambda load, path: load(path))
    (record,) = discover([str(tmp_path)], ReadSettings())
    with pytest.raises(ReadError, match=r"needs h5py.*pip install '.\[lab\]'"):
        open_record(record, ReadSettings())
    assert record.location == str(path)


@pytest.mark.slow
def test_a_library_that_crashes_or_hangs_fails_its_file_alone(tmp_path, signal):
    crashing = written(tmp_path, "v5.mat", ecg=signal)
    patch(crashing, 176, b"\x13")  # the samples' type, which SciPy looks up without a check
    hanging = write_hdf5(tmp_path / "a.h5", {"ecg": signal, "ecg@unit": "mV"})
    patch(hanging, hanging.read_bytes().index(b"GCOL") + 24, b"\xff")  # a string's length
    for path in (crashing, hanging):
        with pytest.raises(ReadError, match="damaged"):
            read(path, fs=250)
    assert_array_equal(read(written(tmp_path, "plain.h5", ecg=signal), fs=250).signal, signal)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["packed.npz", "packed.h5", "v5.mat", "v73.mat"])
def test_damage(tmp_path, signal, name):
    path = written(tmp_path, name, ecg=signal[:150], fs=250, leads=["I", "II"])
    survives_damage(path, n_trials=12)


def test_damage_to_npy(tmp_path, signal):
    np.save(tmp_path / "a.npy", signal)
    survives_damage(tmp_path / "a.npy", fs=250, n_trials=15)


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


@pytest.mark.parametrize("name", ["stored.npz", "packed.npz"])
def test_large_arrays_in_npz_are_read_by_windows(tmp_path, rng, monkeypatch, name):
    monkeypatch.setattr(numpy_files, "_MAX_BYTES_AT_ONCE", 1000)
    monkeypatch.setattr(numpy_files, "BLOCK_BYTES", 1000)
    signal = beats(rng, 2)
    path = written(tmp_path, name, ecg=np.asfortranarray(signal), fs=250)
    assert_array_equal(in_pieces(read(path), rng), signal)


def test_hdf5_that_is_rewritten_or_links_to_itself(tmp_path, signal):
    for scale in (1, 2):
        path = write_hdf5(tmp_path / "a.h5", {"group/ecg": scale * signal}, chunks=(1, 2))
        with h5py.File(path, "a") as file:
            file["group/again"] = file["group"]
        assert_array_equal(read(path, fs=250).signal, scale * signal)


@pytest.mark.parametrize("n_records", [4, 30])
def test_rows_with_a_class_each_are_records(tmp_path, rng, n_records):
    stack = np.stack([beats(rng, 1, 2000) for _ in range(n_records)])
    rows, classes = stack[..., 0], np.arange(n_records) % 2
    assert_array_equal(signals_in(written(tmp_path, "stored.npz", X=rows, y=classes)), stack)
    study = {"Data": rows, "Labels": ["ARR", "NSR"] * (n_records // 2)}
    assert_array_equal(signals_in(written(tmp_path, "v5.mat", ECGData=study)), stack)


def test_leads_with_a_class_each_stay_one_record(tmp_path, rng, caplog):
    leads = beats(rng, 12)
    path = written(tmp_path, "stored.npz", X=leads.T, y=np.arange(12) % 2)
    assert_array_equal(signals_in(path), [leads])
    assert not caplog.text


@pytest.mark.parametrize(("n_channels", "is_by_lead"), [(8, True), (32, False)])
def test_unnamed_channels_that_do_not_beat_together(tmp_path, rng, caplog, n_channels, is_by_lead):
    signal = np.hstack([beats(rng, 1, 4000) for _ in range(n_channels)])
    np.save(tmp_path / "a.npy", signal.T if is_by_lead else signal)
    assert read(tmp_path / "a.npy", fs=100, leads=["ECG2"]).n_leads == 1
    assert not caplog.text
    assert_array_equal(read(tmp_path / "a.npy", fs=100).signal, signal)
    assert "do not beat together" in caplog.text


def test_records_that_are_named_by_an_id(tmp_path, rng):
    records = [beats(rng, 2, 300) for _ in range(20)]
    for ids in ([f"{k:05}_lr" for k in range(3)], [f"{c}7f/data" for c in "abcdefghijklmnopqrst"]):
        path = write_hdf5(tmp_path / f"{len(ids)}.h5", dict(zip(ids, records, strict=False)))
        assert_array_equal(signals_in(path), records[: len(ids)])
    electrodes = {f"{c}7f": x[:, 0] for c, x in zip("abcdefghijklmnopqrst", records, strict=True)}
    with pytest.raises(ReadError, match="several variables"):
        read(write_hdf5(tmp_path / "a.h5", electrodes), fs=100)


def test_each_record_of_a_stack_has_its_own_rate(tmp_path, rng):
    stack = np.stack([beats(rng, 12) for _ in range(2)])
    path = written(tmp_path, "stored.npz", X=stack, fs=np.array([257, 500]))
    assert [read(path / name).fs for name in ("0", "1")] == [257, 500]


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


def test_an_unknown_compression_is_not_called_damage(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        ecg = file.create_dataset("ecg", (200,), "f8", compression=32001, allow_unknown_filter=True)
        ecg.id.write_direct_chunk((0,), b"packed")
    with pytest.raises(ReadError, match="save it with gzip"):
        read(tmp_path / "a.h5", fs=250)


def test_the_variables_of_an_octave_text_are_not_run_together(tmp_path, signal):
    header = "Created by Octave 8.4.0\nname: ecg\ntype: matrix\nrows: 600\ncolumns: 1"
    np.savetxt(path := tmp_path / "a.mat", signal[:, 0], header=header)
    assert_array_equal(read(path, fs=250).signal, signal[:, :1])
    path.write_text(path.read_text() + "\n\n# name: fs\n# type: scalar\n250\n")
    with pytest.raises(ReadError, match="with -v7"):
        read(path, fs=250)
