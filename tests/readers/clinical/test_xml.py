import numpy as np
import pytest
from numpy.testing import assert_allclose

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.leads import TWELVE_LEADS
from eigenbeat.readers.opening import read
from eigenbeat.readers.settings import ReadSettings
from tests.readers.clinical.writers import (
    aecg,
    cardiosoft,
    in_base64,
    mortara,
    muse,
    muse_lead,
    philips,
    save,
    words,
    xli_leads,
)

XLI = 'dataencoding="Base64" compression="XLI"'


@pytest.mark.parametrize(
    "starts", [("20201231235959.800", "20210101000000"), (0, 200), ("20200101100000", 200)]
)
def test_aecg_sets_that_follow_each_other(tmp_path, counts, starts):
    i, ii, v1 = counts[:, [0, 1, 6]].T
    sets = (starts[0], {"I": i[:100]}), (starts[1], {"V1": v1[100:]}), (starts[0], {"II": ii})
    recording = read(save(tmp_path / "a.xml", aecg(*sets)))
    expected = counts[:, [0, 1, 6]] * 0.005
    expected[100:, 0] = expected[:100, 2] = np.nan
    assert (recording.fs, recording.leads) == (500, ("I", "II", "V1"))
    assert_allclose(recording.signal, expected)


@pytest.mark.parametrize(
    "encoding", ["ISO-8859-1", "utf-8-sig", "utf-16", "utf-16-be", "shift_jis"]
)
def test_muse_gives_the_rhythm_strip(tmp_path, counts, caplog, encoding):
    leads = muse_lead("V1", counts[:, 6]), muse_lead("AVR", counts[:, 3], LeadDataCRC32=0)
    text = muse(*leads, base=25, exponent=1, encoding=encoding).replace("Doe", "Doe§")
    recording = read(save(tmp_path / "a.xml", text.encode(encoding)))
    assert (recording.fs, recording.leads, recording.calibrated) == (250, ("aVR", "V1"), True)
    assert_allclose(recording.signal, counts[:, [3, 6]] * 0.00488)
    assert not caplog.text


@pytest.mark.parametrize(
    ("changes", "scale", "warning"),
    [
        ({"LeadAmplitudeUnitsPerBit": "4,88"}, 0.00488, ""),
        ({"LeadAmplitudeUnitsPerBit": -10}, -0.01, ""),
        ({"LeadAmplitudeUnitsPerBit": 0.002, "LeadAmplitudeUnits": "MILLIVOLTS"}, 0.002, ""),
        ({"LeadDataCRC32": 1}, 0.00488, "checksum is wrong"),
    ],
)
def test_muse_scales_and_checksums(tmp_path, counts, caplog, changes, scale, warning):
    path = save(tmp_path / "a.xml", muse(muse_lead("I", counts[:, 0], **changes)))
    assert_allclose(read(path).signal, counts[:, :1] * scale)
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)


def test_muse_median_beat_is_no_record(tmp_path, counts):
    with pytest.raises(ReadError, match="no rhythm strip"):
        read(save(tmp_path / "a.xml", muse(muse_lead("I", counts[:, 0]), kind="Median")))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("version", ["1.03", "1.04", "1.04.01", "1.04.02"])
@pytest.mark.parametrize("storage", ["XLI", "Base64", "Plain"])
def test_philips_in_each_version_and_storage(tmp_path, counts, encoding, version, storage):
    counts[-30:-10] = 200  # the calibration pulse is alike in all leads, against Einthoven's law
    packed = (
        'compressflag="True" compressmethod="XLI"' if version == "1.03" else 'compression="XLI"'
    )
    text, attributes = {
        "XLI": (xli_leads(counts), f'dataencoding="Base64" {packed}'),
        "Base64": (in_base64(words(counts.T)), 'dataencoding="Base64" compressflag="False"'),
        "Plain": (" ".join(map(str, counts.T.ravel())), 'dataencoding="Plain"'),
    }[storage]
    recording = read(save(tmp_path / "a.xml", philips(text, attributes, version).encode(encoding)))
    assert (recording.fs, recording.leads, recording.calibrated) == (500, TWELVE_LEADS, True)
    assert_allclose(recording.signal, counts * 0.005)


def test_philips_of_an_unknown_version_is_refused(tmp_path, counts):
    with pytest.raises(ReadError, match="its version or its compression is not read"):
        read(save(tmp_path / "a.xml", philips(xli_leads(counts), XLI, "2.00")))


@pytest.mark.parametrize(
    ("write", "fs", "scale"), [(mortara, 1000, 0.0025), (cardiosoft, 500, 0.005)]
)
def test_mortara_and_cardiosoft(tmp_path, counts, write, fs, scale):
    text = write(dict(zip(TWELVE_LEADS, counts.T, strict=True)))
    recording = read(save(tmp_path / "a.xml", text))
    assert (recording.fs, recording.leads, recording.calibrated) == (fs, TWELVE_LEADS, True)
    assert_allclose(recording.signal, counts * scale)


ROOTS = ["AnnotatedECG", "RestingECG", "restingecgdata", "CardiologyXML", 'ECG UNITS_PER_MV="1"']


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("root", ROOTS)
def test_entities_are_not_expanded(tmp_path, root, encoding):
    text = f'<!DOCTYPE a [<!ENTITY e "1 2 3">]><{root}>&e;</{root.split()[0]}>'
    with pytest.raises(ReadError, match="declares XML entities"):
        read(save(tmp_path / "a.xml", text.encode(encoding)))


def test_external_dtd_is_not_read(tmp_path, counts):
    save(tmp_path / "restecg.dtd", '<!ENTITY name "I">')
    with pytest.raises(ReadError, match="malformed"):
        read(save(tmp_path / "a.xml", muse(muse_lead("&name;", counts[:, 0]))))


@pytest.mark.parametrize("text", ["<sapphire/>", "<ECG/>", "<!-- <RestingECG> --><notes/>", ""])
def test_other_xml_is_passed_over_and_told_the_way_out(tmp_path, counts, text):
    save(tmp_path / "b.xml", muse(muse_lead("I", counts[:, 0])))
    with pytest.raises(ReadError, match="export the ECG as aECG"):
        read(save(tmp_path / "a.xml", text))
    assert [record.name for record in discover([str(tmp_path)], ReadSettings())] == ["b"]


def test_philips_chest_leads_by_their_iec_names(tmp_path, counts):
    text = philips(xli_leads(counts), XLI).replace("V1 V2 V3 V4 V5 V6", "C1 C2 C3 C4 C5 C6")
    recording = read(save(tmp_path / "a.xml", text))
    assert recording.leads == TWELVE_LEADS
    assert_allclose(recording.signal, counts * 0.005)
