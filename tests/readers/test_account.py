"""Every file below a source is a record, a part of one, or passed over with a reason."""

import os
import shutil
import socket
from pathlib import Path

import pytest
import wfdb
from numpy import array
from numpy.testing import assert_allclose

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.readers.discovery import discover, survey
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.opening import open_record, read
from tests.readers.test_discovery import SETTINGS, names_in
from tests.readers.writers import table, write, write_csv, write_edf, write_wfdb

LFS = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'4d' * 32}\nsize 1950000\n"
ANNEX_KEY = "MD5E-s1950000--0f3c.edf"
BEATS = [100, 300, 500]


def write_beats(header, annotator="atr"):
    wfdb.wrann(header.stem, annotator, array(BEATS), ["N"] * 3, write_dir=str(header.parent))


def account(root, *sources, **options):
    found = survey([str(source) for source in sources or [root]], SETTINGS, **options)
    rows = {row.location.removeprefix(f"{root}/"): row for row in found.files}
    assert len(rows) == len(found.files)
    assert all(bool(row.reason) == (row.role == "passed_over") for row in found.files)
    own = [(row.database, row.record) for row in found.files if row.role == "record"]
    assert sorted(own) == [(record.database, record.name) for record in found.records]
    return rows


def reasons(rows):
    return {name: row.reason for name, row in rows.items() if row.reason}


@pytest.fixture
def ward(tmp_path, signal):
    folder = tmp_path / "ward"
    write_beats(write_wfdb(folder / "a", signal))
    write_csv(folder / "bed" / "b.csv", signal)
    write(folder / "README.txt", "Two records of 2024.\n")
    return folder


def test_each_file_has_one_row(ward, signal, rng):
    write_beats(write_wfdb(ward / "c", signal), "qrs")
    write(ward / "RECORDS", "a\nc\nabsent\n")
    write(ward / "REFERENCE.csv", "a,N\nc,A\n")
    shutil.copy(ward / "a.atr", ward / "lost.atr")
    shutil.copy(ward / "a.dat", ward / "lost.dat")
    write(ward / ".git" / "objects" / "x", "")
    write(ward / ".DS_Store", "")
    write(ward / "results" / "eigenbeat.json", "{}")
    write_edf(ward / "d.edf.part", signal)
    (ward / "cart.mwf").write_bytes(rng.bytes(500))
    (ward / "trace").write_bytes(b"GDF 2.20" + bytes(500))
    (ward / "scan.bin").write_bytes(b"%PDF-1.7" + bytes(500))
    (ward / "model.pkl").write_bytes(b"\x80\4\x95")
    (ward / "x.bin").write_bytes(bytes(range(256)))
    (ward / "loop").symlink_to(ward)
    (ward / "latest").symlink_to(ward / "gone")

    rows = account(ward)
    assert {name: (r.role, r.record, r.format) for name, r in rows.items() if not r.reason} == {
        **{f"{n}.hea": ("record", n, "WFDB") for n in ("a", "c", "absent")},
        **{f"{n}.dat": ("part", n, "WFDB") for n in "ac"},
        "a.atr": ("part", "a", "labels"),
        "bed/b.csv": ("record", "bed/b", "text"),
        "RECORDS": ("part", "", "list of records"),
        "REFERENCE.csv": ("part", "", "labels"),
    }
    expected = {
        "README.txt": "",
        "c.qrs": "read.beat_annotator",
        "lost.atr": "without their record",
        "lost.dat": ".hea",
        ".git": "hidden folder",
        ".DS_Store": "hidden file",
        "results": "result folder",
        "d.edf.part": "unfinished",
        "cart.mwf": "MFER",
        "trace": "GDF",
        "scan.bin": "PDF",
        "model.pkl": "never loaded",
        "x.bin": "not in a format that is read",
        "loop": "link",
        "latest": "link to a file that is missing",
    }
    assert reasons(rows).keys() == expected.keys()
    assert [name for name, words in expected.items() if words not in rows[name].reason] == []
    assert rows["a.dat"].size == signal.size * 2
    assert {row.database for row in rows.values()} == {"ward"}


