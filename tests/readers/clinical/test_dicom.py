import numpy as np
import pytest
from numpy.testing import assert_allclose

import eigenbeat
from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.leads import TWELVE_LEADS
from eigenbeat.readers.opening import read
from eigenbeat.readers.settings import ReadSettings
from tests.readers.clinical.writers import CODES, group, pydicom, write_dicom
from tests.readers.writers import in_pieces

CT_IMAGE = "1.2.840.10008.5.1.4.1.1.2"


def in_mv(digital):
    return (5 * digital + 100) / 1000


def columns(digital, fs, has_times=True):
    """Four groups of three leads, each for a quarter of the time, and what they hold."""
    n, groups, held = len(digital) // 4, [], np.full(digital.shape, np.nan)
    for k in range(4):
        own = np.s_[k * n : (k + 1) * n, 3 * k : 3 * k + 3]
        times = {"MultiplexGroupTimeOffset": 1000 * k * n / fs} if has_times else {}
        groups.append(group(digital[own], CODES[own[1]], SamplingFrequency=fs, **times))
        held[own] = digital[own]
    return groups, held


def test_recorded_leads_are_scaled_as_by_pydicom(tmp_path, rng):
    digital = rng.integers(-999, 999, (400, 3))
    digital[7, 0] = -32768
    groups = [
        group(digital[:, :1].repeat(2, axis=0), ["G-DB22"], unit="mm[Hg]"),
        group(digital, ["2:1", "2:2", "2:3"], originality="DERIVED"),
        group(digital[:, :2], ["5.6.3-9-2", "2:1"], WaveformPaddingValue=b"\x00\x80"),
        group(digital[:, 2:], ["2:8"]),
    ]
    path = write_dicom(tmp_path / "a.dcm", WaveformSequence=groups)
    theirs = pydicom.dcmread(path)
    expected = np.hstack([theirs.waveform_array(2)[:, ::-1], theirs.waveform_array(3)]) / 1000
    expected[7, 1] = np.nan
    assert read(path).leads == ("I", "II", "V6")
    assert_allclose(read(path).signal, expected)


@pytest.mark.parametrize("has_strip", [False, True])
@pytest.mark.parametrize(
    "median", [None, {}, {"originality": "DERIVED"}, {"MultiplexGroupLabel": "MEDIAN BEAT"}]
)
def test_groups_that_follow_each_other(tmp_path, counts, rng, caplog, has_strip, median):
    groups, held = columns(counts, fs=20)
    if has_strip:
        groups.append(group(counts[:, 1:2], ["2:2"], SamplingFrequency=20))
        held[:, 1] = counts[:, 1]
    if median is not None:
        groups.append(group(-counts[: 60 if median else 24], CODES, SamplingFrequency=20, **median))
    shuffled = [groups[k] for k in rng.permutation(len(groups))]
    recording = read(write_dicom(tmp_path / "a.dcm", WaveformSequence=shuffled))
    assert recording.leads == TWELVE_LEADS
    assert_allclose(in_pieces(recording, rng), in_mv(held))
    assert not caplog.text


def test_leads_tell_whether_groups_without_times_coincide(tmp_path, counts, caplog):
    together = [group(counts[:, k : k + 3], CODES[k : k + 3]) for k in range(0, 12, 3)]
    path = write_dicom(tmp_path / "a.dcm", WaveformSequence=together)
    assert_allclose(read(path).signal, in_mv(counts))
    assert not caplog.text
    groups, held = columns(counts, fs=20, has_times=False)
    assert_allclose(read(write_dicom(path, WaveformSequence=groups)).signal, in_mv(held))
    assert "read one after another" in caplog.text


def test_strips_of_the_same_leads_keep_their_times(tmp_path, counts, caplog):
    def strips_at(*offsets_ms):
        groups = [group(counts, CODES, MultiplexGroupTimeOffset=ms) for ms in offsets_ms]
        return read(write_dicom(tmp_path / "a.dcm", WaveformSequence=groups)).signal

    gap = np.full((100, 12), np.nan)
    assert_allclose(strips_at(5000, 5400, 6000), in_mv(np.vstack([counts, counts, gap, counts])))
    assert_allclose(strips_at(0, 0), in_mv(counts))
    assert "several strips for one time" in caplog.text
    with pytest.raises(ReadError, match="too far apart"):
        strips_at(0, 10**9)


def test_derived_leads_are_not_dropped_in_silence(tmp_path, counts, caplog):
    groups = [
        group(counts[:, :2], CODES[:2], SamplingFrequency=20),
        group(counts[:, 2:6], CODES[2:6], originality="DERIVED", SamplingFrequency=20),
    ]
    assert read(write_dicom(tmp_path / "a.dcm", WaveformSequence=groups)).leads == ("I", "II")
    assert "marks as derived are not read" in caplog.text


def test_images_of_a_disc_are_no_records(tmp_path, counts):
    write_dicom(tmp_path / "IM1", WaveformSequence=[group(counts, CODES)])
    write_dicom(tmp_path / "IM2", CT_IMAGE, WaveformSequence=[group(counts, CODES)])
    image = write_dicom(tmp_path / "IM3", CT_IMAGE)
    assert [record.name for record in discover([str(tmp_path)], ReadSettings())] == ["IM1", "IM2"]
    with pytest.raises(NoEcgError, match="image or document"):
        read(image)


def test_cut_waveform_fails(tmp_path):
    short = group(np.zeros((400, 1)), ["2:1"])
    short.NumberOfWaveformSamples = 2**31
    with pytest.raises(ReadError, match="waveform is cut short"):
        read(write_dicom(tmp_path / "a.dcm", WaveformSequence=[short]))


@pytest.mark.slow
def test_beats_are_found_where_each_lead_lasts_a_quarter(ecg_data, tmp_path):
    n_whole, n_wrong = 0, 0
    for header in sorted(ecg_data.glob("ludb/**/*.hea"))[:16]:
        whole = read(header)
        groups, _ = columns(np.rint(200 * whole.signal), whole.fs)
        in_columns = read(write_dicom(tmp_path / "a.dcm", WaveformSequence=groups))
        expected, found = (eigenbeat.detect_beats(record) for record in (whole, in_columns))
        n_whole += len(expected)
        n_wrong += len(expected) * (1 - eigenbeat.score_beats(expected, found, whole.fs).f1)
    assert n_wrong < 0.03 * n_whole


@pytest.mark.slow
def test_columns_give_a_heart_rate_but_are_not_acceptable(ecg_data, tmp_path):
    whole = read(ecg_data / "formats/ecgtoolkit_Example.dcm")
    groups, _ = columns(np.rint(200 * whole.signal), whole.fs)
    in_columns = read(write_dicom(tmp_path / "a.dcm", WaveformSequence=groups))
    expected, found = (
        eigenbeat.analyze(record, steps=["detection", "quality"])["features"].to_pylist()[0]
        for record in (whole, in_columns)
    )
    assert found["heart_rate_bpm"] == pytest.approx(expected["heart_rate_bpm"], abs=1)
    assert (found["usable_share"], found["acceptable"]) == (1, False)
