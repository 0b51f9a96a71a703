import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.opening import read
from tests.readers.clinical.writers import ishne, save
from tests.readers.writers import in_pieces

CODES, NANOVOLTS = [16, 6, 0, 17], [2500, 1000, 5000, 4880]


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, ""),
        ({"count": 1600}, ""),  # the samples of all leads
        ({"count": 0}, ""),
        ({"comment": b"odd"}, ""),
        ({"comment": b"a note", "offset": 522}, ""),
        ({"offset": 523}, ""),
        ({"count": 9000}, "cut short: the header counts 9000 samples, and the file holds 400"),
        ({"count": 100}, "out of date: the header counts 100 samples, and the file holds 400"),
    ],
)
def test_all_samples_are_read_as_by_ecgdatakit(tmp_path, rng, caplog, changes, warning):
    from ecgdatakit.parsing.parsers.ishne_holter import ISHNEHolterParser

    digital = rng.integers(-300, 300, (400, 4))
    recording = read(save(tmp_path / "a.ecg", ishne(digital, CODES, NANOVOLTS, **changes)))
    assert (recording.fs, recording.leads) == (100, ("V6", "II", "ECG3", "ES"))
    assert_allclose(in_pieces(recording, rng), digital * NANOVOLTS / 1e6)
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)
    if not changes:
        theirs = ISHNEHolterParser().parse(tmp_path / "a.ecg").leads
        assert_allclose(recording.signal.T, [t.samples * t.resolution / 1000 for t in theirs])


def test_samples_may_begin_later_than_the_comment_ends(tmp_path, counts):
    content = ishne(counts[:, :4], CODES, NANOVOLTS, offset=1024)
    path = save(tmp_path / "a.ecg", content[:522].ljust(1024, b"\0") + content[522:])
    assert_allclose(read(path).signal, counts[:, :4] * NANOVOLTS / 1e6)


def test_without_a_resolution_the_counts_are_kept(tmp_path, counts):
    recording = read(save(tmp_path / "a.ecg", ishne(counts[:, :1], [6], [-9])))
    assert not recording.calibrated
    assert_allclose(recording.signal, counts[:, :1])


def test_two_days_are_read_by_windows(tmp_path, counts):
    n_samples = 2 * 86_400 * 100
    path = save(tmp_path / "a.ecg", ishne(counts, range(5, 17), [1000] * 12, count=n_samples))
    with path.open("r+b") as file:
        file.truncate(522 + 24 * n_samples)  # a sparse file
    tracemalloc.start()
    try:
        recording = read(path)
        assert_allclose(recording.window(0, 200), counts / 1000)
        assert not np.any(recording.window(n_samples - 200, n_samples))
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


def test_another_recorder_s_ecg_file_is_refused(tmp_path, rng):
    with pytest.raises(ReadError, match="not an ISHNE file"):
        read(save(tmp_path / "a.ecg", rng.bytes(2000)))
