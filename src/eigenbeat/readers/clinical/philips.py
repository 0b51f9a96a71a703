"""Philips Sierra XML, versions 1.03 and 1.04, through ECGDataKit.

XLI compression stores III, aVR, aVL and aVF as their departures from what I and II predict.
"""

import base64
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.checks import check_channel_count, check_unpacked_size
from eigenbeat.readers.clinical.documents import (
    nested,
    number,
    parse_excerpt,
    read_document,
    root_name,
    text_at,
)
from eigenbeat.readers.clinical.libraries import DAMAGED, import_clinical, silenced, strip_of
from eigenbeat.readers.clinical.strips import join
from eigenbeat.readers.leads import TWELVE_LEADS

MAX_XLI_BYTES = 2**22  # unpacked; 11 s of 16 leads at 500 Hz are 176 kB
_MAX_XLI_LEAD_BYTES = 2**16  # packed; it is unpacked in one piece, to up to 600 times its size
_XLI_HEADER_BYTES, _XLI_CODE_BITS = 8, 10
_TWELVE_LEAD_SETS = {"STD-12", "10-WIRE"}
_IEC_CHEST_LEAD = re.compile(r"\bC(?=\dR?\b)")  # a cart that is set to IEC writes C1 for V1
_WAY_OUT = "export it as Philips XML 1.04, aECG or DICOM"


def is_philips(start: bytes) -> bool:
    return root_name(start) == "restingecgdata"


def open_philips(path: Path) -> Signals:
    root = read_document(path)
    waveform, signal = root.find(".//parsedwaveforms"), root.find(".//signalcharacteristics")
    if waveform is None:
        raise ReadError("it holds no rhythm strip; export it again, with its waveform")
    signal = Element("signalcharacteristics") if signal is None else signal
    labels = waveform.get("leadlabels", "").strip() or " ".join(_lead_names(signal))
    waveform.set("leadlabels", _IEC_CHEST_LEAD.sub("V", labels))
    is_packed = _is_packed(waveform)
    if is_packed:
        _check_unpacked_size(waveform.text or "")
    excerpt = nested(
        "restingecgdata",
        *root.findall("documentinfo"),
        nested("dataacquisition", signal),
        nested("waveforms", waveform),
    )
    unsupported = f"its version or its compression is not read; {_WAY_OUT}"
    record = parse_excerpt("sierra_xml.SierraXMLParser", excerpt, unsupported)
    names = tuple(lead.label for lead in record.leads)
    # Under other names, ECGDataKit would return the departures as if they were leads.
    if is_packed and len(names) >= 6 and names[:6] != TWELVE_LEADS[:6]:
        raise ReadError(f"it is compressed, and its first six leads are not I to aVF; {_WAY_OUT}")
    return join([[strip_of(lead) for lead in record.leads]])


def _lead_names(signal: Element) -> list[str]:
    """Version 1.03 names only the set of leads. ECGDataKit would add the unused channels."""
    counts = (text_at(signal, f"numberchannels{which}") for which in ("valid", "allocated"))
    n_leads = int(next(filter(None, map(number, counts)), 0))
    check_channel_count(n_leads)
    is_standard = _TWELVE_LEAD_SETS & {text_at(signal, t) for t in ("acquisitiontype", "leadset")}
    known = TWELVE_LEADS if is_standard else ()
    return [known[k] if k < len(known) else f"ECG{k + 1}" for k in range(n_leads)]


def _is_packed(waveform: Element) -> bool:
    method = waveform.get("compression", "").strip() or waveform.get("compressmethod", "").strip()
    is_off = waveform.get("compressflag", "").strip().lower() in ("false", "no", "f", "0")
    return method.upper() == "XLI" and not is_off


def _check_unpacked_size(text: str) -> None:
    """ECGDataKit unpacks without a limit, and takes about 40 bytes for each sample."""
    decoder = import_clinical("ecgdatakit.parsing.codecs.lzw").LzwDecoder
    with silenced("ecgdatakit"):
        packed, at, n_bytes = base64.b64decode(text), 0, 0
        while at < len(packed):
            size, at = int.from_bytes(packed[at : at + 4], "little"), at + _XLI_HEADER_BYTES
            if not 0 < size <= _MAX_XLI_LEAD_BYTES:
                raise ReadError(DAMAGED)
            n_bytes += len(decoder(packed[at : at + size], _XLI_CODE_BITS).read_all())
            check_unpacked_size(n_bytes, MAX_XLI_BYTES, "export it without compression")
            at += size