def test_pipes_and_sockets_are_never_opened(ward, monkeypatch):
    os.mkfifo(ward / "live.edf")
    monkeypatch.chdir(ward)  # a socket's path must be short
    with socket.socket(socket.AF_UNIX) as server:
        server.bind("monitor.csv")
    for sources in ([ward], list(ward.iterdir())):
        rows = account(ward, *sources)
        assert "pipe" in rows["live.edf"].reason
        assert "socket" in rows["monitor.csv"].reason
    with pytest.raises(UsageError, match="a pipe, socket"):
        names_in(ward / "live.edf")
    with pytest.raises(ReadError, match="a pipe, socket"):
        read(ward / "live.edf")


def test_folder_that_cannot_be_listed(ward, monkeypatch):
    def scandir(folder, real=os.scandir):  # root may list any folder
        if folder.endswith("/bed"):
            raise PermissionError(13, "Permission denied")
        return real(folder)

    monkeypatch.setattr(os, "scandir", scandir)
    assert "Permission denied" in account(ward)["bed"].reason


def test_a_glob_accounts_for_what_it_matches(ward):
    assert set(account(ward, ward / "*.[dt]?t")) == {*("README.txt", "a.hea", "a.dat", "a.atr")}


def test_files_that_a_shell_names_one_by_one(ward, rng):
    write(ward / "docs" / "protocol.md", "# Protocol")
    write(ward / "ages.csv", "id,age,weight\n" + table(range(400), *rng.integers(20, 90, (2, 400))))
    write(ward / "out" / "eigenbeat.json", "{}")
    write(ward / "ages.json", "{}")
    write(ward / "loss.log", table(range(400), rng.random(400)))
    write(ward / "LICENSE", "Open data")
    rows = account(ward, *ward.iterdir())
    assert [row.record for row in rows.values() if row.role == "record"] == ["a", "b"]
    others = "README.txt LICENSE ages.csv ages.json loss.log docs/protocol.md out"
    assert set(reasons(rows)) == set(others.split())
    assert rows["a.atr"].record == "a"

    (lone,) = discover([str(ward / "LICENSE")], SETTINGS)
    with pytest.raises(ReadError, match="LICENSE: text without a signal"):
        open_record(lone, SETTINGS)
    with pytest.raises(UsageError, match="docs: no ECG records here"):
        names_in(ward / "bed", ward / "docs")


def test_a_named_table_that_opens_as_an_ecg_is_read_among_others(ward, signal):
    rows = table(["p7"] * 600, [61] * 600, [k / 250 for k in range(600)], signal[:, 0])
    odd = write(ward / "odd.csv", f"patient,age,time_s,II\n{rows}")
    assert names_in(ward / "a.hea", odd) == ["a", "odd"]


def test_a_source_without_records_says_what_it_holds(tmp_path):
    for name in ("a.mwf", "b.mwf"):
        write(tmp_path / name, "\0")
    write(tmp_path / "results" / "eigenbeat.json", "{}")
    with pytest.raises(UsageError, match=r"a\.mwf and 1 more: a file in MFER"):
        names_in(tmp_path)
    assert len(account(tmp_path, needs_records=False)) == 3


@pytest.mark.parametrize("name", ["x", "x.dat", "x.txt", "x.dcm", "x.zip", "1.2.840.7", "X.EDF"])
def test_edf_under_any_name(tmp_path, signal, name):
    path = write_edf(tmp_path / name, signal)
    assert account(tmp_path)[name].format == "EDF"
    assert_allclose(read(path).signal, signal, atol=1e-4)


@pytest.mark.parametrize("name", ["x", "x.xls", "x.xlsx", "x.edf", "x.ecg", "x.001", "X.CSV"])
def test_table_under_any_name(tmp_path, signal, name):
    path = write_csv(tmp_path / name, signal)
    assert account(tmp_path)[name][2:5:2] == ("record", "text")
    assert_allclose(read(path).signal, signal)


def test_bare_numbers_under_an_unknown_extension_are_read_only_if_named(ward, signal):
    path = write(ward / "a.rr", table(signal[:, 0]))
    assert "rename" in account(ward)["a.rr"].reason
    assert_allclose(read(path, fs=250).signal, signal[:, :1])


