import os
import shutil
import time

import numpy as np
import pandas as pd
import pytest

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.readers.discovery import discover, find_record
from eigenbeat.readers.opening import open_record
from eigenbeat.readers.settings import ReadSettings
from tests.readers.writers import table, write, write_csv, write_edf, write_wfdb

SETTINGS = ReadSettings()


def names_in(*sources, **options):
    return [record.name for record in discover([str(s) for s in sources], SETTINGS, **options)]


@pytest.fixture
def ward(tmp_path, signal):
    folder = tmp_path / "Säuglinge [2024] 病棟"
    write_wfdb(folder / "a", signal)
    write_wfdb(folder / "bed 2" / "a", signal)
    write_csv(folder / "a.csv", signal)
    write_edf(folder / "b.v2.EDF", signal)
    return folder


def test_one_name_in_two_folders_and_two_formats(ward):
    records = discover([str(ward)], SETTINGS)
    assert [record.name for record in records] == ["a", "a.csv", "b.v2", "bed 2/a"]
    assert {record.database for record in records} == {ward.name}
    assert [open_record(record, SETTINGS).n_samples for record in records] == [600] * 4


def test_records_globs_and_overlapping_sources(ward):
    assert names_in(ward / "a") == names_in(ward / "a.hea") == names_in(ward / "a.dat") == ["a"]
    assert names_in(ward / "*.csv") == ["a.csv"]
    assert names_in(ward / "**" / "*.hea") == ["a", "bed 2/a"]
    assert names_in(ward, ward / "bed 2", ward / "a") == names_in(ward)


def test_folders_of_one_name_are_told_apart(tmp_path, signal):
    folders = [write_wfdb(tmp_path / site / "ecg" / "a", signal).parent for site in ("x", "y")]
    records = discover(list(map(str, folders)), SETTINGS)
    assert [record.database for record in records] == ["x_ecg", "y_ecg"]


def test_what_lies_beside_records_is_not_taken_for_one(ward, rng):
    expected, n = names_in(ward), 400
    ages, beats = rng.integers(20, 90, n), np.cumsum(rng.integers(200, 400, n))
    ids = [f"A{k:05}" for k in range(n)]
    clutter = {
        "README.txt": "ECG of 2024\n\nSampling rate: 500 Hz\n"
        + "There are 12 leads, and 3 wards.\n" * 9,
        "notes.txt": "",
        "SHA256SUMS.txt": table([rng.bytes(32).hex() for _ in ids], ids, delimiter=" "),
        "REFERENCE.csv": table(ids, ages % 4),
        "database.csv": "ecg_id,patient_id,age,sex,file\n"
        + table(range(n), beats, ages, ages % 2, ids),
        "features.csv": "record,qt,pr\n" + table(range(n), ages + 300, ages[::-1] + 90),
        "quality.csv": "record,I,II\n" + table(ids, ages % 2, ages % 3),
        "few.csv": "id;weight\n1;70,5\n2;81,5\n",
        "ids.txt": table(range(100, 148)),
        "a.fqrs.txt": table(beats),
        "a_beats.csv": "sample,symbol\n" + table(beats, ["N"] * n),
        "a_peaks.csv": "time_s,amplitude\n" + table(beats / 360, rng.normal(1, 0.1, n)),
        "a_annotations.txt": "Time Sample # Type Sub Chan Num\n"
        + "".join(f"{b // 21600}:{b / 360 % 60:06.3f} {b} N 0 0 0\n" for b in beats),
        "heart_rate.csv": "time (s),hr\n" + table(range(n), ages),
        "layout.xml": "<layout/>",
        "index.ods": "PK",
        "._a.hea": "\0\5\26\7",
        "~$a.csv": "",
    }
    for name, text in clutter.items():
        write(ward / name, text)
    np.save(ward / "beats.npy", beats)
    np.save(ward / "labels.npy", np.array(ids))
    pd.DataFrame({"record": ids, "age": ages, "qt": ages + 300}).to_parquet(ward / "meta.parquet")
    assert names_in(ward) == expected


def test_broken_records_are_found_so_that_they_fail(tmp_path, rng, signal):
    write(tmp_path / "empty.csv", "")
    write(tmp_path / "names.csv", "time,I,II\n")
    write(tmp_path / "faulty.txt", "I II\n" + table(*signal.T, delimiter=" ") + "x\n1 2\n")
    write(tmp_path / "RECORDS", "absent\n")
    (tmp_path / "link.hea").symlink_to(tmp_path / "gone")
    for extension in ("hea", "edf", "csv", "npy", "parquet", "dcm", "scp"):
        (tmp_path / f"random_{extension}.{extension}").write_bytes(rng.bytes(3000))
    records = discover([str(tmp_path)], SETTINGS)
    assert len(records) == 12
    for record in records:
        with pytest.raises(ReadError, match=record.name):
            open_record(record, ReadSettings(fs_hz=250))


def test_result_folders_and_looping_links_are_not_searched(ward, signal):
    expected = names_in(ward)
    write_csv(ward / "out" / "x.csv", signal)
    write_csv(ward / "earlier" / "tables" / "x.csv", signal)
    write(ward / "earlier" / "eigenbeat.json", "{}")
    (ward / "loop").symlink_to(ward)
    assert names_in(ward, exclude=str(ward / "out")) == expected


def test_records_file_as_a_source(ward, signal):
    write_wfdb(ward.parent / "outside", signal)
    write(ward / "RECORDS", f"bed 2/\r\nb.v2.EDF\r\n../outside\r\n{ward.parent}/outside\r\n")
    assert names_in(ward / "RECORDS") == ["b.v2", "bed 2/a"]


def test_records_file_that_lacks_a_line_break(tmp_path, signal):
    names = ["low/1", "low/2", "top/1"]
    for name in names:
        write_wfdb(tmp_path / name, signal)
    write(tmp_path / "RECORDS", "low/1\nlow/2top/1\n")
    assert names_in(tmp_path) == names


def test_source_without_records_says_what_was_looked_for(tmp_path):
    with pytest.raises(UsageError, match=r"no ECG records here; looked for .*\.hea, \.edf"):
        names_in(tmp_path)
    with pytest.raises(UsageError, match="no such folder"):
        names_in(tmp_path / "absent")
    with pytest.raises(ReadError, match="a folder; name one record"):
        find_record(str(tmp_path))


def test_stamp_sees_a_rewrite_that_keeps_size_and_time(ward):
    before, status = find_record(str(ward / "a")), (ward / "a.dat").stat()
    time.sleep(0.02)  # one tick of the file system's clock
    (ward / "a.dat").write_bytes(bytes(status.st_size))
    os.utime(ward / "a.dat", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert find_record(str(ward / "a")).files != before.files


def test_file_that_goes_away_while_it_is_open(ward):
    recordings = [open_record(find_record(str(ward / name)), SETTINGS) for name in ("a", "b.v2")]
    shutil.rmtree(ward)
    for recording in recordings:
        with pytest.raises(ReadError, match="missing"):
            recording.window(0, 10)


@pytest.mark.parametrize(
    ("folder", "n_records"),
    [
        ("mitdb", 24),
        ("ptbdb", 14),
        ("ludb", 100),
        ("cinc2021", 12),
        ("daisy", 1),
        ("formats", 9),
        ("wfdb-variety", 12),
    ],
)
def test_real_folders(ecg_data, folder, n_records):
    assert len(set(names_in(ecg_data / folder))) == n_records
