"""Headers of no known device, times in packets, lead-off marks and gzip."""

import gzip
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.opening import read
from eigenbeat.readers.settings import ReadSettings
from tests.readers.text_exports import PULSE, TIMES
from tests.readers.writers import table, write, write_csv


@pytest.fixture
def read_text(tmp_path):
    return lambda text, fs=None: read(write(tmp_path / "a.txt", text), fs=fs)


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("times", [[], [TIMES]], ids=["bare", "timed"])
@pytest.mark.parametrize(
    "head",
    [
        "Channel 1: II (uV)\nChannel 2: Resp\n",
        "Channel 1,II,uV\nChannel 2,Resp,V\n",
        "# CH0 name = II\n# CH0 unit = uV\n# CH1 name = Resp\n# CH1 unit = V\n",
        "Name: Jane Doe\n[a]\nLabel: II\nUnit: uV\n[b]\nLabel: Resp\nUnit: V\n",
        "# Simple Text Format\n# Labels:= II\tResp\n# Units:= uV\tV\n",
        '# {"who": "Jane Doe", "channels": ["II", "Resp"], "units": ["uV", "V"]}\n',
        "Study 7\nII\nuV\nResp\nV\n",
    ],
)
def test_channels_listed_above_the_samples(read_text, signal, caplog, head, times, delimiter):
    recording = read_text(head + table(*times, signal[:, 0], PULSE, delimiter=delimiter), 250)
    assert (recording.leads, recording.calibrated, caplog.text) == (("II",), True, "")
    assert_allclose(recording.signal, signal[:, :1] / 1000)


@pytest.mark.parametrize("names", [("HIS d", "CS 1-2"), ("Pulse", "Blood pressure"), ("Fp1", "Cz")])
def test_a_list_without_a_lead_is_heeded(read_text, signal, names):
    with pytest.raises(NoEcgError, match=", ".join(names)):
        read_text("Channel 1: {}\nChannel 2: {}\n".format(*names) + table(*signal.T), 250)


def test_channels_listed_in_json_beside_the_samples(tmp_path, read_text, signal):
    write(tmp_path / "a.json", json.dumps({"channel_names": ["PPG", "II"]}, indent=2))
    assert_array_equal(read_text(table(PULSE, signal[:, 0]), 250).signal, signal[:, :1])


@pytest.mark.parametrize(
    ("title", "width"),
    [
        ("Sensor: chest strap", 1),
        ("Label: ECG of Jane", 1),
        ("Label: Jane ECG", 2),
        ("Labels: N; V", 2),
    ],
)
def test_remark_is_no_list_of_channels(read_text, signal, title, width):
    recording = read_text(f"{title}\n{table(*signal.T[:width])}", 250)
    assert recording.leads == ("ECG1", "ECG2")[:width]


def test_unit_that_a_change_of_case_has_split(read_text, signal):
    recording = read_text(f"i_m_v,II U V\n{table(*signal.T)}", 250)
    assert_allclose(recording.signal, signal * [1, 1e-3])


def test_single_column_that_the_header_calls_another_signal(read_text, signal):
    with pytest.raises(NoEcgError, match="EDA"):
        read_text(f"# Sampling Rate (Hz):= 1000.00\n# Labels:= EDA\n{table(PULSE)}")


@pytest.mark.parametrize("head", ["Channels: II, Resp, PPG, EDA\n", "Recorded with ECG and PPG\n"])
def test_names_that_fit_no_column_are_flagged(read_text, signal, caplog, head):
    assert read_text(head + table(*signal.T), 250).n_leads == 2
    assert "names channels that cannot be matched to its 2 columns" in caplog.text


