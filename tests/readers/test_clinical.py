import binascii
import struct
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.leads import TWELVE_LEADS
from eigenbeat.readers.opening import read
from tests.readers.writers import write

pydicom = pytest.importorskip("pydicom", reason="needs the clinical extra")

TWELVE_LEAD_ECG, CT_IMAGE = "1.2.840.10008.5.1.4.1.1.9.1.1", "1.2.840.10008.5.1.4.1.1.2"


def dataset(**elements):
    made = pydicom.Dataset()
    made.update(elements)
    return made


def group(digital, codes, unit="uV", originality="ORIGINAL", **elements):
    channels = [
        dataset(
            ChannelSourceSequence=[dataset(CodeValue=code, CodeMeaning="Kanal")],
            ChannelSensitivityUnitsSequence=[dataset(CodeValue=unit)],
            ChannelSensitivity=2.5,
            ChannelSensitivityCorrectionFactor=2,
            ChannelBaseline=100,
        )
        for code in codes
    ]
    return dataset(
        WaveformOriginality=originality,
        NumberOfWaveformChannels=len(codes),
        NumberOfWaveformSamples=len(digital),
        SamplingFrequency=500,
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformData=digital.astype("<i2").tobytes(),
        **elements,
    )


def write_dicom(path, kind=TWELVE_LEAD_ECG, **elements):
    made = dataset(SOPClassUID=kind, SOPInstanceUID="1.2.3", PatientName="Doe^Jane", **elements)
    made.save_as(path, implicit_vr=True, little_endian=True, enforce_file_format=True)
    return path


def scp_file(leads, period_us):
    """Uncompressed SCP-ECG at 1 µV. `leads` are (code, first sample, samples)."""

    def with_sum(content):
        return struct.pack("<H", binascii.crc_hqx(content, 0xFFFF)) + content

    def section(number, body):
        return with_sum(struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, b"SCPECG") + body)

    spans = b"".join(struct.pack("<IIB", at, at + len(x) - 1, code) for code, at, x in leads)
    sizes = struct.pack(
        f"<HHBB{len(leads)}H", 1000, period_us, 0, 0, *(2 * len(x) for *_, x in leads)
    )
    third = section(3, bytes([len(leads), 0]) + spans)
    sixth = section(6, sizes + b"".join(x.astype("<i2").tobytes() for *_, x in leads))
    pointers = [(0, 46, 7), (3, len(third), 53), (6, len(sixth), 53 + len(third))]
    body = section(0, b"".join(struct.pack("<HII", *p) for p in pointers)) + third + sixth
    return with_sum(struct.pack("<I", 6 + len(body)) + body)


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


def test_dicom_takes_the_recorded_leads_and_scales_as_pydicom(tmp_path, rng):
    digital = rng.integers(-999, 999, (400, 3))
    digital[7, 0] = -32768
    groups = [
        group(digital[:, :1].repeat(2, axis=0), ["G-DB22"], unit="mm[Hg]"),
        group(digital, ["2:1", "2:2", "2:3"], originality="DERIVED"),
        group(digital[:, :2], ["5.6.3-9-2", "2:1"], WaveformPaddingValue=b"\x00\x80"),
        group(digital[:, 2:], ["2:8"]),
    ]
    path = write_dicom(tmp_path / "a.dcm", WaveformSequence=groups)
    theirs = pydicom.dcmread(path)
    expected = np.hstack([theirs.waveform_array(2)[:, ::-1], theirs.waveform_array(3)]) / 1000
    expected[7, 1] = np.nan
    assert read(path).leads == ("I", "II", "V6")
    assert_allclose(read(path).signal, expected)


def test_dicom_image_is_skipped_and_a_cut_waveform_fails(tmp_path):
    with pytest.raises(NoEcgError, match="image or document"):
        read(write_dicom(tmp_path / "a.dcm", CT_IMAGE))
    short = group(np.zeros((400, 1)), ["2:1"])
    short.NumberOfWaveformSamples = 2**31
    with pytest.raises(ReadError, match="waveform is cut short"):
        read(write_dicom(tmp_path / "a.dcm", WaveformSequence=[short]))


def test_scp_leads_recorded_one_after_another(tmp_path):
    values = np.arange(100)
    content = scp_file([(1, 1, values), (3, 101, -values)], period_us=3333)
    (tmp_path / "a.scp").write_bytes(content)
    recording = read(tmp_path / "a.scp")
    assert (recording.fs, recording.leads) == (300, ("I", "V1"))
    assert_array_equal(recording.signal[[50, 150]], [[0.05, np.nan], [np.nan, -0.05]])
    (tmp_path / "a.scp").write_bytes(content[:-1] + b"\1")
    with pytest.raises(ReadError, match="checksum is wrong"):
        read(tmp_path / "a.scp")


def test_xml_entities_are_not_expanded(tmp_path):
    text = '<!DOCTYPE a [<!ENTITY e "1 2 3">]><AnnotatedECG>&e;</AnnotatedECG>'
    with pytest.raises(ReadError, match=r"a\.xml: damaged"):
        read(write(tmp_path / "a.xml", text))


def test_vendor_xml_is_told_how_to_be_converted(tmp_path):
    with pytest.raises(ReadError, match="export the ECG as aECG"):
        read(write(tmp_path / "a.xml", "<RestingECG></RestingECG>"))


@pytest.mark.parametrize("extension", ["dcm", "scp", "xml"])
def test_without_the_extra_the_message_gives_the_command(tmp_path, monkeypatch, extension):
    for module in ("pydicom", "ecgdatakit", "ecgdatakit.parsing.parsers.hl7_aecg"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ReadError, match=r"pip install '\.\[clinical\]'"):
        read(write(tmp_path / f"a.{extension}", "<AnnotatedECG/>"))
