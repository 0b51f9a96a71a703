import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.leads import TWELVE_LEADS
from eigenbeat.readers.opening import read
from tests.readers.clinical.writers import save, scp, words


def test_one_ecg_reads_alike_in_three_formats(ecg_data):
    dicom, *others = (
        read(ecg_data / f"formats/ecgtoolkit_Example.{e}") for e in ("dcm", "scp", "xml")
    )
    assert np.isfinite(dicom.signal).all()
    for recording in (dicom, *others):
        assert (recording.fs, recording.leads, recording.calibrated) == (500, TWELVE_LEADS, True)
        assert_allclose(recording.signal, dicom.signal, atol=1e-9)
    first, second, third = dicom.signal[:, :3].T
    assert_allclose(first + third, second, atol=0.01)  # Einthoven's law


def test_leads_recorded_one_after_another(tmp_path):
    values = np.arange(100)
    content = scp([(1, 1, 100, words(values)), (3, 101, 200, words(-values))], period_us=3333)
    recording = read(save(tmp_path / "a.scp", content))
    assert (recording.fs, recording.leads) == (300, ("I", "V1"))
    assert_array_equal(recording.signal[[50, 150]], [[0.05, np.nan], [np.nan, -0.05]])
    with pytest.raises(ReadError, match="checksum is wrong"):
        read(save(tmp_path / "a.scp", content[:-1] + b"\1"))
