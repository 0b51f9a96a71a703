"""GE MUSE XML, through ECGDataKit. MUSE stores I, II and V1 to V6, and no lead is derived here."""

import logging
from pathlib import Path
from xml.etree.ElementTree import Element

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.clinical.documents import (
    nested,
    number,
    parse_excerpt,
    read_document,
    root_name,
    text_at,
)
from eigenbeat.readers.clinical.libraries import strip_of
from eigenbeat.readers.clinical.strips import join

logger = logging.getLogger("eigenbeat")


def is_muse(start: bytes) -> bool:
    return root_name(start) == "RestingECG"


def open_muse(path: Path) -> Signals:
    waveforms = read_document(path).findall("Waveform")
    rhythms = [w for w in waveforms if text_at(w, "WaveformType").lower() in ("rhythm", "")]
    if not rhythms:
        raise ReadError("it holds no rhythm strip; export it again, with the rhythm waveform")
    if len(rhythms) > 1:
        logger.warning("%s: it holds several rhythm strips, and only the first is read", path)
    rhythm = rhythms[0]
    for lead in rhythm.findall("LeadData"):
        if not text_at(lead, "WaveFormData"):  # ECGDataKit would refuse the other leads too
            logger.warning("%s: a lead has no samples, and is left out", path)
            rhythm.remove(lead)
        elif text_at(lead, "LeadDataCRC32") == "0":  # not computed
            lead.remove(lead.findall("LeadDataCRC32")[0])
    record = parse_excerpt("ge_muse_xml.GEMuseXMLParser", nested("RestingECG", rhythm))
    # Only a warning, as programs that filter or convert such files leave the old sums in them.
    if record.raw_metadata["checksum_valid"] is False:
        logger.warning("%s: a checksum is wrong, so its samples were edited or damaged", path)
    fs = number(text_at(rhythm, "SampleBase")) * 10 ** number(text_at(rhythm, "SampleExponent"))
    starts_s = [_start_s(lead, fs) for lead in rhythm.findall("LeadData")]
    if len(set(starts_s)) > 1:
        logger.warning("%s: its leads begin at different times; check that their beats fit", path)
    return join([[strip_of(lead, fs, s) for lead, s in zip(record.leads, starts_s, strict=True)]])


def _start_s(lead: Element, fs: float) -> float:
    """ECGDataKit applies neither offset. The file gives no units: ms and samples are assumed."""
    delay_s = number(text_at(lead, "LeadTimeOffset")) / 1000
    return delay_s or number(text_at(lead, "LeadOffsetFirstSample")) / (fs or 1.0)
