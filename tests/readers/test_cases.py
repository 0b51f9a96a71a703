"""Awkward files of devices and programs, each held to its row of `expected.tsv`.

They lie in the folder `cases`, beside the real databases.
"""

import csv
import logging

import numpy as np
import pytest

import eigenbeat
from eigenbeat.readers.discovery import discover, survey
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.opening import open_record
from eigenbeat.readers.settings import ReadSettings

# What the table's notes ask of a warning or a refusal.
WORDS = {
    "cut_short.edf": ["cut short", "12 of", "20 data records"],
    "heart_rate.csv": ["no ECG"],
    "max30102.csv": ["no ECG", "red", "ir"],
    "not_pulled.edf": ["Git LFS pointer", "git lfs pull"],
    "stale_count.edf": ["10 data records", "20"],
    "three_records.npy": ["--fs"],
    "wrong_unit.edf": ["far too large for an ECG", "unit is probably wrong"],
}


@pytest.fixture(scope="module")
def cases(ecg_data):
    if not (folder := ecg_data.parent / "cases").is_dir():
        pytest.skip("needs the folder `cases` beside the real databases")
    return folder


def expected(cases, *outcomes):
    with (cases / "expected.tsv").open(encoding="utf-8") as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["outcome"] in outcomes]
    assert rows
    return rows


def assert_says(text, file):
    assert [words for words in WORDS[file] if words.lower() not in text.lower()] == [], text


def test_files_are_read_to_their_values(cases, caplog, subtests):
    for row in expected(cases, "read", "read-with-warning"):
        with subtests.test(row["file"]):
            caplog.clear()
            record = eigenbeat.read(cases / row["file"])
            assert record.fs == pytest.approx(float(row["fs_hz"]), rel=1e-3)
            assert record.signal.shape == (int(row["n_samples"]), int(row["n_leads"]))
            assert row["lead_names"] in ("", ",".join(record.leads))
            if row["p2p_mv"]:
                first = record.signal[:, 0]
                p2p_mv = np.nanmax(first) - np.nanmin(first)
                assert p2p_mv == pytest.approx(float(row["p2p_mv"]), abs=2e-3)
            if row["outcome"] == "read-with-warning":
                warned = [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING]
                assert_says(" ".join(warned).replace(str(cases), ""), row["file"])


def test_files_are_refused_with_their_cause(cases, subtests):
    for row in expected(cases, "refuse"):
        with subtests.test(row["file"]):
            with pytest.raises(eigenbeat.ReadError, match=row["file"]) as refusal:
                eigenbeat.read(cases / row["file"])
            assert_says(str(refusal.value).replace(str(cases), ""), row["file"])


def test_heart_rates_are_no_ecg_at_any_rate(cases):
    with pytest.raises(eigenbeat.ReadError, match="no ECG"):
        eigenbeat.read(cases / "heart_rate.csv", fs=250)


def test_an_array_gives_a_record_for_each(cases):
    settings = ReadSettings(fs_hz=100)
    sources = discover([str(cases / "three_records.npy")], settings)
    assert [open_record(source, settings).signal.shape for source in sources] == [(1000, 12)] * 3


def test_labels_end_at_their_end_mark(cases):
    [source] = discover([str(cases / "padded_labels")], ReadSettings())
    assert len(read_labels(source, 360).beats.samples) == 11


def test_every_file_is_accounted_for(cases):
    found = survey([str(cases)], ReadSettings()).files
    assert {str(path) for path in cases.iterdir()} <= {file.location for file in found}
    assert all(file.reason for file in found if file.role == "passed_over")
    taken = {file.location for file in found if file.role != "passed_over"}
    assert {str(cases / row["file"]) for row in expected(cases, "read")} <= taken
