"""Each fault of wfdb and edfio that the readers work around, beside the right result.

When a test fails on the library's side, the fault is mended, and the workaround can go.
"""

import subprocess
import sys
import tracemalloc

import edfio
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import ReadError
from eigenbeat.readers import edf
from eigenbeat.readers.opening import read
from eigenbeat.readers.wfdb.annotations import parse_annotations
from tests.readers.writers import patch, write, write_edf, write_wfdb


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_wfdb_reads_microvolts_as_volts(tmp_path, signal):
    header = write_wfdb(tmp_path / "a", signal * 1000, gain=1, unit="µV")
    assert wfdb.rdheader(tmp_path / "a").units == ["V", "V"]
    assert_allclose(read(header).signal, signal)


def test_wfdb_hides_a_gain_of_zero(tmp_path, signal):
    header = write_wfdb(tmp_path / "a", signal, gain=0)
    assert wfdb.rdheader(tmp_path / "a").adc_gain == [200, 200]
    assert not read(header).calibrated


@pytest.mark.parametrize(("date", "encoding"), [(" 10:00:00 01/02/199", "ascii"), ("", "utf-16")])
def test_wfdb_fails_on_a_faulty_date_or_utf16(tmp_path, signal, date, encoding):
    header = write_wfdb(tmp_path / "a", signal)
    write(header, header.read_text().replace("250 600", f"250 600{date}"), encoding)
    with pytest.raises(ValueError, match=r"time data|invalid syntax"):
        wfdb.rdheader(tmp_path / "a")
    assert_allclose(read(header).signal, signal)


def test_wfdb_reads_no_window_without_a_stated_length(tmp_path, signal):
    header = write_wfdb(tmp_path / "a", signal)
    write(header, header.read_text().replace("250 600", "250"))
    with pytest.raises(TypeError):
        wfdb.rdrecord(tmp_path / "a", 10, 20)
    assert_allclose(read(header).excerpt(10, 20), signal[10:20])


def test_wfdb_restarts_the_sums_of_format_8_in_each_window(tmp_path):
    write(tmp_path / "a.hea", "a 1 250 9\na.dat 8 1/mV 8 0 0 0 0 II\n")
    (tmp_path / "a.dat").write_bytes(b"\1" * 9)
    assert wfdb.rdrecord(tmp_path / "a", 5, 6).p_signal == 1
    assert read(tmp_path / "a").excerpt(5, 6) == 6


def test_wfdb_invents_zeros_at_the_end_of_a_skewed_signal(tmp_path):
    write(tmp_path / "a.hea", "a 1 250 3\na.dat 16x2:1 1/mV 16 0 0 0 0 II\n")
    np.arange(1, 7, dtype="<i2").tofile(tmp_path / "a.dat")
    theirs = wfdb.rdrecord(tmp_path / "a", smooth_frames=False).e_p_signal[0]
    assert_array_equal(theirs, [3, 4, 5, 6, 0, np.nan])
    assert_array_equal(read(tmp_path / "a").signal[:, 0], [3, 4, 5, 6, np.nan, np.nan])


def test_wfdb_joins_segments_by_position_and_without_converting_units(tmp_path, signal):
    write(tmp_path / "a.hea", "a/2 2 250 600\none 300\ntwo 300\n")
    write_wfdb(tmp_path / "one", signal[:300])
    write_wfdb(tmp_path / "two", signal[300:, ::-1] * 1000, ("II", "I"), gain=1, unit="uV")
    assert_allclose(wfdb.rdrecord(tmp_path / "a").p_signal[300:], signal[300:, ::-1] * 1000)
    assert_allclose(read(tmp_path / "a").signal, signal)


def test_wfdb_takes_a_path_with_two_colons_for_a_url(tmp_path, signal):
    header = write_wfdb(tmp_path / "ward::3" / "a", signal)
    write(header, header.read_text().replace("a.dat 16", "a.dat 61"))  # wfdb decodes this format
    np.rint(signal * 1000).astype(">i2").tofile(header.with_suffix(".dat"))
    with pytest.raises((OSError, ValueError)):
        wfdb.rdrecord(header.with_suffix(""))
    assert_allclose(read(header).signal, signal)


@pytest.mark.slow
def test_wfdb_hangs_on_an_unknown_first_note(tmp_path):
    notes = ["## made by hand", ""]
    wfdb.wrann("a", "atr", np.array([0, 9]), ['"', "N"], aux_note=notes, write_dir=str(tmp_path))
    script = "import signal, wfdb; signal.alarm(1); wfdb.rdann('a', 'atr')"
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -14
    assert parse_annotations((tmp_path / "a.atr").read_bytes())[1] == ['"', "N"]


@pytest.mark.parametrize(("n_copies", "end", "n_read"), [(1, -2, 2), (2, None, 6)])
def test_wfdb_overlooks_a_missing_or_early_end_mark(tmp_path, n_copies, end, n_read):
    wfdb.wrann("a", "atr", np.array([9, 99, 199]), ["N"] * 3, write_dir=str(tmp_path))
    content = ((tmp_path / "a.atr").read_bytes() * n_copies)[:end]
    (tmp_path / "a.atr").write_bytes(content)
    assert len(wfdb.rdann(str(tmp_path / "a"), "atr").sample) == n_read
    with pytest.raises(ReadError, match=r"cut short, or not|after its end mark"):
        parse_annotations(content)


@pytest.mark.parametrize("minimum", [b"-2,0", b"-2\0\0"])
def test_edfio_drops_the_calibration_for_a_decimal_comma_or_a_nul(tmp_path, signal, minimum):
    path = write_edf(tmp_path / "a.edf", signal)
    patch(path, 256 + 2 * 104, minimum)
    assert edfio.read_edf(path).signals[0].data.max() > 10_000
    assert_allclose(read(path).signal, signal, atol=1e-4)


def test_edfio_closes_gaps(tmp_path, signal):
    path = write_edf(tmp_path / "a.edf", signal, annotations=[])
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+5\x14", b"+8\x14"))
    assert edfio.read_edf(path).duration == 6
    assert read(path).duration_s == 9


def test_edfio_unpacks_a_whole_bdf_file(tmp_path):
    path = tmp_path / "a.bdf"
    edfio.Bdf([edfio.BdfSignal(np.arange(300_000.0), 1000, label="II")]).write(path)
    size = path.stat().st_size
    assert peak_bytes(lambda: edfio.read_bdf(path).signals[0].get_data_slice(0, 1)) > size
    assert peak_bytes(lambda: read(path).excerpt(0, 1000)) < size / 4


def test_edfio_copies_a_whole_data_record(tmp_path, monkeypatch):
    path = tmp_path / "a.edf"
    lead = edfio.EdfSignal(np.arange(300_000.0), 1000, label="II")
    edfio.Edf([lead], data_record_duration=300).write(path)
    monkeypatch.setattr(edf, "MAX_BLOCK_BYTES", 2**16)
    assert peak_bytes(lambda: edfio.read_edf(path).signals[0].get_data_slice(0, 1)) > 600_000
    assert peak_bytes(lambda: read(path).excerpt(0, 1000)) < 150_000
    assert_allclose(read(path).signal[:, 0], lead.data, atol=1e-6)
