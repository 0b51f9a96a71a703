"""Fitbit's data export: a row for each reading, with its counts in the cell "waveform_samples"."""

from collections.abc import Sequence

from eigenbeat.readers.channels import Channel, Signals
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.one_row import read_only_row, signal_in_cell

NAME = "Fitbit export"
_FS_HZ = 250.0  # the file states none; a reading has 7500 samples and lasts 30 s


def recognises(lines: Sequence[str]) -> bool:
    return "waveform_samples" in lines[0] and "reading_time" in lines[0]


def read(file: TextFile) -> Signals:
    return signal_in_cell(read_only_row(file).get("waveform_samples", ""), Channel("I", fs=_FS_HZ))
