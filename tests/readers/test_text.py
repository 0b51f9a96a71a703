import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.opening import read
from tests.readers.writers import in_pieces, table, write, write_csv

WATCH_HEADERS = {
    "en": 'Name,Jane Doe\nDate of Birth,"Feb 5, 1952"\nSymptoms,\nDevice,"Watch5,4"\n'
    "Sample Rate,512.508 hertz\n\n\nLead,Lead I\nUnit,µV\n\n",
    "de": 'Name,Jane Doe\nGeburtstag,"05.02.1952"\nSoftwareversion,1.13\nGerät,"Watch4,2"\n'
    "Messrate,512,508\xa0Hertz\n\n\nAbleitung,Ableitung I\nEinheit,µV\n\n",
    "fr": "Nom,Jane Doe\nDate de naissance,5 févr. 1952\n"
    'Fréquence d’échantillonnage,"512,508 hertz"\n\nDérivation,Dérivation I\nUnité,µV\n\n',
    "fi": "Nimi,Jane Doe\nSyntymäaika,5.2.1952\nNäytetaajuus,512,508 hertsiä\n\n"
    "Kytkentä,Kytkentä I\nYksikkö,µV\n\n",
}


@pytest.mark.parametrize("language", WATCH_HEADERS)
@pytest.mark.parametrize("quote", ["", '"'])
def test_apple_watch_in_any_language(tmp_path, signal, language, quote):
    microvolts = (signal[:, 0] * 987.6543).round(3)
    mark = "." if language == "en" else ","
    body = "".join(f"{quote}{value:.10g}{quote}\n".replace(".", mark) for value in microvolts)
    recording = read(write(tmp_path / "ecg.csv", WATCH_HEADERS[language] + body))
    assert (recording.fs, recording.leads, recording.calibrated) == (512.508, ("I",), True)
    assert_allclose(recording.signal[:, 0], microvolts / 1000)


@pytest.mark.parametrize(
    ("head", "time", "delimiter"),
    [
        ("'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n", "'0:{t:06.3f}'", ","),
        ("'sample interval','MLII','V5'\n'0.004 sec','mV','mV'\n", "{k}", ","),
        (
            "'Time and date','MLII','V5'\n'hh:mm:ss.mmm dd/mm/yyyy','mV','mV'\n",
            "'[10:00:{t:06.3f} 01/02/2000]'",
            ",",
        ),
        (
            "   Elapsed time\t   MLII\t     V5\n      (seconds)\t   (mV)\t   (mV)\n",
            "{t:15.3f}",
            "\t  ",
        ),
        (
            "   Elapsed time    MLII      V5\n   hh:mm:ss.mmm    (mV)    (mV)\n",
            "  0:{t:06.3f}",
            "  ",
        ),
    ],
)
def test_physionet_exports(tmp_path, signal, head, time, delimiter):
    times = [time.format(k=k, t=k / 250) for k in range(len(signal))]
    recording = read(write(tmp_path / "a.txt", head + table(times, *signal.T, delimiter=delimiter)))
    assert (recording.fs, recording.leads, recording.calibrated) == (250, ("MLII", "V5"), True)
    assert_array_equal(recording.signal, signal)


