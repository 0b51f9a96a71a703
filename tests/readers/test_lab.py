"""BIOPAC, BrainVision, WAV and Excel files."""

import sys
from datetime import datetime, timedelta
from zipfile import ZIP_DEFLATED, ZipFile

import bioread
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.discovery import discover, survey
from eigenbeat.readers.lab import workbook
from eigenbeat.readers.opening import open_record, read
from eigenbeat.readers.settings import ReadSettings
from tests.readers.fuzzing import survives_damage
from tests.readers.lab_files import write_acq, write_brainvision, write_workbook
from tests.readers.writers import in_pieces

NOON = datetime(2024, 3, 4, 12)


@pytest.fixture
def counts(signal):
    return np.rint(np.column_stack([signal[:, 1], signal]) * 1000).astype("i2")


@pytest.mark.parametrize("is_compressed", [False, True])
def test_acq_with_several_rates(tmp_path, signal, counts, rng, is_compressed):
    channels = [
        ("EDA100C", "microsiemens", 1, np.ones(1200)),
        ("RSP100C", "Volts", 64, counts[:18, 0]),  # its last sample is absent, as in real files
        ("ECG100C", "mV", 2, counts[:, 1]),
        ("Lead II", "mV", 2, signal[:, 1]),
    ]
    path = write_acq(tmp_path / "a.acq", channels, is_compressed=is_compressed)
    recording = read(path)
    assert (recording.fs, recording.leads, recording.calibrated) == (500, ("ECG100C", "II"), True)
    assert_allclose(in_pieces(recording, rng), signal + np.array([0.25, 0]), atol=1e-9)
    assert_array_equal(recording.signal[:, 0], bioread.read(str(path)).channels[2].data)
    assert read(path.rename(tmp_path / "unnamed")).fs == 500


@pytest.mark.slow
@pytest.mark.parametrize("is_compressed", [False, True])
def test_damage_to_acq(tmp_path, counts, capfd, is_compressed):
    channels = [("ECG", "mV", 1, counts[:200, 1]), ("RSP", "Volts", 4, counts[:50, 0])]
    path = write_acq(tmp_path / "a.acq", channels, is_compressed=is_compressed)
    survives_damage(path, n_trials=10)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("layout", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("kind", ["INT_16", "IEEE_FLOAT_32", "ASCII"])
def test_brainvision(tmp_path, signal, counts, rng, layout, kind):
    path = write_brainvision(tmp_path / "a.vhdr", counts, layout, kind)
    recording = read(path)
    assert (recording.fs, recording.leads, recording.calibrated) == (250, ("ECG1", "ECG2"), True)
    assert_allclose(in_pieces(recording, rng), signal * [0.5, 1], atol=1e-9)
    survives_damage(write_brainvision(path, counts[:8], layout, kind), n_trials=9)


def test_brainvision_files_belong_together_also_when_renamed(tmp_path, counts):
    write_brainvision(tmp_path / "a.vhdr", counts)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("b"))
    found = survey([str(tmp_path)], ReadSettings())
    assert sorted(file.role for file in found.files) == ["part", "part", "record"]
    assert read(tmp_path / "b.eeg").n_samples == 600


def test_brainvision_reads_nothing_outside_its_folder(tmp_path, counts):
    header = write_brainvision(tmp_path / "a.vhdr", counts).read_bytes()
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/b.vhdr").write_bytes(header.replace(b"=a.eeg", b"=../a.eeg"))
    with pytest.raises(ReadError, match="data file is missing"):
        read(tmp_path / "inner/b.vhdr")


def test_brainvision_keeps_a_pause(tmp_path, signal, counts):
    dates = (
        "Mk1=New Segment,,1,1,0,20240304120000000000\nMk2=New Segment,,251,1,0,20240304120003000000"
    )
    recording = read(write_brainvision(tmp_path / "a.vhdr", counts, markers=dates))
    assert_allclose(recording.signal[:, 1], np.insert(signal[:, 1], 250, np.full(500, np.nan)))


def test_brainvision_that_is_cut_short(tmp_path, counts, caplog):
    for layout in ("MULTIPLEXED", "VECTORIZED"):
        data = write_brainvision(tmp_path / f"{layout}.vhdr", counts, layout).with_suffix(".eeg")
        data.write_bytes(data.read_bytes()[:3000])
    assert read(tmp_path / "MULTIPLEXED.vhdr").n_samples == 500
    assert "cut short" in caplog.text
    with pytest.raises(ReadError, match="does not fit its header"):
        read(tmp_path / "VECTORIZED.vhdr")


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_wav(tmp_path, counts, rng, subtype):
    soundfile.write(tmp_path / "a.wav", counts / 2**15, 500, subtype)
    recording = read(tmp_path / "a.wav")
    assert (recording.fs, recording.calibrated) == (500, False)
    step = {"PCM_16": 1, "PCM_24": 2**8, "FLOAT": 2**-15}[subtype]
    assert_allclose(in_pieces(recording, rng), counts * float(step), atol=step)
    survives_damage(tmp_path / "a.wav", n_trials=8)


