"""Bard (Boston Scientific) LabSystem Pro: keys below [Header], and counts below [Data].

Each channel has a "Label" and a "Range", which is the value of 32768 counts.
"""

import re
from collections.abc import Sequence

from eigenbeat.readers.channels import Signals
from eigenbeat.readers.text import described
from eigenbeat.readers.text.described import NUMBER, damaged_header
from eigenbeat.readers.text.dialect import bare
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.titles import to_float

NAME = "Bard text export"
_COUNTS_IN_RANGE = 2**15


def recognises(lines: Sequence[str]) -> bool:
    return "[Header]" in map(bare, lines) and any("Channels exported" in line for line in lines)


def read(file: TextFile) -> Signals:
    lines = list(map(bare, file.lines))
    if "[Data]" not in lines:
        raise damaged_header("does not end in [Data]")
    header = "\n".join(lines[: lines.index("[Data]")])
    labels = re.findall(r"(?m)^Label:[ \t,;]*(.*)", header)
    ranges = re.findall(rf"(?m)^Range:[ \t,;]*({NUMBER}) *(.*)", header)
    rates = set(map(to_float, re.findall(rf"(?im)^Sample rate:[ \t,;]*({NUMBER}) *Hz", header)))
    if len(ranges) != len(labels) or not all(to_float(size) for size, _ in ranges):
        raise damaged_header("lacks a channel's Label or Range")
    if len(rates) != 1:
        raise damaged_header("does not give one sampling rate for all channels")
    units = [unit.replace("mv", "mV") for _, unit in ranges]
    channels = list(map(described.ep_channel, labels, units))
    rows = described.rows_below(file.lines, lines.index("[Data]") + 1, channels)
    gains = [to_float(size) / _COUNTS_IN_RANGE for size, _ in ranges]
    counts = described.read_rows(file, rows, rates.pop())
    signals = described.as_channels(described.calibrated(counts, gains))
    stated = re.search(r"Samples per channel:\W*(\d{1,12})", header)
    described.warn_of_other_length(file, signals, int(stated[1]) if stated else None)
    return signals