def test_opensignals_finds_the_ecg_among_devices_and_sensors(tmp_path):
    common = {"sampling rate": 100, "device": "bitalino_rev"}
    devices = {
        "b": {"position": 1, "column": ["nSeq", "A1"], "sensor": ["ECGBIT"], "resolution": [4, 6]},
        "a": {
            "position": 0,
            "column": ["nSeq", "A1", "A2"],
            "sensor": ["EDA", "ECG"],
            "resolution": [10, 10],
        },
    }
    header = json.dumps({name: device | common for name, device in devices.items()})
    count = np.arange(300) % 16
    body = table(
        count, count * 0 + 7, [512, 768, 0] * 100, count, [32, 48, 0] * 100, delimiter="\t"
    )
    text = f"# OpenSignals Text File Format. Version 1\n# {header}\n# EndOfHeader\n{body}"
    recording = read(write(tmp_path / "a.txt", text))
    assert (recording.fs, recording.n_leads, recording.calibrated) == (100, 2, True)
    assert_allclose(recording.signal[:3].T, [[0, 0.75, -1.5]] * 2)


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.to_csv(path),
        lambda frame, path: frame.set_axis([0, 1], axis=1).to_csv(path),
        lambda frame, path: frame.set_axis([0, 1], axis=1).to_csv(path, index=False),
        lambda frame, path: frame.to_csv(path, decimal=",", index=False),
        lambda frame, path: frame.assign(note="ok, fine", label=0).to_csv(path, index=False),
        lambda frame, path: frame.to_csv(path, sep=" ", quoting=2, index_label=False),
        lambda frame, path: path.write_text(frame.to_string()),
        lambda frame, path: np.savetxt(path, frame, header="I II"),
    ],
)
def test_what_libraries_write(tmp_path, signal, save):
    save(pd.DataFrame(signal, columns=["I", "II"]), tmp_path / "a.txt")
    assert_array_equal(read(tmp_path / "a.txt", fs=250).signal, signal)


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("Sampling frequency (Hz): 500", 500),
        ("# sample_rate=1,000 Hz, low-pass 40 Hz", 1000),
        ("Abtastrate;0,5 kHz", 500),
        ("Sampling interval: 4 ms", 250),
        ("Interval=\t0.001 s", 1000),
    ],
)
def test_rate_from_a_title(tmp_path, signal, line, fs):
    assert read(write(tmp_path / "a.csv", f"{line}\nI,II\n{table(*signal.T)}"), fs=77).fs == fs


@pytest.mark.parametrize(
    ("head", "step"),
    [
        ("Low-pass,150 Hz\nHeart rate,72\nn,I,II\n", 1),
        ("Notch filter frequency: 50 Hz\ntime,I,II\n", 1),
        ("Sampling 2024-01-02\n", 1),
        ("", 4),
    ],
)
def test_rate_is_never_guessed(tmp_path, signal, head, step):
    path = write(tmp_path / "a.csv", head + table(np.arange(600) * step, *signal.T))
    with pytest.raises(ReadError, match=r"a\.csv: no sampling rate in the file; pass --fs"):
        read(path)
    assert_array_equal(read(path, fs=250).signal, signal)


@pytest.mark.parametrize("fs", [128, 256, 360, 512, 800, 960, 2000])
def test_times_rounded_to_milliseconds_give_the_rate_and_no_gaps(tmp_path, rng, fs):
    text = "time (s),ECG\n" + table((np.arange(5000) / fs).round(3), rng.normal(size=5000).round(2))
    recording = read(write(tmp_path / "a.csv", text))
    assert (recording.fs, recording.n_samples) == (fs, 5000)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t, rng: t + rng.uniform(0, 0.0039, len(t)),
        lambda t, rng: t // 0.08 * 0.08,
        lambda t, rng: np.floor(t + 0.3),
    ],
    ids=["jitter", "packets", "whole seconds"],
)
def test_times_of_arrival(tmp_path, rng, stamp):
    times = stamp(np.arange(5000) / 250, rng).round(5)
    recording = read(
        write(tmp_path / "a.csv", "time_s,ECG\n" + table(times, rng.normal(size=5000)))
    )
    assert (recording.fs, recording.n_samples) == (250, 5000)


@pytest.mark.parametrize(("heading", "step"), [("time_ms", 4), ("sample", 1)])
def test_absent_rows_become_missing_samples(tmp_path, signal, rng, heading, step):
    kept = np.delete(np.arange(600), [50, 52, *range(200, 330), 598])
    path = write(tmp_path / "a.csv", f"{heading},I,II\n" + table(kept * step, *signal[kept].T))
    expected = np.full_like(signal, np.nan)
    expected[kept] = signal[kept]
    assert_array_equal(in_pieces(read(path, fs=250), rng), expected)


