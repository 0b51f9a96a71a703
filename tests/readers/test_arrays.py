"""Parquet and NumPy files."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.opening import read
from tests.readers.writers import in_pieces

ELAPSED = pd.to_timedelta(np.arange(600) * 4, "ms")


@pytest.mark.parametrize(
    "with_time",
    [
        lambda frame: frame.assign(time_ms=np.arange(600) * 4),
        lambda frame: frame.assign(fs=250, patient="Jane Doe"),
        lambda frame: frame.set_index(ELAPSED),
        lambda frame: frame.set_index(pd.Timestamp("2024-03-04", tz="CET") + ELAPSED),
        lambda frame: frame.assign(time=(pd.Timestamp("2024-03-04") + ELAPSED).astype(str)),
    ],
)
def test_parquet_with_a_rate_in_a_column(tmp_path, signal, rng, with_time):
    signal[5, 1] = np.nan
    frame = pd.DataFrame(signal * 1000, columns=["I_uV", "II_uV"])
    with_time(frame).to_parquet(tmp_path / "a.parquet", row_group_size=128)
    recording = read(tmp_path / "a.parquet")
    assert (recording.fs, recording.leads) == (250, ("I", "II"))
    assert_allclose(in_pieces(recording, rng), signal)


def test_parquet_with_a_rate_and_a_unit_in_its_metadata(tmp_path, signal):
    notes = {"sampling_rate": "360", "unit": "uV"}
    pq.write_table(pa.table({"ecg": signal[:, 0]}, metadata=notes), tmp_path / "arrow.parquet")
    frame = pd.DataFrame({"ecg": signal[:, 0]})
    frame.attrs = {"fs": 360, "unit": "uV"}
    frame.to_parquet(tmp_path / "pandas.parquet")
    for name in ("arrow", "pandas"):
        recording = read(tmp_path / name)
        assert recording.fs == 360
        assert_allclose(recording.signal, signal[:, :1] / 1000)


@pytest.mark.parametrize(
    "arrange",
    [
        lambda x: x,
        lambda x: np.ascontiguousarray(x.T),
        lambda x: np.asfortranarray(x).astype(">f8"),
        lambda x: x[np.newaxis],
        lambda x: np.column_stack([np.arange(600) / 250, x]),
        lambda x: np.rec.fromarrays(x.T, names=["I", "II"]),
    ],
)
def test_npy_in_any_arrangement(tmp_path, signal, rng, arrange):
    np.save(tmp_path / "a.npy", arrange(signal))
    assert_array_equal(in_pieces(read(tmp_path / "a.npy", fs=250), rng), signal)


def test_npy_states_no_rate_and_no_unit(tmp_path, signal):
    np.save(tmp_path / "a.npy", (signal[:, 0] * 1000).round().astype(np.int16))
    with pytest.raises(ReadError, match="pass --fs"):
        read(tmp_path / "a.npy")
    assert not read(tmp_path / "a.npy", fs=250).calibrated
    assert_allclose(read(tmp_path / "a.npy", fs=250, unit="uV").signal, signal[:, :1])


@pytest.mark.parametrize(
    "array", [np.zeros((2, 3, 600, 2)), np.array([{}] * 600), np.zeros(600, complex)]
)
def test_npy_that_holds_no_records_is_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ReadError, match=r"of shape \(n_samples, n_leads\)"):
        read(tmp_path / "a.npy", fs=250)
