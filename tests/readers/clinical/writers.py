"""Small files in each clinical format, laid out as its documentation or public examples show."""

import base64
import binascii
import struct
import zlib

import numpy as np
import pytest

from eigenbeat.readers.leads import TWELVE_LEADS

pydicom = pytest.importorskip("pydicom", reason="needs the clinical extra")

PATIENT = "Doe"
TWELVE_LEAD_ECG = "1.2.840.10008.5.1.4.1.1.9.1.1"
CODES = [f"2:{code}" for code in (1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8)]


def words(samples):
    return np.asarray(samples).astype("<i2").tobytes()


def in_base64(content):
    return base64.encodebytes(content).decode()


def tags(**texts):
    return "".join(f"<{tag}>{text}</{tag}>\n" for tag, text in texts.items())


def dataset(**elements):
    made = pydicom.Dataset()
    made.update(elements)
    return made


def group(digital, codes, unit="uV", originality="ORIGINAL", **elements):
    """A count d stands for 5 d + 100."""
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
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformData=words(digital),
        **{"SamplingFrequency": 500, **elements},
    )


def write_dicom(path, kind=TWELVE_LEAD_ECG, **elements):
    made = dataset(SOPClassUID=kind, SOPInstanceUID="1.2.3", PatientName=PATIENT, **elements)
    made.save_as(path, implicit_vr=True, little_endian=True, enforce_file_format=True)
    return path


def scp(leads, period_us=2000, is_packed=False):
    """At 1 µV. `leads` are (code, first sample, last sample, bytes)."""

    def with_sum(content):
        return struct.pack("<H", binascii.crc_hqx(content, 0xFFFF)) + content

    def section(number, body):
        return with_sum(struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, b"SCPECG") + body)

    spans = b"".join(struct.pack("<IIB", first, last, code) for code, first, last, _ in leads)
    stored = [lead[-1] for lead in leads]
    sizes = struct.pack(f"<HHBB{len(leads)}H", 1000, period_us, 0, 0, *map(len, stored))
    bodies = {
        1: b"\0\4\0" + PATIENT.encode() + b"\0\xff\0\0",
        **({2: struct.pack("<H", 19999)} if is_packed else {}),  # the default Huffman table
        3: bytes([len(leads), 0]) + spans,
        6: sizes + b"".join(stored),
    }
    pointers, rest = [(0, 26 + 10 * len(bodies), 7)], b""
    for number, body in bodies.items():
        pointers.append((number, 16 + len(body), 7 + pointers[0][1] + len(rest)))
        rest += section(number, body)
    body = section(0, b"".join(struct.pack("<HII", *pointer) for pointer in pointers)) + rest
    return with_sum(struct.pack("<I", 6 + len(body)) + body)


def aecg(*sets):
    """At 5 µV and 500 Hz. A set is its start, as a timestamp or in ms, and its leads by name."""

    def sequence(code, value):
        inner = f'<code code="{code}"/><value>{value}</value>'
        return f"<component><sequence>{inner}</sequence></component>\n"

    series = ""
    for start, leads in sets:
        code, unit = ("ABSOLUTE", "") if isinstance(start, str) else ("RELATIVE", 'unit="ms"')
        times = f'<head value="{start}" {unit}/><increment value="0.002" unit="s"/>'
        scale = '<origin value="0" unit="uV"/><scale value="5" unit="uV"/>'
        sequences = sequence(f"TIME_{code}", times) + "".join(
            sequence(f"MDC_ECG_LEAD_{name.upper()}", scale + tags(digits=" ".join(map(str, lead))))
            for name, lead in leads.items()
        )
        series += tags(component=tags(sequenceSet=sequences))
    body = tags(name=PATIENT, component=tags(series=f'<code code="RHYTHM"/>{series}'))
    return f'<AnnotatedECG xmlns="urn:hl7-org:v3">{body}</AnnotatedECG>'


def muse_lead(name, samples, **changes):
    fields = {
        "LeadByteCountTotal": 2 * len(samples),
        "LeadTimeOffset": 0,
        "LeadSampleCountTotal": len(samples),
        "LeadAmplitudeUnitsPerBit": 4.88,
        "LeadAmplitudeUnits": "MICROVOLTS",
        "LeadID": name,
        "LeadOffsetFirstSample": 0,
        "LeadSampleSize": 2,
        "LeadDataCRC32": zlib.crc32(words(samples)),
        "WaveFormData": in_base64(words(samples)),
    }
    return tags(LeadData=tags(**fields | changes))


def muse(*leads, kind="Rhythm", base=500, exponent=0, encoding="ISO-8859-1"):
    median = tags(WaveformType="Median", SampleBase=500) + muse_lead("I", range(60))
    rhythm = tags(WaveformType=kind, SampleBase=base, SampleExponent=exponent) + "".join(leads)
    body = tags(PatientDemographics=tags(PatientLastName=PATIENT), Waveform=median)
    prolog = (
        f'<?xml version="1.0" encoding="{encoding}"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd">'
    )
    return prolog + tags(RestingECG=body + tags(Waveform=rhythm))


