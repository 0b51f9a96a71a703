"""Mangled bytes, claims beyond the limits, and names that must stay in their files."""

import logging
import traceback
import tracemalloc
from contextlib import suppress
from datetime import date

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.opening import open_record, read
from eigenbeat.readers.settings import ReadSettings
from tests.readers.writers import patch, table, write, write_csv, write_edf, write_wfdb

SETTINGS = ReadSettings(fs_hz=250)
UNFORESEEN = "not in the format that its name says"  # what any other exception is turned into
SPLINTERS = [b"9" * 12, b"-", b"0", b"1e999", b"nan", b"\n", b" ", b",", b'"', b"\0", b"/", b"x9"]


def mangle(content, rng, reach):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(min(len(content), reach) + 1)
        new = SPLINTERS[rng.integers(len(SPLINTERS))] if rng.random() < 0.7 else rng.bytes(2)
        content[at : at + rng.choice([0, len(new), len(new), 5])] = new
    return bytes(content[: rng.integers(len(content) + 1)] if rng.random() < 0.2 else content)


def outcome_of(folder):
    """All that a run would show of the folder's records."""
    shown = []
    with suppress(UsageError):
        for record in discover([str(folder)], SETTINGS):
            try:
                recording = open_record(record, SETTINGS)
                recording.window(0, 1000)
                read_labels(record, recording.fs)
                shown.append(repr(recording))
            except ReadError as error:
                assert str(folder) in str(error)  # noqa: PT017 (an error is one outcome of two)
                shown.append("".join(traceback.format_exception(error, limit=0)))
    return "\n".join(shown)


def write_sample(kind, folder, signal):
    """The file to mangle, and how far into it."""
    signal = signal[:200]
    if kind == "csv":
        return write_csv(folder / "a.csv", signal), 300
    if kind == "txt":
        body = table([f"10:00:00.{4 * k:03}" for k in range(200)], *signal.T, delimiter=";")
        return write(folder / "a.txt", "fs: 250\nt;I;II\ns;mV;mV\n" + body.replace(".", ",")), 9000
    if kind == "edf":
        patch(write_edf(folder / "a.edf", signal, annotations=[]), 192, b"EDF+D")
        return folder / "a.edf", 1024
    if kind == "npy":
        np.save(folder / "a.npy", signal)
        return folder / "a.npy", 90
    if kind == "parquet":
        pd.DataFrame(signal, columns=["I", "II"]).to_parquet(folder / "a.parquet")
        return folder / "a.parquet", 9000
    write_wfdb(folder / "a", signal)
    wfdb.wrann("a", "atr", np.array([9, 9999]), ["N", "V"], fs=250, write_dir=str(folder))
    if kind == "segments":
        return write(folder / "b.hea", "b/3 2 250 500\na 200\n~ 100\na 200\n"), 99
    return folder / f"a.{kind}", 999


@pytest.mark.parametrize("kind", ["hea", "segments", "atr", "edf", "csv", "txt", "npy", "parquet"])
@pytest.mark.slow
def test_mangled_bytes_give_our_own_error(tmp_path, signal, rng, kind):
    path, reach = write_sample(kind, tmp_path, signal)
    assert "Error" not in outcome_of(tmp_path)
    content, outcomes = path.read_bytes(), []
    for _ in range(60 if kind in ("csv", "txt") else 150):
        path.write_bytes(mangle(content, rng, reach))
        outcomes.append(outcome_of(tmp_path))
        is_our_parser = kind not in ("npy", "parquet")
        assert not (is_our_parser and UNFORESEEN in outcomes[-1]), path.read_bytes()[:1024]
    assert any("Error" in outcome for outcome in outcomes)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("a 1 250 9999999999\na.dat 16", "cut short"),
        ("a 1 250 600\na.dat 16x99999999", "cut short"),
        ("a 1 250 999999999\n~ 0", "names no signal file"),
        ("a 99999999 250 600\na.dat 16", "limit is 1024"),
        ("a 1 1e9 600\na.dat 16", "outside the limits"),
        ("a/2 2 250\nb 600\n~ 99999999999999", "limit is 366 days"),
        ("a/999999999 2 250\nb 600", "announces 999999999 segments"),
    ],
)
def test_wfdb_claim_is_refused_without_taking_the_memory(tmp_path, signal, header, cause):
    write_wfdb(tmp_path / "a", signal)
    write_wfdb(tmp_path / "b", signal)
    assert_refused_lightly(write(tmp_path / "a.hea", header), cause)


