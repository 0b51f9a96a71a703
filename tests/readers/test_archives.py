"""Records in zip archives."""

import gc
import gzip
import json
import shutil
import struct
import tempfile
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.readers import archives, copies
from eigenbeat.readers.discovery import discover, find_record
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.opening import open_record, read
from eigenbeat.runtime.workers import Worker
from eigenbeat.store.fingerprints import fingerprint_of, stamp_of, still_exists
from tests.readers.fuzzing import damaged
from tests.readers.test_account import BEATS, account, reasons, write_beats
from tests.readers.test_discovery import SETTINGS, names_in
from tests.readers.writers import table, write, write_csv, write_edf, write_wfdb

NAMES = ["ward.zip/b", "ward.zip/bed/a", "ward.zip/c"]


def pack(path, files, method=zipfile.ZIP_DEFLATED):
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def patch_directory(path, offset, content):
    """Change a field of the first entry in the archive's directory."""
    whole = path.read_bytes()
    at = whole.index(b"PK\1\2") + offset
    path.write_bytes(whole[:at] + content + whole[at + len(content) :])


@pytest.fixture
def files(tmp_path, signal):
    folder = tmp_path / "plain"
    write_beats(write_wfdb(folder / "bed" / "a", signal))
    write_edf(folder / "b.edf", signal)
    write_csv(folder / "c.csv", signal)
    write(folder / "README.md", "Ward 3")
    write(folder / "__MACOSX" / "._b.edf", "\0")
    return {str(p.relative_to(folder)): p.read_bytes() for p in sorted(folder.rglob("*.*"))}


@pytest.fixture
def zipped(tmp_path, files):
    return pack(tmp_path / "data" / "ward.zip", files)


def calls_of(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or real(*given))
    return calls


def test_records_in_an_archive_read_as_in_a_folder(zipped, place, signal, monkeypatch):
    opened, location = calls_of(monkeypatch, archives, "_open_zip"), place(zipped)
    records = discover([location.removesuffix("/ward.zip")], SETTINGS)
    assert [(r.database, r.name) for r in records] == [("data", name) for name in NAMES]
    assert discover([location], SETTINGS) == records
    for record in records:
        assert_allclose(open_record(record, SETTINGS).signal, signal, atol=1e-4)
        assert discover([record.location], SETTINGS) == [record]
        assert find_record(record.location).files == record.files
        assert still_exists(record.location)
    assert read_labels(records[1], 250).beats.samples.tolist() == BEATS
    assert_allclose(read(f"{location}/bed/a").signal, signal)
    assert not still_exists(f"{location}/bed/other.hea")
    assert len(opened) <= 2  # a store in memory gives times in two forms, by walk and by name


def test_account_of_an_archive(zipped):
    rows = account(zipped.parent)
    assert set(reasons(rows)) == {"ward.zip/README.md", "ward.zip/__MACOSX"}
    assert rows["ward.zip"][2:5] == ("part", "", "zip archive")
    assert rows["ward.zip/bed/a.atr"].record == "ward.zip/bed/a"
    pack(zipped.with_name("papers.zip"), {"a.pdf": "%PDF-"})
    pack(zipped.with_name("letter.docx"), {"[Content_Types].xml": "<a/>"})
    more = reasons(account(zipped.parent)).keys() - rows.keys()
    assert more == {"papers.zip", "papers.zip/a.pdf", "letter.docx"}


def test_an_archive_beside_its_unpacked_files_gets_a_warning(zipped, caplog):
    account(zipped.parent)
    assert not caplog.records
    shutil.unpack_archive(zipped, zipped.with_suffix(""))
    assert sum(row.role == "record" for row in account(zipped.parent).values()) == 6
    assert caplog.text.count("count twice") == 1


def test_sources_within_an_archive(zipped):
    assert names_in(zipped / "bed") == names_in(zipped / "bed" / "*.dat") == ["a"]
    assert names_in(zipped.parent / "*.zip") == NAMES
    assert names_in(zipped.rename(zipped.with_name("download")))[0] == "download/b"


def test_read_takes_an_archive_of_one_record(zipped, files, signal):
    one = pack(zipped.with_name("one.ZIP"), {"x/c.csv": files["c.csv"], "README": "One"})
    assert_allclose(read(one).signal, signal)
    with pytest.raises(ReadError, match=r"holds 3 records; name one, such as .*ward\.zip/b"):
        read(zipped)