@pytest.mark.parametrize(
    ("title", "times", "cause"),
    [
        ("", np.arange(600) % 300 / 250, "runs backwards at sample 301"),
        ("", np.cumsum([0.002] * 300 + [0.0028] * 300), "not evenly spaced"),
        ("", np.append(np.arange(599) / 250, 1e6), "leaps at sample 600"),
        ("fs: 500\n", np.arange(600) / 250, "states 500 Hz, and its time column gives 250 Hz"),
        ("fs: 500\nfs: 250\n", np.arange(600) / 250, "two rates"),
    ],
)
def test_times_that_give_no_one_rate_are_refused(tmp_path, signal, title, times, cause):
    with pytest.raises(ReadError, match=cause):
        read(write(tmp_path / "a.csv", f"{title}time_s,I,II\n" + table(times, *signal.T)))


@pytest.mark.parametrize("line", [2, 3, 300])
@pytest.mark.parametrize("row", ["0.1,oops,0.2", "0.1,0.2", "0.1,0.2,0.3,0.4"])
def test_faulty_row_is_reported_by_its_line(tmp_path, signal, line, row):
    lines = write_csv(tmp_path / "a.csv", signal).read_text().splitlines()
    lines[line - 1] = row
    with pytest.raises(ReadError, match=f"a.csv: line {line} has"):
        read(write(tmp_path / "a.csv", "\n".join(lines)))


@pytest.mark.parametrize("end", ["2.4,0.", ",,\n,,\n", "End of export\nTotal,600,600\n"])
def test_what_follows_the_table_is_left_out(tmp_path, signal, end):
    text = write_csv(tmp_path / "a.csv", signal).read_text() + end
    assert_array_equal(read(write(tmp_path / "a.csv", text)).signal, signal)


def test_row_of_empty_cells_keeps_its_place_in_time(tmp_path, signal):
    signal[100] = np.nan
    pd.DataFrame(signal, columns=["I", "II"]).to_csv(tmp_path / "two.csv", index=False)
    pd.DataFrame({"I": signal[:, 0]}).to_csv(tmp_path / "one.csv", index=False)
    assert_array_equal(read(tmp_path / "two.csv", fs=250).signal, signal)
    assert_array_equal(read(tmp_path / "one.csv", fs=250).signal, signal[:, :1])


def test_two_integers_or_one_decimal(tmp_path, rng):
    body = table(*rng.integers(100, 999, (2, 200)))
    with pytest.raises(ReadError, match="two whole numbers, or one with a decimal comma"):
        read(write(tmp_path / "a.csv", body), fs=250)
    assert read(write(tmp_path / "a.csv", "I,II\n" + body), fs=250).n_leads == 2
    assert read(write(tmp_path / "a.csv", "ECG\n" + body), fs=250).n_leads == 1


def test_thousands_are_not_taken_for_decimals(tmp_path):
    with pytest.raises(ReadError, match="decimals or thousands"):
        read(write(tmp_path / "a.tsv", "I\tII\n" + "987\t12\n1,024\t13\n" * 50), fs=250)
    path = write(tmp_path / "a.csv", "I;II\n" + "987,5;12\n1.024,5;13\n" * 50)
    assert_array_equal(read(path, fs=250).signal[1], [1024.5, 13])


def test_other_signals_are_not_leads(tmp_path, signal):
    body = table(np.arange(600) / 250, *signal.T)
    assert read(write(tmp_path / "a.csv", "t,resp,ecg_uV\n" + body)).leads == ("ECG",)
    with pytest.raises(NoEcgError, match=r"\(resp, ABP\)"):
        read(write(tmp_path / "a.csv", "t,resp,ABP (mmHg)\n" + body))


