"""Each fault of ECGDataKit that the readers work around, beside the right result.

When a test fails on the library's side, the fault is mended, and the workaround can go.
"""

import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.leads import TWELVE_LEADS
from eigenbeat.readers.opening import read
from tests.readers.clinical import writers
from tests.readers.clinical.writers import muse, muse_lead, philips, save, xli_leads

ecgdatakit = pytest.importorskip("ecgdatakit", reason="needs the clinical extra")

XLI = 'dataencoding="Base64" compressflag="True" compressmethod="XLI"'


def theirs(path):
    with warnings.catch_warnings(action="ignore"):
        return ecgdatakit.FileParser().parse(path, auto_scale=False).leads


def test_only_the_first_set_of_an_aecg_is_read(tmp_path, counts):
    path = save(tmp_path / "a.xml", writers.aecg((0, {"I": counts[0]}), (24, {"V1": counts[1]})))
    assert len(theirs(path)) == 1
    assert read(path).leads == ("I", "V1")


def test_one_empty_muse_lead_fails_them_all(tmp_path, counts, caplog):
    path = save(tmp_path / "a.xml", muse(muse_lead("I", []), muse_lead("II", counts[:, 1])))
    with pytest.raises(ecgdatakit.CorruptedFileError):
        theirs(path)
    assert read(path).leads == ("II",)
    assert "a lead has no samples" in caplog.text


@pytest.mark.parametrize("delay", [{"LeadTimeOffset": 400}, {"LeadOffsetFirstSample": 200}])
def test_delays_of_muse_leads_are_ignored(tmp_path, counts, caplog, delay):
    leads = muse_lead("I", counts[:, 0]), muse_lead("V1", counts[:, 6], **delay)
    path = save(tmp_path / "a.xml", muse(*leads))
    assert len(theirs(path)[1].samples) == 200
    assert_allclose(read(path).signal[:, 1], np.r_[[np.nan] * 200, counts[:, 6] * 0.00488])
    assert "begin at different times" in caplog.text


def test_multibyte_encodings_fail(tmp_path, counts):
    path = save(tmp_path / "a.xml", muse(muse_lead("I", counts[:, 0]), encoding="Shift_JIS"))
    with pytest.raises((ValueError, ecgdatakit.CorruptedFileError), match="multi-byte"):
        theirs(path)
    assert read(path).n_samples == 200


def test_unused_philips_channels_become_leads(tmp_path, counts):
    stored = xli_leads(np.hstack([counts, 0 * counts[:, :4]]))
    path = save(tmp_path / "a.xml", philips(stored, XLI, "1.03", numberchannelsallocated=16))
    assert len(theirs(path)) == 16
    assert read(path).leads == TWELVE_LEADS


def test_limb_leads_of_another_philips_lead_set_are_not_rebuilt(tmp_path, counts):
    text = philips(xli_leads(counts), XLI, "1.03", acquisitiontype="OTHER", leadset="STD-12")
    assert not theirs(save(tmp_path / "a.xml", text))[2].samples.any()
    assert_allclose(read(tmp_path / "a.xml").signal, counts * 0.005)
    with pytest.raises(ReadError, match="first six leads are not I to aVF"):
        read(save(tmp_path / "a.xml", text.replace("STD-12", "OTHER")))


def test_xli_is_unpacked_without_a_limit(tmp_path):
    from ecgdatakit.parsing.codecs.lzw import LzwDecoder

    chunk = writers.xli_chunk([0, *range(256, 1023)])  # each code is a byte longer than the last
    assert len(LzwDecoder(chunk[8:], 10).read_all()) > 300 * len(chunk)
    path = save(tmp_path / "a.xml", philips(writers.in_base64(100 * chunk), XLI))
    with pytest.raises(ReadError, match="unpacks to more than the limit"):
        read(path)


def test_scp_lead_is_allocated_by_its_claimed_length(tmp_path):
    path = save(tmp_path / "a.scp", writers.scp([(1, 1, 2**23, bytes(10))], is_packed=True))
    tracemalloc.start()
    try:
        with pytest.raises(ReadError, match="damaged"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 2**25
        with pytest.raises(ecgdatakit.CorruptedFileError):
            theirs(path)
        assert tracemalloc.get_traced_memory()[1] > 2**26
    finally:
        tracemalloc.stop()


def test_ishne_lead_fault_is_a_voltage(tmp_path):
    path = save(tmp_path / "a.ecg", writers.ishne([[100], [-32768], [200]], [6], [5000]))
    assert theirs(path)[0].samples[1] == -32768
    assert_allclose(read(path).signal[:, 0], [0.5, np.nan, 1])
