import pytest
from numpy.testing import assert_allclose

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.leads import TWELVE_LEADS
from eigenbeat.readers.opening import read
from tests.readers.clinical.writers import atc, save


@pytest.mark.parametrize("padding", [b"", b"\0" * 99])
@pytest.mark.parametrize("n_leads", [1, 2, 6, 12])
def test_each_block_is_a_lead(tmp_path, counts, n_leads, padding):
    recording = read(save(tmp_path / "a.atc", atc(10 * counts.T[:n_leads]) + padding))
    assert (recording.fs, recording.leads) == (300, TWELVE_LEADS[:n_leads])
    assert_allclose(recording.signal, counts[:, :n_leads] * 0.005)


def test_no_lead_is_lost_or_changed_in_silence(tmp_path, counts):
    content = atc(counts.T[:6])
    at = content.index(b"ecg3")
    for damaged, cause in [
        (content[: at + 99], "cut short"),
        (content[: at + 99] + b"\x55" + content[at + 100 :], "checksum is wrong"),
        (content[:at] + b"\0" + content[at + 1 :], "blocks are damaged"),
    ]:
        with pytest.raises(ReadError, match=cause):
            read(save(tmp_path / "a.atc", damaged))
