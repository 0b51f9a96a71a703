"""The XML of Mortara's ELI carts and ELI Link, through ECGDataKit."""

import re
from pathlib import Path

from eigenbeat.readers.channels import Signals
from eigenbeat.readers.clinical.documents import nested, parse_excerpt, read_document, root_name
from eigenbeat.readers.clinical.libraries import strip_of
from eigenbeat.readers.clinical.strips import join
from eigenbeat.readers.files import decode

_OWN_ATTRIBUTES = re.compile(r"\s(?:ACQUISITION_TIME|UNITS_PER_MV)=")  # its root is a common one


def is_mortara(start: bytes) -> bool:
    return root_name(start) == "ECG" and bool(_OWN_ATTRIBUTES.search(decode(start)))


def open_mortara(path: Path) -> Signals:
    excerpt = nested("ECG", *read_document(path).findall("CHANNEL"))
    unsupported = "its samples are not 16-bit numbers in Base64; export it as aECG or DICOM"
    record = parse_excerpt("mortara_el250.MortaraEL250Parser", excerpt, unsupported)
    return join([[strip_of(lead) for lead in record.leads]])
