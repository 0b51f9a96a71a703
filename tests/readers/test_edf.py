import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.opening import read
from tests.readers.fuzzing import survives_damage
from tests.readers.writers import in_pieces, patch, write_edf

KINDS = {
    "edf": (edfio.Edf, edfio.EdfSignal, edfio.read_edf),
    "bdf": (edfio.Bdf, edfio.BdfSignal, edfio.read_bdf),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_any_file_equals_edfio(tmp_path, monkeypatch, kind, seed):
    monkeypatch.setattr("eigenbeat.readers.edf.MAX_BLOCK_BYTES", 10_000 if seed < 5 else 2**22)
    rng = np.random.default_rng(seed)
    file_type, signal_type, read_theirs = KINDS[kind]
    fs, seconds = rng.choice([128, 250, 1000]), 2 * rng.integers(1, 4)
    channels = [
        ("EEG Fpz-Cz", "uV", 2000),
        ("ECG II", "uV", fs),
        ("Resp", "", 10),
        ("V5", "mV", fs),
    ]
    signals = [
        signal_type(rng.normal(3, 9, seconds * rate), rate, label=label, physical_dimension=unit)
        for label, unit, rate in (channels[k] for k in rng.permutation(4))
    ]
    notes = [edfio.EdfAnnotation(0.5, None, "note")] if seed % 2 else None
    path = tmp_path / f"a.{kind}"
    file_type(signals, data_record_duration=[0.5, 1, 2][seed % 3], annotations=notes).write(path)
    assert set(read(path).leads) == {"II", "V5"}
    ours, theirs = read(path, leads=["II", "V5"]), read_theirs(path)
    expected = [theirs.get_signal("ECG II").data / 1000, theirs.get_signal("V5").data]
    assert ours.fs == fs
    assert_allclose(in_pieces(ours, rng).T, expected, atol=1e-9)


@pytest.mark.parametrize(("name", "per_mv"), [("r01.edf", 1000), ("plux_supine_1min.edf", 1)])
def test_real_files_equal_edfio(ecg_data, name, per_mv):
    ours, theirs = read(ecg_data / "formats" / name), edfio.read_edf(ecg_data / "formats" / name)
    assert (ours.fs, ours.leads) == (1000, theirs.labels)
    assert_allclose(ours.signal.T * per_mv, [s.data for s in theirs.signals], atol=1e-9)


def test_slower_lead_is_brought_to_the_rate_of_the_fastest(tmp_path, rng):
    leads = [
        edfio.EdfSignal(np.sin(np.arange(4 * fs) / fs), fs, label=name, physical_dimension="mV")
        for name, fs in (("I", 200), ("II", 500))
    ]
    edfio.Edf(leads).write(tmp_path / "a.edf")
    recording = read(tmp_path / "a.edf")
    assert recording.fs == 500
    assert_allclose(*in_pieces(recording, rng).T, atol=3e-3)


def test_interrupted_recording_keeps_its_gaps(tmp_path, signal, rng):
    path = write_edf(tmp_path / "a.edf", signal, annotations=[])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in ((b"+5", b"+8"), (b"+4", b"+7")):
        content = content.replace(old + b"\x14\x14", new + b"\x14\x14")
    path.write_bytes(content)
    expected = np.insert(signal, [400] * 300, np.nan, axis=0)
    assert_allclose(in_pieces(read(path), rng), expected, atol=1e-4)
    path.write_bytes(content.replace(b"+7\x14\x14", b"+2\x14\x14"))
    with pytest.raises(ReadError, match="overlap"):
        read(path)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("notes", [None, []])
@pytest.mark.parametrize(
    ("count", "n_cut", "n_read", "warning"),
    [
        (2, 0, 6, "the header counts 2 data records and the file holds 6"),
        (0, 10, 5, "the header counts 0 data records and the file holds 5"),
        (6, 10, 5, "cut short, and 5 of 6 data records are read"),
        (99999999, 0, 6, "cut short, and 6 of 99999999 data records are read"),
        (-1, 10, 5, ""),
        (5, 10, 5, ""),
    ],
)
def test_every_whole_data_record_is_read(
    tmp_path, signal, caplog, kind, notes, count, n_cut, n_read, warning
):
    file_type, signal_type, _ = KINDS[kind]
    lead = signal_type(signal[:, 0], 100, label="II", physical_dimension="mV")
    file_type([lead], annotations=notes).write(path := tmp_path / f"a.{kind}")
    path.write_bytes(path.read_bytes()[: -n_cut or None])
    patch(path, 236, b"%-8d" % count)
    assert_allclose(read(path).signal, signal[: 100 * n_read, :1], atol=1e-4)
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)


def test_file_cut_within_its_first_data_record_fails(tmp_path, signal):
    path = write_edf(tmp_path / "a.edf", signal)
    path.write_bytes(path.read_bytes()[:800])
    with pytest.raises(ReadError, match="cut short"):
        read(path)


@pytest.mark.parametrize("notes", [None, []])
@pytest.mark.parametrize("filler", [b"\0", b"\x1a", None])
def test_padding_and_a_second_file_are_no_samples(tmp_path, signal, caplog, notes, filler):
    path = write_edf(tmp_path / "a.edf", signal, annotations=notes)
    path.write_bytes(path.read_bytes() + (filler * 4096 if filler else path.read_bytes()))
    assert_allclose(read(path).signal, signal, atol=1e-4)
    assert ("such as a second file" in caplog.text) == (filler is None)


@pytest.mark.parametrize("variant", ["EDF+C", "EDF+D"])
@pytest.mark.parametrize("label", ["EDF Annotations", "ECG III"])
@pytest.mark.parametrize("position", range(3))
def test_signal_without_samples_is_left_out(tmp_path, rng, caplog, variant, label, position):
    digital = rng.integers(-999, 999, (3, 2, 100))
    rows = [(name, "", "uV", -999, 999, -999, 999, "", 100, "") for name in ("I", "II")]
    rows.insert(position, (label, *[""] * 7, 0, ""))
    widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    header = f"{0:<168}01.01.2010.00.00{1024:<8}{variant:<44}{3:<8}{1:<8}{3:<4}"
    header += "".join(f"{row[k]:<{width}}" for k, width in enumerate(widths) for row in rows)
    (tmp_path / "a.edf").write_bytes(header.encode() + digital.astype("<i2").tobytes())
    assert_allclose(read(tmp_path / "a.edf").signal, np.hstack(digital).T / 1000, atol=1e-12)
    assert ("read without gaps" in caplog.text) == (variant == "EDF+D")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_damaged_file_gives_a_read_error_or_a_record(tmp_path, signal, kind):
    file_type, signal_type, _ = KINDS[kind]
    leads = [signal_type(signal[:, k], 100, label=name) for k, name in enumerate(("I", "II"))]
    file_type(leads, annotations=[]).write(path := tmp_path / f"a.{kind}")
    patch(path, 196, b"D" if kind == "edf" else b"C")
    survives_damage(path, n_trials=40)


def test_file_of_annotations_has_no_ecg(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "Sleep stage W")]).write(
        tmp_path / "a.edf"
    )
    with pytest.raises(NoEcgError):
        read(tmp_path / "a.edf")


def test_file_that_shrinks_while_it_is_open(tmp_path, signal):
    path = write_edf(tmp_path / "a.edf", signal)
    recording = read(path)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(ReadError, match="became shorter"):
        recording.window(0, 10)
