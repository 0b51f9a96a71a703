"""The resting ECG in GE CardioSoft's XML, which ECGDataKit does not read."""

from pathlib import Path

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.clinical.documents import number, read_document, root_name, text_at
from eigenbeat.readers.clinical.libraries import DAMAGED
from eigenbeat.readers.clinical.strips import Strip, join
from eigenbeat.readers.leads import Kind


def is_cardiosoft(start: bytes) -> bool:
    return root_name(start) == "CardiologyXML"


def open_cardiosoft(path: Path) -> Signals:
    rhythm = read_document(path).find("StripData[WaveformData]")
    if rhythm is None:
        raise ReadError("it holds no resting rhythm strip; export it with one, or as DICOM")
    fs, gain = (number(text_at(rhythm, tag)) for tag in ("SampleRate", "Resolution"))
    n_samples = number(text_at(rhythm, "ChannelSampleCountTotal"))
    is_calibrated = gain and rhythm.find("Resolution[@units='uVperLsb']") is not None
    unit, gain = ("uV", gain) if is_calibrated else (ARBITRARY_UNIT, 1.0)
    strips = []
    for lead in rhythm.findall("WaveformData"):
        try:
            stored = np.array((lead.text or "").replace(",", " ").split(), np.int32)
        except (ValueError, OverflowError):
            raise ReadError(DAMAGED) from None
        if n_samples and len(stored) != n_samples:
            raise ReadError(DAMAGED)
        strips.append(Strip(Channel(lead.get("lead", ""), unit, fs, kind=Kind.ECG), stored, gain))
    return join([strips])