@pytest.mark.parametrize("stamped", ["first", "last", "all"])
def test_lost_packet_is_a_gap_wherever_the_time_stands(read_text, rng, stamped):
    values = rng.integers(-300, 900, 73 * 20).astype(float)
    kept = np.delete(np.arange(len(values)), np.s_[73 * 5 : 73 * 6])
    place = {"first": 0, "last": 72, "all": 72}[stamped]
    stamps = 6 * 10**17 + (kept // 73 * 73 + place) * 10**9 // 130
    cells = np.where((kept % 73 == place) | (stamped == "all"), stamps.astype(str), "")
    recording = read_text("time [ns],ecg [uV]\n" + table(cells, values[kept]))
    values[73 * 5 : 73 * 6] = np.nan
    assert recording.fs == 130
    assert_allclose(recording.signal[:, 0], values / 1000)


def test_empty_row_in_a_packet_keeps_its_place(read_text, signal):
    signal[100] = np.nan
    stamps = ["" if k % 73 else t for k, t in enumerate(TIMES)]
    text = "time_s,I,II\n" + table(stamps, *signal.T).replace("nan", "")
    assert_array_equal(read_text(text).signal, signal)


def test_packets_stamped_on_arrival_have_no_gaps(read_text, rng):
    arrivals = np.arange(73 * 400) / 130 + rng.uniform(0, 0.35, 73 * 400)
    cells = ["" if k % 73 else f"10:{t // 60:02.0f}:{t % 60:06.3f}" for k, t in enumerate(arrivals)]
    recording = read_text("ecg,time\n" + table(rng.integers(-300, 900, len(cells)), cells))
    assert (recording.fs, recording.n_samples) == (130, len(cells))


def test_times_of_a_shorter_signal_give_no_rate(read_text, signal):
    with pytest.raises(ReadError, match="sample 401 has no time"):
        read_text("time_s,ECG\n" + table([*TIMES[:400], *[""] * 200], signal[:, 0]))


@pytest.mark.parametrize("mark", ["!", "Leads off!"])
@pytest.mark.parametrize(
    ("head", "row", "off"),
    [
        ("", "{v}", "{mark}"),
        ("millis,ecg\n", "{ms},{v}", "{mark}"),
        ("", "{ms},{v}", "{mark}"),
        ("time_ms,ecg\n", "{ms},{v}", "{ms},{mark}"),
        ("", "10:00:{s:06.3f} -> {v}", "10:00:{s:06.3f} -> !"),
    ],
)
def test_lead_off_marks_are_missing_samples(read_text, signal, head, row, off, mark):
    counts = (signal[:, 0] * 800 + 2048).round()
    counts[150:550] = np.nan
    if row == "{v}":
        counts[:9] = counts[-9:] = np.nan
    lines = [
        (off if np.isnan(v) else row).format(v=f"{v:.0f}", ms=4 * k, s=k / 250, mark=mark)
        for k, v in enumerate(counts)
    ]
    assert_array_equal(read_text(head + table(lines), 250).signal[:, 0], counts)


def test_column_whose_lead_is_mostly_off_is_kept(read_text, signal):
    cells = [*signal[:200, 0], *["!"] * 400]
    signal[200:] = np.nan
    assert_array_equal(read_text(table(TIMES, cells)).signal, signal[:, :1])


@pytest.mark.parametrize("cell", ["{s:.3f} sec", "{ms}ms", '"{comma} s"'])
def test_times_with_a_unit_in_each_cell(read_text, signal, cell):
    times = [
        cell.format(s=t, ms=round(1000 * t), comma=f"{t:.3f}".replace(".", ",")) for t in TIMES - 1
    ]
    recording = read_text("Time,I,II\n" + table(times, *signal.T))
    assert recording.fs == 250
    assert_array_equal(recording.signal, signal)


def test_repeated_heading_is_passed_where_times_go_on(read_text, signal):
    first, second = (f"time_s,I,II\n{table(TIMES + start, *signal.T)}" for start in (0, 3))
    assert_array_equal(read_text(first + second).signal[750:], signal)
    with pytest.raises(ReadError, match="line 602 has a cell"):
        read_text(f"I,II\n{table(*signal.T)}" * 2, 250)


def test_packet_in_each_row_is_not_many_leads(read_text, signal):
    with pytest.raises(ReadError, match="several samples of one signal"):
        read_text(table(np.arange(75) * 32, *signal[:, 0].reshape(-1, 8).T), 250)


def test_intervals_with_a_unit_are_not_times(read_text, signal, rng):
    intervals = [f"{ms} ms" for ms in rng.integers(700, 900, 600)]
    assert_array_equal(read_text("RR,I,II\n" + table(intervals, *signal.T), 250).signal, signal)


@pytest.mark.parametrize("name", ["a.csv.gz", "a.TXT.GZ", "a.gz", "a.csv"])
def test_gzipped_text_in_several_parts(tmp_path, signal, name):
    text = write_csv(tmp_path / name, signal).read_bytes()
    (tmp_path / name).write_bytes(gzip.compress(text[:5000]) + gzip.compress(text[5000:]))
    (tmp_path / "notes.txt.gz").write_bytes(gzip.compress(b"Some notes.\nMore of them.\n"))
    (tmp_path / "brain.nii.gz").write_bytes(gzip.compress(bytes(range(256))))
    assert_array_equal(read(tmp_path / name).signal, signal)
    assert [record.name for record in discover([str(tmp_path)], ReadSettings())] == ["a"]


def test_gzip_that_is_cut_or_unpacks_too_far_is_refused(tmp_path):
    part = gzip.compress(b"0\n" * 2**19)
    (tmp_path / "a.csv.gz").write_bytes(part[:-9])
    with pytest.raises(ReadError, match="cut short"):
        read(tmp_path / "a.csv.gz", fs=250)
    (tmp_path / "a.csv.gz").write_bytes(part * 500)
    with pytest.raises(ReadError, match="more than the limit of 64 MiB; unpack it first"):
        read(tmp_path / "a.csv.gz", fs=250)
