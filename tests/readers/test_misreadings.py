"""Ordinary tables that are easily misread: each is read rightly, flagged or refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.opening import read
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.text import file
from tests.readers.writers import table, write

COUNT = np.arange(600)
WATCH_ENDINGS = {
    "en": "Sample Rate,512.508 hertz\n,\nLead,Lead I\nUnit,µV\n,\n",
    "ja": "サンプルレート,512.508ヘルツ\n\nリード,リードI\n単位,µV\n\n",
    "pl": "Częstotliwość,512,508 herca\n\nOdprowadzenie,Odprowadzenie I\nJednostka,µV\n\n",
    "tr": 'Örnek Hızı,"512,508 hertz"\n\nDerivasyon,I. Derivasyon\nBirim,µV\n\n',
}


@pytest.fixture
def read_text(tmp_path):
    return lambda text, fs=250: read(write(tmp_path / "a.csv", text), fs=fs)


@pytest.fixture
def microvolts(signal):
    return (signal[:, 0] * 987.6543).round(3)


def watch_export(language, row, cells):
    body = "".join(row.format(k=k, t=k / 512.508, v=cell) + "\n" for k, cell in enumerate(cells))
    return f'Name,Jane Doe\nDevice,"Watch5,4"\n{WATCH_ENDINGS[language]}{body}'


def with_commas(values):
    return [f"{value:.3f}".replace(".", ",") for value in values]


@pytest.mark.parametrize("language", WATCH_ENDINGS)
@pytest.mark.parametrize("row", ["{v}", "{v},,", "{k},{v}", "{v},{t:.5f}", "{v},N", "{v},1"])
def test_watch_export_with_an_added_column(read_text, microvolts, language, row):
    cells = microvolts if language in ("en", "ja") else [f'"{c}"' for c in with_commas(microvolts)]
    row = row.replace("{t:.5f}", "{k}") if language in ("pl", "tr") else row
    recording = read_text(watch_export(language, row, cells))
    assert (recording.fs, recording.leads) == (512.508, ("I",))
    assert_allclose(recording.signal[:, 0], microvolts / 1000)


@pytest.mark.parametrize("minus", ["-", "−", "\u200e-"])
def test_watch_export_with_a_locales_minus(read_text, microvolts, minus):
    cells = [cell.replace("-", minus) for cell in with_commas(microvolts)]
    assert_allclose(read_text(watch_export("pl", "{v}", cells)).signal[:, 0], microvolts / 1000)


@pytest.mark.parametrize("row", ["{v},", "{v},N", "{k},{v}"])
def test_watch_export_split_at_its_decimal_commas_is_refused(read_text, microvolts, row):
    with pytest.raises(ReadError, match="describes one lead, and it has 2 columns"):
        read_text(watch_export("pl", row, with_commas(microvolts)))


@pytest.mark.parametrize(("head", "line"), [("ECG\noops\n", 2), ("ECG\n0.1x\n", 2), ("O.12\n", 1)])
def test_bad_first_cell_of_a_single_column(read_text, signal, head, line):
    with pytest.raises(ReadError, match=f"line {line} has a cell"):
        read_text(head + table(signal[:, 0]))


@pytest.mark.parametrize("head", ["ECG\ncounts\n", "ECG\nmV\n", "ECG\n-----\n", "Jane\nECG\n"])
def test_other_lines_above_a_single_column(read_text, signal, head):
    assert_array_equal(read_text(head + table(signal[:, 0])).signal, signal[:, :1])


@pytest.mark.parametrize(
    ("head", "n_missing"),
    [
        ("I,II\n-,-\n", 0),
        ("I,II\n-,-\n-,-\n", 2),
        ("I,II\nmV,mV\n-,-\n", 1),
        ("I,II\n,\n,\n,\n", 3),
    ],
)
def test_row_of_units_or_missing_first_samples(read_text, signal, head, n_missing):
    expected = np.vstack([np.full((n_missing, 2), np.nan), signal])
    assert_array_equal(read_text(head + table(*signal.T)).signal, expected)


@pytest.mark.parametrize("block_characters", [50, 2**20])
def test_blank_lines_in_one_column(read_text, signal, caplog, monkeypatch, block_characters):
    monkeypatch.setattr(file, "BLOCK_CHARACTERS", block_characters)
    body = table(signal[:, 0])
    for harmless in (f"\nECG\n\n{body}\n\n \n", body.replace("\n", "\n\n"), body.strip()):
        assert read_text(harmless).n_samples == 600
    assert not caplog.text
    assert read_text(f"ECG\n{body}\n\n{body}\n").n_samples == 1200
    assert "a.csv: blank lines among its samples are left out (2)" in caplog.text


def test_decimals_that_may_be_thousands_are_flagged(read_text, signal, caplog):
    read_text("ECG\n" + table(with_commas(signal[:, 0])))
    read_text("ECG\n" + table((signal[:, 0] + 32).round(3)))
    assert not caplog.text
    recording = read_text("ECG\n" + table(with_commas(signal[:, 0] + 32)))
    assert_allclose(recording.signal, signal[:, :1] + 32)
    assert "a.csv: numbers such as 32,452 are read as decimals" in caplog.text


@pytest.mark.parametrize(("first", "n_columns"), [("0", 1), ("250", 1), ("1,2", 2), ("600,600", 2)])
def test_first_row_that_may_be_a_heading_is_flagged(read_text, signal, caplog, first, n_columns):
    body = table(*signal.T[:n_columns])
    read_text(body)
    assert not caplog.text
    read_text(f"{first}\n{body}")
    assert "line 1 is read as the first sample" in caplog.text


@pytest.mark.parametrize(
    ("head", "other", "lead"),
    [
        ("i,value\n", COUNT, "value"),
        ("ECG time,ECG\n", COUNT / 250, "ECG"),
        ("V1,V2\n", COUNT / 250, "ECG1"),
        ("channel,value\n", COUNT * 0 + 1, "value"),
        ("state,ECG\n", ["Lead on", "Lead off"] * 300, "ECG"),
        ("note,ECG\n", ["", "I", "II"] * 200, "ECG"),
        ("LeadOff,ECG\n", COUNT * 0, "ECG"),
        ("ECG_P_Onsets,ECG_Raw\n", COUNT * 0, "ECG_Raw"),
        ("Resp,II raw\n", COUNT * 0, "II raw"),
        ("Resp,II (counts)\n", COUNT * 0, "II"),
        ("Columns: Resp, II\n", COUNT * 0, "II"),
        ("", 1_600_000_000 + COUNT // 250, "ECG1"),
        ("", COUNT * 4 % 100, "ECG1"),
    ],
)
def test_column_that_is_no_lead(read_text, signal, head, other, lead):
    recording = read_text(head + table(other, signal[:, 0]))
    assert (recording.fs, recording.leads) == (250, (lead,))
    assert_array_equal(recording.signal, signal[:, :1])


def test_default_names_of_r_are_not_chest_leads(read_text, signal):
    names = ",".join(f"V{k + 1}" for k in range(12))
    assert read_text(f"{names}\n{table(*np.tile(signal, 6).T)}").leads[::11] == ("ECG1", "ECG12")


@pytest.mark.parametrize("leads", [["I", "II"] * 300, ["I"] * 300 + ["II"] * 300, [1, 2] * 300])
@pytest.mark.parametrize(("name", "save"), [("a.csv", "to_csv"), ("a.parquet", "to_parquet")])
def test_long_form_is_refused(tmp_path, signal, leads, name, save):
    frame = pd.DataFrame({"time_s": COUNT // 2 / 250, "lead": leads, "value": signal[:, 0]})
    getattr(frame, save)(tmp_path / name, index=False)
    with pytest.raises(ReadError, match="names a lead in each row"):
        read(tmp_path / name)


def test_lead_saved_as_text_in_parquet_is_refused(tmp_path, signal):
    pd.DataFrame({"I": signal[:, 0], "II": signal[:, 1].astype(str)}).to_parquet(
        tmp_path / "a.parquet"
    )
    with pytest.raises(ReadError, match="column II holds text"):
        read(tmp_path / "a.parquet", fs=250)


def test_one_beat_in_each_row_is_refused(tmp_path, signal, rng):
    beats = np.array([signal[start : start + 187, 0] for start in rng.integers(0, 400, 300)])
    np.save(tmp_path / "beats.npy", beats)
    with pytest.raises(ReadError, match="a beat or a record of its own"):
        read(tmp_path / "beats.npy", fs=250)
    np.save(tmp_path / "map.npy", np.outer(signal[:, 0], np.linspace(1, 2, 187)))
    assert read(tmp_path / "map.npy", fs=250).n_leads == 187


def test_commas_for_both_columns_and_decimals_are_refused(read_text, signal):
    with pytest.raises(ReadError, match="both between the columns and within the numbers"):
        read_text(table(*map(with_commas, signal.T)))


def test_column_with_a_mark_after_each_number_is_not_dropped(read_text, signal):
    with pytest.raises(ReadError, match="column 2 have brackets or marks"):
        read_text(table(*signal.T).replace("\n", ";\n"))


@pytest.mark.parametrize(
    ("title", "fs"),
    [
        ("Abtastrate: 1.000 Hz", 1000),
        ("Sample rate: 1,024 Hz", 1024),
        ("Abtastrate: 500 Kanal 2", 500),
        ("ECG sampling rate: 500 Hz\nACC sampling rate: 50 Hz", 500),
        ("Original sampling rate: 1000 Hz", 77),
        ("# downsampled from fs=1000", 77),
    ],
)
def test_rate_of_this_signal_only(read_text, signal, title, fs):
    assert read_text(f"{title}\nI,II\n{table(*signal.T)}", fs=77).fs == fs


def test_minutes_without_a_unit_are_not_taken_for_seconds(read_text, signal):
    assert read_text("time,I,II\n" + table(COUNT / 250 / 60, *signal.T)).fs == 250


@pytest.mark.parametrize("title", ["JANE,DOE", "Doe,Jane,05.02.52", "Jane Doe,F,54", "Patient,P01"])
def test_title_as_wide_as_the_table_names_no_lead(read_text, signal, title):
    width = title.count(",") + 1
    recording = read_text(f"{title}\n{table(*np.tile(signal, 2).T[:width])}")
    assert recording.leads == ("ECG1", "ECG2", "ECG3")[:width]


def test_notes_and_patients_that_mention_leads_are_no_records(tmp_path, signal, rng):
    write(tmp_path / "README.txt", "ECG data\nLeads I, II\n1. Download\n2. Run\n3. Cite\n")
    write(tmp_path / "scores.csv", "SCORE,LOSS\n" + table(*rng.normal(size=(2, 300))))
    patients = pd.DataFrame({"age": rng.integers(20, 90, 600), "restecg": COUNT % 3})
    for name, frame in (("patients", patients), ("a", {"age": 54, "ecg": signal[:, 0]})):
        pd.DataFrame(frame).to_csv(tmp_path / f"{name}.csv", index=False)
        pd.DataFrame(frame).to_parquet(tmp_path / f"{name}.parquet")
    assert [record.name for record in discover([str(tmp_path)], ReadSettings())] == ["a", "a.csv"]
