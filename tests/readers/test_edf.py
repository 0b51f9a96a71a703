import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.opening import read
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


def test_file_that_was_never_closed(tmp_path, signal):
    path = write_edf(tmp_path / "a.edf", signal)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(ReadError, match="cut short"):
        read(path)
    patch(path, 236, b"-1      ")
    assert_allclose(read(path).signal, signal[:500], atol=1e-4)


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
