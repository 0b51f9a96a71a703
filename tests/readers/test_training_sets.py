"""Arrays that hold many records, and how they are told from the leads of one."""

from itertools import cycle
from zipfile import ZipFile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.opening import read
from tests.readers.lab_files import beats, write_hdf5
from tests.readers.named_arrays import MATLAB, WRITERS, signals_in, written


@pytest.mark.parametrize(
    ("name", "order"), list(zip(WRITERS, cycle([(0, 1, 2), (0, 2, 1), (1, 2, 0), (2, 1, 0)])))
)
def test_a_stack_gives_a_record_for_each(tmp_path, rng, name, order):
    stack = np.stack([beats(rng, 3) for _ in range(4)])
    path = written(tmp_path, name, tracings=stack.transpose(order), exam_id=np.arange(4))
    assert_array_equal(signals_in(path), stack)


def test_training_sets(tmp_path, rng):
    stack = np.stack([beats(rng, 1, 300) for _ in range(120)])
    np.save(tmp_path / "a.npy", stack)
    assert_array_equal(read(tmp_path / "a.npy/007", fs=100).signal, stack[7])
    path = written(tmp_path, "packed.npz", X=stack, age=rng.normal(60, 9, 120))
    assert_array_equal(read(path / "119", fs=100).signal, stack[119])
    np.save(tmp_path / "b.npy", stack[:30, :, 0])
    with pytest.raises(ReadError, match=r"read\.axes to records,samples"):
        read(tmp_path / "b.npy", fs=100)
    assert_array_equal(signals_in(tmp_path / "b.npy", axes="records,samples"), stack[:30])
    np.save(tmp_path / "map.npy", beats(rng, 64))
    assert read(tmp_path / "map.npy", fs=100).n_leads == 64


def test_ambiguous_axes_need_the_setting(tmp_path, rng):
    stack = np.stack([beats(rng, 2)] * 3)
    path = written(tmp_path, "v5.mat", ecg=stack)
    with pytest.raises(ReadError, match=r"ambiguous; name them in read\.axes"):
        read(path, fs=100)
    assert_array_equal(signals_in(path, axes="records,samples,leads"), stack)


def test_numbered_groups_and_cells_are_records(tmp_path, rng):
    records = [beats(rng, 2, 300 + k) for k in range(3)]
    groups = write_hdf5(tmp_path / "a.h5", {f"p{k + 9}/data": x for k, x in enumerate(records)})
    for path in (groups, *(written(tmp_path, name, trial=records) for name in MATLAB)):
        for found, record in zip(signals_in(path), records, strict=True):
            assert_array_equal(found, record)


def test_a_training_set_in_a_zip(tmp_path, rng):
    stack = np.stack([beats(rng, 12) for _ in range(2)])
    with ZipFile(tmp_path / "exams.zip", "w") as archive:
        archive.write(written(tmp_path, "plain.h5", tracings=stack), "exams.hdf5")
    assert_array_equal(signals_in(tmp_path / "exams.zip"), stack)


@pytest.mark.parametrize("n_records", [4, 30])
def test_rows_with_a_class_each_are_records(tmp_path, rng, n_records):
    stack = np.stack([beats(rng, 1, 2000) for _ in range(n_records)])
    rows, classes = stack[..., 0], np.arange(n_records) % 2
    assert_array_equal(signals_in(written(tmp_path, "stored.npz", X=rows, y=classes)), stack)
    study = {"Data": rows, "Labels": ["ARR", "NSR"] * (n_records // 2)}
    assert_array_equal(signals_in(written(tmp_path, "v5.mat", ECGData=study)), stack)


def test_leads_with_a_class_each_stay_one_record(tmp_path, rng, caplog):
    leads = beats(rng, 12)
    path = written(tmp_path, "stored.npz", X=leads.T, y=np.arange(12) % 2)
    assert_array_equal(signals_in(path), [leads])
    assert not caplog.text


@pytest.mark.parametrize(("n_channels", "is_by_lead"), [(8, True), (32, False)])
def test_unnamed_channels_that_do_not_beat_together(tmp_path, rng, caplog, n_channels, is_by_lead):
    signal = np.hstack([beats(rng, 1, 4000) for _ in range(n_channels)])
    np.save(tmp_path / "a.npy", signal.T if is_by_lead else signal)
    assert read(tmp_path / "a.npy", fs=100, leads=["ECG2"]).n_leads == 1
    assert not caplog.text
    assert_array_equal(read(tmp_path / "a.npy", fs=100).signal, signal)
    assert "do not beat together" in caplog.text


def test_records_that_are_named_by_an_id(tmp_path, rng):
    records = [beats(rng, 2, 300) for _ in range(20)]
    for ids in ([f"{k:05}_lr" for k in range(3)], [f"{c}7f/data" for c in "abcdefghijklmnopqrst"]):
        path = write_hdf5(tmp_path / f"{len(ids)}.h5", dict(zip(ids, records, strict=False)))
        assert_array_equal(signals_in(path), records[: len(ids)])
    electrodes = {f"{c}7f": x[:, 0] for c, x in zip("abcdefghijklmnopqrst", records, strict=True)}
    with pytest.raises(ReadError, match="several variables"):
        read(write_hdf5(tmp_path / "a.h5", electrodes), fs=100)


def test_each_record_of_a_stack_has_its_own_rate(tmp_path, rng):
    stack = np.stack([beats(rng, 12) for _ in range(2)])
    path = written(tmp_path, "stored.npz", X=stack, fs=np.array([257, 500]))
    assert [read(path / name).fs for name in ("0", "1")] == [257, 500]