@pytest.mark.parametrize(
    ("offset", "field", "cause"),
    [(688, b"99999999", "cut short"), (252, b"9999", "limit is 1024"), (244, b"1e-9", "limits")],
)
def test_edf_claim_is_refused_without_taking_the_memory(tmp_path, signal, offset, field, cause):
    patch(write_edf(tmp_path / "a.edf", signal), offset, field)
    assert_refused_lightly(tmp_path / "a.edf", cause)


def test_npy_claim_and_wide_table_are_refused(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**10, 12)}
        np.lib.format.write_array_header_1_0(file, header)
    assert_refused_lightly(tmp_path / "a.npy", "cut short")
    assert_refused_lightly(
        write(tmp_path / "a.csv", ("0.1," * 5000 + "\n") * 2), "one row for each"
    )


def assert_refused_lightly(path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(ReadError, match=cause):
            read(path, fs=250)
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("n_leads", "fs", "seconds"), [(3, 250, 14 * 86_400), (256, 32_000, 60)])
def test_real_extremes_are_within_the_limits(tmp_path, n_leads, fs, seconds):
    write(tmp_path / "a.hea", f"a {n_leads} {fs} {fs * seconds}\n" + "a.dat 16\n" * n_leads)
    with (tmp_path / "a.dat").open("wb") as file:
        file.truncate(2 * n_leads * fs * seconds)  # a sparse file
    end = read(tmp_path / "a").window(fs * seconds - 100, fs * seconds)
    assert end.shape == (100, n_leads)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("n_leads", [1, 2, 3])
def test_titles_never_become_lead_names(tmp_path, signal, delimiter, n_leads):
    titles = [
        *("Doe", "Jane Doe", "Jane Mary Doe", "ECG Doe", "ECG of Doe", "Patient: Jane Doe"),
        *("Name,Jane Doe", "Name;Doe", "Name\tDoe", "Nimi,Jane Doe", "Doe, Jane", "# Jane Doe"),
        *("Date of Birth,1952-02-05", "ID,MRN1952", "Patient_1952", "ECG_1952", "Name,Doe,Jane"),
        *("Doe;Jane;1952-02-05", "Patient,Doe,ID,1952"),
    ]
    body = table(*signal[:120, [0, 1, 0][:n_leads]].T, delimiter=delimiter)
    for title in titles:
        leads = read(write(tmp_path / "a.txt", f"{title}\n{body}"), fs=250).leads
        assert leads == ("ECG1", "ECG2", "ECG3")[:n_leads], title


@pytest.mark.parametrize("kind", ["hea", "edf", "csv"])
@pytest.mark.slow
def test_patient_stays_in_a_file_however_mangled(tmp_path, signal, rng, caplog, kind):
    path, _ = write_sample(kind, tmp_path, signal)
    if kind == "edf":
        write_edf(path, signal, patient=edfio.Patient(name="Doe", birthdate=date(1952, 2, 5)))
    else:
        write(path, "# Name: Doe\n# Born: 1952-02-05\n" + path.read_text())
    content = path.read_bytes()
    with caplog.at_level(logging.DEBUG):
        for _ in range(50):
            path.write_bytes(mangle(content, rng, 300))
            shown = (outcome_of(tmp_path) + caplog.text).replace(str(tmp_path), "")
            assert "Doe" not in shown
            assert "1952-" not in shown


@pytest.mark.parametrize("extension", ["dcm", "scp", "xml"])
def test_mangled_clinical_files_keep_quiet(ecg_data, tmp_path, rng, caplog, extension):
    pytest.importorskip("ecgdatakit", reason="needs the clinical extra")
    content = (ecg_data / f"formats/ecgtoolkit_Example.{extension}").read_bytes()
    assert b"Clark" in content
    with caplog.at_level(logging.DEBUG):
        for _ in range(12):
            (tmp_path / f"a.{extension}").write_bytes(mangle(content, rng, 4000))
            shown = outcome_of(tmp_path) + caplog.text
            assert not any(secret in shown for secret in ("Clark", "SBJ-123", "19530508"))