def test_wfdb_record_whose_names_were_raised_to_capitals(tmp_path, signal):
    write_beats(write_wfdb(tmp_path / "a", signal))
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / path.name.upper())
    assert {row.record for row in account(tmp_path).values()} == {"A"}
    (record,) = discover([str(tmp_path)], SETTINGS)
    assert_allclose(open_record(record, SETTINGS).signal, signal)
    assert read_labels(record, 250).beats.samples.tolist() == BEATS


def test_dicomdir_stands_for_its_disc(tmp_path, signal):
    write_edf(tmp_path / "IM1", signal)
    (tmp_path / "DICOMDIR").write_bytes(bytes(128) + b"DICM\2\0\2\0UI\24\0001.2.840.10008.1.3.10")
    assert names_in(tmp_path / "DICOMDIR") == names_in(tmp_path) == ["IM1"]
    assert "index of a DICOM disc" in account(tmp_path)["DICOMDIR"].reason


def test_a_web_page_in_place_of_a_record_fails_as_one(tmp_path):
    write(tmp_path / "a.edf", "<!DOCTYPE html><title>Sign in</title>")
    (record,) = discover([str(tmp_path)], SETTINGS)
    with pytest.raises(ReadError, match="a web page"):
        open_record(record, SETTINGS)


def lfs_pointer(path):
    write(path, LFS)
    return "Git LFS pointer.*git lfs pull"


def annex_pointer(path):
    write(path, f"/annex/objects/{ANNEX_KEY}\n")
    return "git-annex pointer.*git annex get"


def annex_link(path):
    path.unlink(missing_ok=True)
    path.symlink_to(Path(".git/annex/objects/Xk/3f", ANNEX_KEY, ANNEX_KEY))
    return "git-annex pointer.*git annex get"


@pytest.mark.parametrize("replace", [lfs_pointer, annex_pointer, annex_link])
@pytest.mark.parametrize(
    "names", ["a.dat", "a.hea a.dat a.atr", "x.edf", "x.txt", "x.npy", "x.zip", "x.xml", "IM0001"]
)
def test_pointer_in_place_of_a_record_fails_once(ward, replace, names):
    (message,) = {replace(ward / name) for name in [*names.split(), "README.txt", "plot.png"]}
    records = [r for r in discover([str(ward)], SETTINGS) if r.name != "bed/b"]
    assert len(records) == (1 if names.startswith("a.") else 2)
    broken = max(records, key=lambda record: record.location.endswith(names))
    with pytest.raises(ReadError, match=message):
        open_record(broken, SETTINGS)
    with pytest.raises(ReadError, match=message):
        read(ward / names.split()[0])
    assert all("pointer" in account(ward)[name].reason for name in ("README.txt", "plot.png"))


def test_pointer_in_place_of_labels_or_of_an_index(ward):
    message = lfs_pointer(ward / "a.atr")
    lfs_pointer(ward / "RECORDS")
    record, _ = discover([str(ward)], SETTINGS)
    with pytest.raises(ReadError, match=rf"a\.atr: a {message}"):
        read_labels(record, 250)


def test_names_stay_when_files_of_other_formats_lie_beside(tmp_path, signal):
    write_wfdb(tmp_path / "a", signal)
    write_csv(tmp_path / "b.txt", signal)
    write_csv(tmp_path / "c.Csv", signal)
    before = {record.location: record.name for record in discover([str(tmp_path)], SETTINGS)}
    for name in ("a", "a.wav", "b.mat", "b.acq", "b.xls", "c.wav"):
        write_edf(tmp_path / name, signal)
    after = {record.location: record.name for record in discover([str(tmp_path)], SETTINGS)}
    assert list(before.values()) == ["a", "b", "c"]
    assert before.items() < after.items()
    assert len(set(after.values())) == 9


def test_names_that_are_not_utf8_can_be_stored(ward):
    write(ward / os.fsdecode(b"Notiz-\xe4.md"), "text")
    assert "Notiz-\\xe4.md" in account(ward)
