"""SCP-ECG (EN 1064), through ECGDataKit."""

import struct
from pathlib import Path

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.checks import check_complete, check_size
from eigenbeat.readers.clinical.libraries import DAMAGED, import_clinical, parse, strip_of
from eigenbeat.readers.clinical.strips import join

_MAX_BYTES = 2**25  # the format holds at most 255 leads of 64 kB, twice
_MAX_LEAD_SAMPLES = 2**19  # 64 kB, at one bit a sample
_FIRST_SECTION, _SECTION_HEADER_BYTES, _LEAD_SECTION = 6, 16, 3
_POINTER = struct.Struct("<HII")  # a section's number, length and position, counted from 1
_LEAD = struct.Struct("<IIB")  # the first and the last sample, and the lead's code
_UNSUPPORTED = (
    "it uses bimodal compression or long-term storage, which are not read; "
    "export it without compression, or as DICOM"
)


def is_scp(start: bytes) -> bool:
    return start[8:10] == b"\0\0" and start[16:22] == b"SCPECG"


def open_scp(path: Path) -> Signals:
    parsers = import_clinical("ecgdatakit.parsing.parsers.scp_ecg")
    check_size(path.stat().st_size, _MAX_BYTES)
    content = path.read_bytes()
    if not parsers.SCPECGParser.can_parse(path, content[:32]):
        raise ReadError("it does not begin as an SCP-ECG file does; copy or export it again")
    check_complete("the file", len(content), int.from_bytes(content[2:6], "little"))
    _check_lead_lengths(content)
    record = parse("scp_ecg.SCPECGParser", path, _UNSUPPORTED)
    if not record.raw_metadata["checksum_valid"]:
        raise ReadError("its checksum is wrong, so it is damaged; copy or export it again")
    if not record.leads:
        raise ReadError(DAMAGED)
    period_us, fs = record.raw_metadata["rhythm_sample_interval_us"], record.leads[0].sampling_rate
    if not fs or round(1e6 / fs) != period_us:  # 3333 µs stand for 300 Hz
        fs = 1e6 / period_us
    starts_s = [int(lead.annotations.get("start_sample", 1)) / fs for lead in record.leads]
    return join([[strip_of(lead, fs, s) for lead, s in zip(record.leads, starts_s, strict=True)]])


def _check_lead_lengths(content: bytes) -> None:
    """ECGDataKit allocates a compressed lead by the length that the file claims, up to 32 GiB."""
    end = _FIRST_SECTION + int.from_bytes(content[10:14], "little")
    pointers = _entries(_POINTER, content[_FIRST_SECTION + _SECTION_HEADER_BYTES : end])
    at = next((at - 1 for number, size, at in pointers if number == _LEAD_SECTION and size), None)
    if at is not None and (body := content[at + _SECTION_HEADER_BYTES :]):
        leads = _entries(_LEAD, body[2:][: body[0] * _LEAD.size])
        if any(last - first >= _MAX_LEAD_SAMPLES for first, last, _ in leads):
            raise ReadError(DAMAGED)


def _entries(layout: struct.Struct, table: bytes) -> list[tuple[int, ...]]:
    return list(layout.iter_unpack(table[: len(table) - len(table) % layout.size]))