def xli(lead):
    """Second differences, one sample ahead; high bytes before low ones; LZW with 10-bit codes."""
    errors = 2 * lead[1:-1] - lead[:-2] - lead[2:]
    pairs = np.array([*lead[:2], *(errors[1:] + 64), 64], ">i2").view(np.uint8).reshape(-1, 2)
    table, codes, run = {bytes([k]): k for k in range(256)}, [], b""
    for byte in pairs.T.tobytes():
        if (longer := run + bytes([byte])) not in table:
            codes.append(table[run])
            if len(table) < 1023:
                table[longer] = len(table)
            longer = bytes([byte])
        run = longer
    return xli_chunk([*codes, table[run]], errors[0])


def xli_chunk(codes, first=0):
    packed = np.packbits(np.array([*codes, 1023])[:, None] >> np.arange(9, -1, -1) & 1).tobytes()
    return struct.pack("<ihh", len(packed), 1, first) + packed


def xli_leads(counts):
    i, ii, iii, avr, avl, avf, *others = counts.T
    departures = [ii - i - iii, -avr - (i + ii) // 2, (i - iii) // 2 - avl, (ii + iii) // 2 - avf]
    return in_base64(b"".join(map(xli, [i, ii, *departures, *others])))


def philips(text, attributes, version="1.04", **changes):
    """400 ms at 5 µV and 500 Hz. Version 1.04 repeats these, and names the leads."""
    is_old = version == "1.03"
    signal = {
        "samplingrate": 500,
        "signalresolution" if is_old else "resolution": 5,
        "acquisitiontype": "STD-12" if is_old else "10-WIRE",
        "numberchannelsallocated": 12,
        "numberchannelsvalid": 12,
    }
    if not is_old:
        attributes += (
            f' leadlabels="{" ".join(TWELVE_LEADS)}" samplespersecond="500" resolution="5"'
        )
    waveform = f'<parsedwaveforms durationperchannel="400" {attributes}>{text}</parsedwaveforms>'
    kind = "SierraECG" if is_old else "PhilipsECG"
    body = tags(
        documentinfo=tags(documenttype=kind, documentversion=version),
        dataacquisition=tags(signalcharacteristics=tags(**signal | changes)),
        patient=tags(lastname=PATIENT),
        waveforms=waveform,
    )
    return f'<restingecgdata xmlns="http://www3.medical.philips.com">{body}</restingecgdata>'


def mortara(leads):
    """At 2.5 µV and 1 kHz."""
    channels = "".join(
        f'<CHANNEL OFFSET="0" BITS="16" FORMAT="SIGNED" UNITS_PER_MV="400" DURATION="{len(lead)}" '
        f'SAMPLE_FREQ="1000" NAME="{name}" ENCODING="BASE64" DATA="{in_base64(words(lead))}"/>'
        for name, lead in leads.items()
    )
    return (
        f'<ECG ACQUISITION_TIME="20200101100000"><SUBJECT LAST_NAME="{PATIENT}"/>{channels}</ECG>'
    )


def cardiosoft(leads):
    """At 5 µV and 500 Hz."""

    def block(n_samples):
        scale = '<SampleRate units="Hz">500</SampleRate><Resolution units="uVperLsb">5</Resolution>'
        rows = {name: ",\n\t".join(map(str, lead[:n_samples])) for name, lead in leads.items()}
        data = "".join(f'<WaveformData lead="{k}">{row}</WaveformData>' for k, row in rows.items())
        return scale + tags(ChannelSampleCountTotal=n_samples) + data

    median = tags(FamilyName=PATIENT, RestingECGMeasurements=tags(MedianSamples=block(60)))
    return tags(CardiologyXML=median + tags(StripData=block(200)))


def ishne(digital, codes, nanovolts, count=None, comment=b"", offset=None):
    """At 100 Hz."""
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    count, offset = len(digital) if count is None else count, offset or 522 + len(comment)
    struct.pack_into("<4i", header, 10, len(comment), count, 522, offset)
    struct.pack_into("40s", header, 68, PATIENT.encode())
    struct.pack_into("<13h", header, 156, len(codes), *[*codes, *[-9] * 12][:12])
    struct.pack_into("<12h", header, 206, *[*nanovolts, *[-9] * 12][:12])
    struct.pack_into("<h", header, 272, 100)
    return bytes(header) + comment + words(digital)


def atc(leads):
    """At 0.5 µV and 300 Hz, with an average beat and a beat's annotation."""
    blocks = {
        "info": PATIENT.encode().ljust(264, b"\0"),
        "fmt ": struct.pack("<BHHBH", 1, 300, 500, 14, 0),
        **{f"ecg{k}": words(lead) for k, lead in zip(" 23456789abc", leads, strict=False)},
        "avg ": words(range(45)),
        "ann ": struct.pack("<IIH", 300, 150, 1),
    }
    whole = [name.encode() + struct.pack("<I", len(body)) + body for name, body in blocks.items()]
    return b"ALIVE\0\0\0\5\0\0\0" + b"".join(b + struct.pack("<I", sum(b)) for b in whole)


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
