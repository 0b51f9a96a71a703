"""Biosense Webster CARTO: a gain, a line of channels such as "V1(22)", and rows of counts."""

import re
from collections.abc import Sequence

from eigenbeat.readers.channels import Signals
from eigenbeat.readers.text import described
from eigenbeat.readers.text.described import NUMBER, damaged_header
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.titles import to_float

NAME = "CARTO text export"
FS_HZ = 1000.0  # the system's only rate, which the file does not state
_HEADER_LINES = 4
_GAIN = re.compile(rf"Raw ECG to MV \(gain\) = ({NUMBER})")
_CHANNEL = re.compile(r"(\S.{0,40}?)\(\d{1,5}\)")


def recognises(lines: Sequence[str]) -> bool:
    return bool(lines) and lines[0].startswith("ECG_Export_")


def read(file: TextFile) -> Signals:
    header = file.lines[:_HEADER_LINES]
    gain = _GAIN.search("\n".join(header))
    names_line = next((k for k, line in enumerate(header) if _CHANNEL.search(line)), None)
    if not (gain and to_float(gain[1]) and names_line):
        raise damaged_header("lacks the gain or the channels")
    channels = [described.ep_channel(name, "mV") for name in _CHANNEL.findall(header[names_line])]
    counts = described.read_rows(
        file, described.rows_below(file.lines, names_line + 1, channels), FS_HZ
    )
    return described.as_channels(described.calibrated(counts, [to_float(gain[1])]))