@pytest.mark.slow
def test_a_worker_opens_what_was_found_and_leaves_no_copy(zipped, tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.setenv("TMPDIR", str(temporary))
    record, worker = discover([str(zipped)], SETTINGS)[1], Worker()
    try:
        assert worker.call(fingerprint_of, record, timeout_s=60) == fingerprint_of(record)
        worker.call(copies.seekable, record.files[0], timeout_s=60)
        assert any(temporary.iterdir())
    finally:
        worker.stop()
    assert not any(temporary.iterdir())


def test_a_record_stays_up_to_date_when_its_archive_changes_elsewhere(zipped, files):
    before = discover([str(zipped)], SETTINGS)
    pack(zipped, files | {"c.csv": files["c.csv"].replace(b"II", b"V1"), "d.edf": files["b.edf"]})
    *after, _ = discover([str(zipped)], SETTINGS)
    unpacked = discover([str(zipped.parent.with_name("plain"))], SETTINGS)
    for mark, others in ((stamp_of, before), (fingerprint_of, unpacked)):
        assert [mark(a) == mark(b) for a, b in zip(after, others, strict=True)] == [1, 1, 0]


def test_a_warning_names_the_file_and_its_copy_goes(tmp_path, files, caplog, monkeypatch):
    path = pack(tmp_path / "in" / "x.zip", {"b.edf": files["b.edf"][:-100]})
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    record = read(path)
    assert f"{path}/b.edf: " in caplog.text
    assert any(temporary.iterdir())
    del record
    gc.collect()
    assert not any(temporary.iterdir())


def test_a_sidecar_is_inherited_from_a_folder_above(tmp_path, signal):
    described = {"SamplingFrequency": 250, "StartTime": 0, "Columns": ["respiratory", "cardiac"]}
    samples = gzip.compress(table(*signal.T, delimiter="\t").encode())
    files = {
        "sub-01/sub-01_task-rest_physio.json": json.dumps(described),
        "sub-01/func/sub-01_task-rest_physio.tsv.gz": samples,
    }
    assert read(pack(tmp_path / "bids.zip", files), leads=["cardiac"]).fs == 250


def test_unsafe_names_are_passed_over(tmp_path, files):
    unsafe = ["../up.edf", "/root.edf", "C:/drive.edf", "a\\..\\..\\back.edf"]
    path = pack(
        tmp_path / "in" / "x.zip", dict.fromkeys([*unsafe, ".\\dos\\b.edf"], files["b.edf"])
    )
    with zipfile.ZipFile(path, "a") as archive:
        link = zipfile.ZipInfo("link.edf")
        link.external_attr = 0o120777 << 16
        archive.writestr(link, "../plain/b.edf")
    assert names_in(path) == ["x.zip/dos/b"]
    why = list(reasons(account(path)).values())
    assert (sum("leads outside" in reason for reason in why), len(why)) == (4, 5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: patch_directory(p, 24, struct.pack("<I", 2**32 - 2)), "limit of 4 GiB"),
        (lambda p: patch_directory(p, 8, b"\1\0"), "encrypted"),
        (lambda p: patch_directory(p, 10, b"\14\0"), "deflate"),
        (lambda p: p.write_bytes(p.read_bytes()[:-40]), "cut short"),
        (lambda p: p.write_bytes(b""), "cut short"),
        (lambda p: pack(p, {"inner.zip": p.read_bytes()}), "within a zip archive"),
    ],
)
def test_a_refused_archive_fails_as_one_record(zipped, spoil, message):
    stored = discover([str(zipped)], SETTINGS)[0].location
    spoil(zipped)
    (record,) = discover([str(zipped.parent)], SETTINGS)
    for attempt in (lambda: open_record(record, SETTINGS), lambda: read(zipped)):
        with pytest.raises(ReadError, match=message):
            attempt()
    assert still_exists(stored) == ("within" not in message)


def test_a_damaged_file_in_an_archive_fails_alone(tmp_path, files):
    path = pack(tmp_path / "in" / "x.zip", files, zipfile.ZIP_STORED)
    path.write_bytes(path.read_bytes().replace(b"\n1.0,", b"\n1.1,"))
    *sound, spoilt = discover([str(path)], SETTINGS)
    assert [len(open_record(record, SETTINGS)) for record in sound] == [600, 600]
    for use in (fingerprint_of, lambda record: open_record(record, SETTINGS)):
        with pytest.raises(ReadError, match=r"c\.csv.*damaged within its zip archive"):
            use(spoilt)


@pytest.mark.slow
def test_damaged_archives_give_records_or_read_errors(tmp_path, rng):
    header = write_wfdb(tmp_path / "a", np.zeros((20, 2)))
    files = {path.name: path.read_bytes() for path in (header, header.with_suffix(".dat"))}
    sound, n_read = pack(tmp_path / "sound.zip", files).read_bytes(), 0
    for trial in range(300):
        path = tmp_path / f"{trial}.zip"
        path.write_bytes(damaged(sound, rng))
        with suppress(UsageError, ReadError):
            for record in discover([str(path)], SETTINGS):
                fingerprint_of(record)
                n_read += len(open_record(record, SETTINGS).signal) == 20
    assert 0 < n_read < 300
