"""SCP-ECG (EN 1064) and HL7 aECG, through ECGDataKit. Only the rhythm's samples are kept."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers import limits
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.decoding import decode
from eigenbeat.readers.errors import load_library, silenced
from eigenbeat.readers.files import FileStart, read_start
from eigenbeat.readers.leads import Kind

_ROOT_BYTES = 2**15  # comments may stand before the root element
_AECG_ROOT = re.compile(r"<(?:[\w.-]+:)?AnnotatedECG\b")
_VENDOR_ROOT = re.compile(r"<(?:RestingECG|restingecgdata|CardiologyXML|sapphire|ECG)[\s>]")
_MAX_SCP_BYTES = 2**25  # the format holds at most 255 leads of 64 kB, twice

logger = logging.getLogger("eigenbeat")


def open_scp(path: Path) -> Signals:
    library = load_library("ecgdatakit")
    parser = load_library("ecgdatakit.parsing.parsers.scp_ecg").SCPECGParser()
    size, start = path.stat().st_size, read_start(str(path), 32)
    if not parser.can_parse(path, start):
        raise ReadError("it does not begin as an SCP-ECG file does; copy or export it again")
    limits.check_size(size, _MAX_SCP_BYTES)
    limits.check_complete("the file", size, int.from_bytes(start[2:6], "little"))
    with silenced("ecgdatakit"):
        try:
            record = parser.parse(path)
        except library.UnsupportedFormatError:
            raise ReadError(
                "it uses bimodal compression or long-term storage, which are not read; "
                "export it without compression, or as DICOM"
            ) from None
    if not record.raw_metadata["checksum_valid"]:
        raise ReadError("its checksum is wrong, so it is damaged; copy or export it again")
    period_us, fs = record.raw_metadata["rhythm_sample_interval_us"], record.leads[0].sampling_rate
    is_rounded = round(1e6 / fs) == period_us  # 3333 µs stand for 300 Hz
    return _signals(record.leads, fs if is_rounded else 1e6 / period_us)


def open_aecg(path: Path) -> Signals:
    if not _AECG_ROOT.search(decode(read_start(str(path), _ROOT_BYTES))):
        raise ReadError("this XML is not HL7 aECG; export the ECG as aECG, DICOM or SCP-ECG")
    parser = load_library("ecgdatakit.parsing.parsers.hl7_aecg").HL7aECGParser()
    limits.check_size(path.stat().st_size)
    with silenced("ecgdatakit") as remarks:
        record = parser.parse(path)
    if any(re.search("rhythm series.*only the first", str(r.message)) for r in remarks):
        logger.warning("%s: it holds several rhythm strips, and only the first is read", path)
    rate = record.raw_metadata["rhythm_time"]["sampling_rate_exact"]
    return _signals(record.leads, round(rate) if abs(rate - round(rate)) < 1e-4 * rate else rate)


def xml_holds_signal(start: FileStart) -> bool:
    """A vendor's own ECG format counts too, so that the user is told how to convert it."""
    text = decode(start.content)
    return bool(_AECG_ROOT.search(text) or _VENDOR_ROOT.search(text))


def _signals(leads: Sequence[Any], fs: float) -> Signals:
    """Older carts record groups of leads one after another; each is missing outside its time."""
    starts = np.array([int(lead.annotations.get("start_sample", 1)) for lead in leads])
    starts -= starts.min()
    lengths = np.array([len(lead.samples) for lead in leads])
    n_samples = int(max(starts + lengths))
    limits.check_channel_count(len(leads))
    if n_samples > 2 * lengths.sum() or n_samples * len(leads) > 32 * lengths.sum():
        raise ReadError("its leads lie too far apart in time to be one ECG; export it again")
    samples = np.full((n_samples, len(leads)), np.nan)
    for column, lead, start in zip(samples.T, leads, starts, strict=True):
        column[start : start + len(lead.samples)] = lead.samples * lead.resolution + lead.offset
    channels = [
        Channel(lead.label, lead.resolution_unit or ARBITRARY_UNIT, fs, n_samples, Kind.ECG)
        for lead in leads
    ]
    signals = Signals(channels, lambda indices, start, stop: samples[start:stop, indices])
    return signals.in_standard_order()
