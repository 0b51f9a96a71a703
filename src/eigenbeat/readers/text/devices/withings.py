"""Withings' signal.csv: a row for each reading, with its samples in the cell "signal".

The unit is not stated, and depends on the device.
"""

import re
from collections.abc import Sequence

from eigenbeat.readers.channels import Channel, Signals
from eigenbeat.readers.text.described import NUMBER
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.one_row import read_only_row, signal_in_cell
from eigenbeat.readers.text.titles import to_float

NAME = "Withings export"


def recognises(lines: Sequence[str]) -> bool:
    return "frequency,duration,wearposition,signal" in lines[0].replace('"', "")


def read(file: TextFile) -> Signals:
    row = read_only_row(file)
    rate = re.fullmatch(NUMBER, row.get("frequency", ""))
    channel = Channel("ECG", fs=to_float(rate[0]) if rate else None)
    return signal_in_cell(row.get("signal", ""), channel)