def test_logger_that_adds_cells_to_some_rows(tmp_path, signal):
    stamps = 1_600_000_000 * 10**9 + np.arange(600) * 10**9 // 130
    values = [f"{v}" if k % 100 else f"{v},70,857" for k, v in enumerate(signal[:, 0])]
    recording = read(write(tmp_path / "a.csv", "time,ecg,hr,rr\n" + table(stamps, values)))
    assert recording.fs == 130
    assert_array_equal(recording.signal, signal[:, :1])


@pytest.mark.parametrize(
    ("head", "name", "factor"),
    [
        ("II,Pleth\nV,NU\n", "II", 1000),
        ("V,Pleth\nmV,NU\n", "V", 1),
        ("Units: uV\nLead V,Resp\n", "V", 1e-3),
        ("ChannelTitle=,ECG,Resp\nRange=,2.000 mV,10.000 V\nUnitName=,mV,V\n", "ECG", 1),
        ("II （µV）,Resp\n", "II", 1e-3),
    ],
)
def test_units_are_told_from_names(tmp_path, signal, head, name, factor):
    recording = read(write(tmp_path / "a.csv", head + table(*signal.T)), fs=250)
    assert (recording.leads, recording.calibrated) == ((name,), factor <= 1)  # 1 V is no ECG
    assert_allclose(recording.signal, signal[:, :1] * factor)


def test_table_saved_sideways_is_refused(tmp_path, signal):
    with pytest.raises(ReadError, match="one row for each sample"):
        read(write(tmp_path / "a.csv", table(*signal)), fs=250)


def test_long_table_is_kept_on_disk(tmp_path, signal, rng, monkeypatch):
    monkeypatch.setattr("eigenbeat.readers.tables.table.MAX_BYTES_IN_MEMORY", 1000)
    assert_array_equal(in_pieces(read(write_csv(tmp_path / "a.csv", signal)), rng), signal)


def test_real_exports_equal_their_wfdb_records(ecg_data):
    text, binary = read(ecg_data / "formats/a01.csv"), read(ecg_data / "cinc2013/a01")
    assert (text.fs, text.leads) == (binary.fs, binary.leads)
    assert_allclose(text.signal, binary.signal[: text.n_samples])
    counts = read(ecg_data / "formats/1002603.txt", fs=500)
    assert not counts.calibrated
    assert_allclose(counts.signal / 200, read(ecg_data / "cinc2011/1002603").signal)


@pytest.mark.parametrize(
    ("name", "fs", "shape", "first"),
    [
        ("daisy/foetal_ecg.dat", 250, (2500, 8), 0.1446),
        ("formats/bitalino_SampleECG.txt", 1000, (22350, 1), (496 / 1024 - 0.5) * 3.3 / 1.1),
        ("formats/opensignals_ecg_sample.txt", 200, (2370, 1), (32452 / 2**16 - 0.5) * 3 / 1.019),
    ],
)
def test_real_text_files(ecg_data, name, fs, shape, first):
    recording = read(ecg_data / name)
    assert (recording.fs, recording.signal.shape) == (fs, shape)
    assert recording.signal[0, 0] == pytest.approx(first)


@pytest.mark.parametrize(("unit", "fs"), [("hr", 250), ("days", 500)])
def test_a_unit_in_each_time_does_not_split_the_row(tmp_path, signal, unit, fs):
    times = [f"{k / 250 / 3600:.12f} {unit}" for k in range(len(signal))]
    recording = read(write(tmp_path / "a.csv", "Time,ECG\n" + table(times, signal[:, 0])), fs=500)
    assert (recording.fs, recording.leads) == (fs, ("ECG",))
    assert_allclose(recording.signal, signal[:, :1])


def test_a_unit_in_each_sample_is_a_fault_and_not_a_lack_of_ecg(tmp_path, signal):
    rows = table(np.arange(len(signal)) / 250, [f"{value:.3f} mV" for value in signal[:, 0]])
    with pytest.raises(ReadError, match="line 2 has a cell in column 2 that is not a number"):
        read(write(tmp_path / "a.csv", "Time,ECG\n" + rows))
