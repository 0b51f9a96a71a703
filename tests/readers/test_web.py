"""Sources on a web server, on the loopback interface."""

import os
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

from eigenbeat.core.errors import UsageError
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.opening import open_record, read
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.store.fingerprints import signal_hash, stamp_of, still_exists
from tests.readers.writers import write, write_csv, write_edf, write_wfdb
from tests.stores import QuietHandler, web_server


@pytest.fixture
def ward(tmp_path, signal, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    folder = tmp_path / "ward"
    write_wfdb(folder / "bed 1" / "a", signal)
    write_edf(folder / "b#2.edf", signal)
    write_csv(folder / "c.csv", signal)
    write(folder / "README.txt", "Ward 3")
    for path in folder.rglob("*.*"):
        os.utime(path, (0, time.time() - 3600))
    return folder


def names(source):
    return [record.name for record in discover([source], ReadSettings())]


def test_folders_and_globs(ward, signal):
    columns = {"time_s": [k / 250 for k in range(len(signal))], "I (mV)": signal[:, 0]}
    pq.write_table(pa.table(columns | {"II (mV)": signal[:, 1]}), ward / "d.parquet")
    (ward / "bed 1" / "up").symlink_to(ward)
    with web_server(ward.parent) as url:
        records = discover([f"{url}/ward/"], ReadSettings())
        assert [record.name for record in records] == ["b%232", "bed 1/a", "c", "d"]
        for record in records:
            assert_allclose(open_record(record, ReadSettings()).signal, signal, atol=1e-4)
        assert_allclose(read(f"{url}/ward/bed%201/a").signal, signal)
        assert names(f"{url}/ward/*.csv") == names(f"{url}/ward/?.csv") == ["c"]
        assert names(f"{url}/ward/**/*.hea") == names(f"{url}/ward/bed%20*/a") == ["bed 1/a"]
        assert names(f"{url}/*/c.*") == ["ward/c"]
        with pytest.raises(UsageError, match="no such folder"):
            names(f"{url}/absent")


def test_only_links_into_the_folder_are_followed(ward):
    links = ["?C=N;O=D", "../", "/", "#top", "/ward/c.csv", "c.csv?download", "../other/e.csv"]
    links += ["//127.0.0.1:1/ward/b%232.edf", "mailto:x", "http://["]
    write(ward / "index.html", "".join(f'<a href="{link}">link</a>' for link in links))
    write(ward.parent / "other" / "e.csv", (ward / "c.csv").read_text())
    with web_server(ward.parent) as url:
        assert names(f"{url}/ward") == ["c"]


def test_a_signature_is_no_part_of_a_name_and_finds_no_labels(ward, signal):
    with web_server(ward.parent) as url:
        [record] = discover([f"{url}/ward/c.csv?signature=s3cr3t"], ReadSettings())
        assert (record.name, record.label_files) == ("c", ())
        assert_allclose(open_record(record, ReadSettings()).signal, signal, atol=1e-4)


class WithoutIndex(QuietHandler):
    def list_directory(self, path):
        return self.send_error(403)


def test_a_folder_without_an_index_page_is_read_by_its_list(ward):
    write(ward / "RECORDS", "bed 1/a\n")
    with web_server(ward.parent, WithoutIndex) as url:
        assert names(f"{url}/ward") == ["bed 1/a"]


class WithoutTimes(QuietHandler):
    def send_header(self, keyword, value):
        if keyword not in ("Last-Modified", "Content-Length"):
            super().send_header(keyword, value)


@pytest.mark.parametrize(
    ("handler", "age_s"), [(QuietHandler, 3600), (QuietHandler, 0), (WithoutTimes, 3600)]
)
def test_a_change_that_keeps_the_size_is_noticed(ward, handler, age_s):
    path = ward / "c.csv"
    os.utime(path, (0, time.time() - age_s))
    with web_server(ward.parent, handler) as url:
        [before] = discover([f"{url}/ward/c.csv"], ReadSettings())
        known = signal_hash(before)
        path.write_text(path.read_text().replace("7", "8"))
        [after] = discover([f"{url}/ward/c.csv"], ReadSettings())
        assert stamp_of(after) != stamp_of(before)
        assert signal_hash(after) != known


def test_an_unchanged_file_keeps_its_stamp(ward):
    with web_server(ward.parent) as url:
        assert len({stamp_of(*discover([f"{url}/ward/c"], ReadSettings())) for _ in "ab"}) == 1


class Overloaded(QuietHandler):
    def send_head(self):
        return self.send_error(503) if self.path.endswith(".csv") else super().send_head()


def test_a_fault_of_the_server_is_not_a_missing_file(ward):
    with web_server(ward.parent, Overloaded) as url:
        assert not still_exists(f"{url}/ward/absent.edf")
        with pytest.raises(OSError, match="503"):
            still_exists(f"{url}/ward/c.csv")
        with pytest.raises(UsageError, match=r"c\.csv: the server says 503"):
            names(f"{url}/ward")
