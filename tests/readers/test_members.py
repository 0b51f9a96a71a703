"""Files that hold many records, as training sets do."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from eigenbeat.core.errors import ReadError
from eigenbeat.readers import copies
from eigenbeat.readers.discovery import discover, find_record
from eigenbeat.readers.opening import open_record, read
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.store import fingerprints
from eigenbeat.store.fingerprints import fingerprint_of, still_exists
from tests.readers.test_account import account
from tests.readers.test_archives import calls_of, pack

AT_100_HZ = ReadSettings(fs_hz=100)


@pytest.fixture
def strips(rng):
    return rng.normal(size=(30, 2, 400)).astype("f4")


def test_an_array_is_hashed_and_fetched_once_for_all_records(tmp_path, strips, place, monkeypatch):
    np.save(tmp_path / "train.npy", strips)
    location = place(tmp_path / "train.npy")
    fetched = calls_of(monkeypatch, copies, "_copy")
    hashed = calls_of(monkeypatch, fingerprints, "open_file")
    records = discover([location], AT_100_HZ)
    assert len({fingerprint_of(record) for record in records}) == 30
    for record, strip in zip(records, strips, strict=True):
        assert record.name == f"train.npy/{record.member}"
        assert find_record(record.location).member == record.member
        assert discover([record.location], AT_100_HZ) == [record]
        assert_allclose(open_record(record, AT_100_HZ).signal, strip.T)
    assert (len(hashed), len(fetched)) == (1, int("://" in location))
    assert sum(record.n_values for record in records) == pytest.approx(strips.size, rel=0.01)


def test_reading_an_array_asks_for_one_record_and_the_rate(tmp_path, strips):
    np.save(path := tmp_path / "train.npy", strips)
    with pytest.raises(ReadError, match=r"holds 30 records.*train\.npy/0+, and pass --fs"):
        read(path)
    with pytest.raises(ReadError, match="no such record"):
        read(path / "30", fs=100)
    assert_allclose(read(path / "17", fs=100).signal, strips[17].T)
    assert account(tmp_path)["train.npy"][2:4] == ("part", "")


def test_records_are_gone_when_their_array_shrinks(tmp_path, strips):
    np.save(path := tmp_path / "train.npy", strips)
    locations = [record.location for record in discover([str(path)], AT_100_HZ)]
    np.save(path, strips[:8])
    assert list(map(still_exists, locations)) == [True] * 8 + [False] * 22
    assert not still_exists(str(path))  # an earlier release stored it as one failed record
    path.write_bytes(path.read_bytes()[:40])
    assert all(map(still_exists, locations))
    path.unlink()
    assert not any(map(still_exists, locations))


def test_an_array_in_an_archive(tmp_path, strips):
    np.save(tmp_path / "train.npy", strips)
    path = pack(tmp_path / "in" / "x.zip", {"train.npy": (tmp_path / "train.npy").read_bytes()})
    record = discover([str(path)], AT_100_HZ)[17]
    assert record.name == "x.zip/train.npy/00017"
    assert still_exists(record.location)
    assert_allclose(read(record.location, fs=100).signal, strips[17].T)
    shutil.rmtree(path.parent)
    assert not still_exists(record.location)


def test_a_numpy_archive_is_one_unless_it_is_called_zip(tmp_path, strips):
    with (tmp_path / "train").open("wb") as file:
        np.savez(file, ecg=strips, fs=100)
    assert_allclose(read(tmp_path / "train" / "3").signal, strips[3].T)
    assert_allclose(
        read((tmp_path / "train").rename(tmp_path / "a.zip") / "ecg.npy/3", fs=100).signal,
        strips[3].T,
    )