@pytest.mark.parametrize("pitch_hz", [40, 140])  # heart sounds, and a voice
def test_sound_is_no_ecg(tmp_path, pitch_hz):
    times = np.arange(20_000) / 4000
    bursts = np.exp(-(((times % 0.4 - 0.2) / 0.03) ** 2)) * np.sin(2 * np.pi * pitch_hz * times)
    soundfile.write(tmp_path / "a.wav", bursts / 2, 4000)
    with pytest.raises(NoEcgError, match="sound"):
        read(tmp_path / "a.wav")
    assert read(tmp_path / "a.wav", leads=["sound"]).n_samples == 20_000


@pytest.mark.parametrize(
    "time_of",
    [
        lambda k: k / 250,
        lambda k: NOON + timedelta(milliseconds=4 * k),
        lambda k: (NOON + timedelta(milliseconds=4 * k)).time(),
        lambda k: timedelta(milliseconds=4 * k),
    ],
)
def test_workbook_with_titles_and_times(tmp_path, signal, time_of):
    rows = [[None, time_of(k), *row] for k, row in enumerate(signal[:150].tolist())]
    rows[5][3], signal[5, 1] = None, np.nan
    titles = [[None, "Patient:", "Jane Doe"], [], [None, "Time", "I (mV)", "II (mV)"]]
    notes = [["Name", "Age"], ["Jane Doe", 61]]
    recording = read(write_workbook(tmp_path / "a.xlsx", Notes=notes, Data=titles + rows))
    assert (recording.fs, recording.leads, recording.calibrated) == (250, ("I", "II"), True)
    assert_array_equal(recording.signal, signal[:150])


def test_each_sheet_with_a_signal_is_a_record(tmp_path, signal):
    signal = signal[:120]
    signal[7] = np.nan
    first, second = ([["ECG"], *([v] if v == v else [] for v in x.tolist())] for x in signal.T)
    path = write_workbook(tmp_path / "a.xlsx", Doe=first, Roe=second)
    settings = ReadSettings(fs_hz=250)
    records = discover([str(tmp_path)], settings)
    assert not any("oe" in record.name for record in records)
    assert_array_equal(np.hstack([open_record(r, settings).signal for r in records]), signal)
    assert_array_equal(read(path, fs=250, variable="roe").signal, signal[:, 1:])


def test_a_workbook_of_patients_is_passed_over(tmp_path):
    rows = [[f"P{k}", 20 + 7 * k % 60, k % 2] for k in range(150)]
    write_workbook(tmp_path / "a.xlsx", Patients=[["id", "age", "sex"], *rows])
    (file,) = survey([str(tmp_path)], ReadSettings(), needs_records=False).files
    assert file.reason == "none of its sheets holds a signal"


@pytest.mark.slow
def test_a_workbook_is_limited_and_expands_no_entity(tmp_path, signal, monkeypatch):
    sound = write_workbook(tmp_path / "a.xlsx", Data=[["I", "II"], *signal[:20].tolist()])
    with ZipFile(sound) as source, ZipFile(tmp_path / "b.xlsx", "w", ZIP_DEFLATED) as target:
        for name in source.namelist():
            content = source.read(name)
            declared = b'<!DOCTYPE a [<!ENTITY e "1">]><worksheet'
            target.writestr(name, content.replace(b"<worksheet", declared))
    with pytest.raises(ReadError, match="damaged"):
        read(tmp_path / "b.xlsx", fs=250)
    survives_damage(sound, fs=250, n_trials=6)
    monkeypatch.setattr(workbook, "MAX_WHOLE_FILE_BYTES", 1000)
    with pytest.raises(ReadError, match="unpacks to more than the limit"):
        read(sound, fs=250)


def test_files_fail_with_the_install_command_without_their_library(tmp_path, counts, monkeypatch):
    write_acq(tmp_path / "a.acq", [("ECG", "mV", 1, counts[:, 1])])
    write_workbook(tmp_path / "b.xlsx", Data=[["I"]])
    for library in ("bioread.reader", "openpyxl"):
        monkeypatch.setitem(sys.modules, library, None)
    records = discover([str(tmp_path)], ReadSettings())
    assert len(records) == 2
    for record in records:
        with pytest.raises(ReadError, match=r"pip install '.\[lab\]'"):
            open_record(record, ReadSettings())


def test_a_warning_names_the_workbook(tmp_path, signal, caplog):
    path = write_workbook(tmp_path / "a.xlsx", Data=[[0], *signal[:50, :1].tolist()])
    read(path, fs=250)
    assert f"{path}: line 1 is read as the first sample" in caplog.text


def test_brainvision_with_an_unlisted_channel(tmp_path, signal, counts):
    path = write_brainvision(tmp_path / "a.ahdr", counts)
    np.column_stack([counts, counts[:, 0]]).astype("<i2").tofile(tmp_path / "a.eeg")
    assert_allclose(read(path).signal, signal * [0.5, 1], atol=1e-9)
