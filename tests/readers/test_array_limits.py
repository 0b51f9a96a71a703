"""Files of arrays that are large, damaged or unsafe, or whose library is missing."""

import struct
import sys
import zlib
from functools import partial

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.arrays import hdf5, numpy_files
from eigenbeat.readers.checks import check_unpacked_size
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.opening import open_record, read
from eigenbeat.readers.settings import ReadSettings
from tests.readers.fuzzing import survives_damage
from tests.readers.lab_files import beats, write_hdf5
from tests.readers.named_arrays import written
from tests.readers.writers import in_pieces, patch


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_hdf5_reads_no_other_file(tmp_path, signal, way):
    other = str(write_hdf5(tmp_path / "other.h5", {"ecg": signal}))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if way == "link":
            file["ecg"], file["data"] = h5py.ExternalLink(other, "ecg"), h5py.SoftLink("/ecg")
        elif way == "storage":
            file.create_dataset("ecg", (600,), "i2", external=[(other, 0, 1200)])
        else:
            layout = h5py.VirtualLayout(signal.shape, float)
            layout[:] = h5py.VirtualSource(other, "ecg", signal.shape)
            file.create_virtual_dataset("ecg", layout)
    with pytest.raises(ReadError, match="other files, which are not followed"):
        read(tmp_path / "a.h5", fs=250)


def test_nothing_is_unpickled(tmp_path, signal, monkeypatch):
    objects = np.array([{"fs": 500}] * 200)
    mixed = written(tmp_path, "stored.npz", ecg=signal, fs=250, notes=objects)
    pickled = written(tmp_path, "packed.npz", ecg=objects)
    monkeypatch.setattr("pickle.load", pytest.fail)
    assert_array_equal(read(mixed).signal, signal)
    with pytest.raises(ReadError, match="never unpickled"):
        read(pickled)


def test_the_unpacked_size_is_limited(tmp_path, signal, monkeypatch):
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed))
    (tmp_path / "a.mat").write_bytes(header + packed)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("ecg", (2**33,), "i2", compression="gzip")
    monkeypatch.setattr(numpy_files, "check_unpacked_size", partial(check_unpacked_size, limit=999))
    for path in (tmp_path / "a.mat", tmp_path / "a.h5", written(tmp_path, "packed.npz", x=signal)):
        with pytest.raises(ReadError, match="unpacks to more than the limit"):
            read(path, fs=250)


def test_a_missing_library_is_named(tmp_path, signal, monkeypatch):
    path = written(tmp_path, "plain.h5", ecg=signal)
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.setattr(hdf5, "isolated", lambda load, path: load(path))
    (record,) = discover([str(tmp_path)], ReadSettings())
    with pytest.raises(ReadError, match=r"needs h5py.*pip install '.\[lab\]'"):
        open_record(record, ReadSettings())
    assert record.location == str(path)


@pytest.mark.slow
def test_a_library_that_crashes_or_hangs_fails_its_file_alone(tmp_path, signal):
    crashing = written(tmp_path, "v5.mat", ecg=signal)
    patch(crashing, 176, b"\x13")  # the samples' type, which SciPy looks up without a check
    hanging = write_hdf5(tmp_path / "a.h5", {"ecg": signal, "ecg@unit": "mV"})
    patch(hanging, hanging.read_bytes().index(b"GCOL") + 24, b"\xff")  # a string's length
    for path in (crashing, hanging):
        with pytest.raises(ReadError, match="damaged"):
            read(path, fs=250)
    assert_array_equal(read(written(tmp_path, "plain.h5", ecg=signal), fs=250).signal, signal)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["packed.npz", "packed.h5", "v5.mat", "v73.mat"])
def test_damage(tmp_path, signal, name):
    path = written(tmp_path, name, ecg=signal[:150], fs=250, leads=["I", "II"])
    survives_damage(path, n_trials=12)


def test_damage_to_npy(tmp_path, signal):
    np.save(tmp_path / "a.npy", signal)
    survives_damage(tmp_path / "a.npy", fs=250, n_trials=15)


@pytest.mark.parametrize("name", ["stored.npz", "packed.npz"])
def test_large_arrays_in_npz_are_read_by_windows(tmp_path, rng, monkeypatch, name):
    monkeypatch.setattr(numpy_files, "_MAX_BYTES_AT_ONCE", 1000)
    monkeypatch.setattr(numpy_files, "BLOCK_BYTES", 1000)
    signal = beats(rng, 2)
    path = written(tmp_path, name, ecg=np.asfortranarray(signal), fs=250)
    assert_array_equal(in_pieces(read(path), rng), signal)


def test_hdf5_that_is_rewritten_or_links_to_itself(tmp_path, signal):
    for scale in (1, 2):
        path = write_hdf5(tmp_path / "a.h5", {"group/ecg": scale * signal}, chunks=(1, 2))
        with h5py.File(path, "a") as file:
            file["group/again"] = file["group"]
        assert_array_equal(read(path, fs=250).signal, scale * signal)


def test_an_unknown_compression_is_not_called_damage(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        ecg = file.create_dataset("ecg", (200,), "f8", compression=32001, allow_unknown_filter=True)
        ecg.id.write_direct_chunk((0,), b"packed")
    with pytest.raises(ReadError, match="save it with gzip"):
        read(tmp_path / "a.h5", fs=250)
