"""PLUX OpenSignals (BITalino, biosignalsplux): counts, below a line of JSON about the devices."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.leads import Kind
from eigenbeat.readers.text import described
from eigenbeat.readers.text.dialect import bare
from eigenbeat.readers.text.file import TextFile

NAME = "OpenSignals text"
# The converter's range in mV at the electrodes: the supply voltage over the ECG sensor's gain.
_RANGES_MV = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019, "channeller": 3000 / 1019}


def recognises(lines: Sequence[str]) -> bool:
    return any(line.startswith("# OpenSignals") for line in lines)


def read(file: TextFile) -> Signals:
    try:
        k, header = next((k, s) for k, s in enumerate(file.lines) if s.startswith("# {"))
        devices = json.loads(bare(header.removeprefix("#"))).values()
        devices = sorted(devices, key=lambda device: device.get("position", 0))
        (fs,) = {float(device["sampling rate"]) for device in devices}
        columns = [column for device in devices for column in columns_of(device)]
        channels, gains, offsets = zip(*columns, strict=True)
    except (StopIteration, ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
        raise described.damaged_header("is not the JSON that OpenSignals writes") from None
    rows = described.rows_below(file.lines, k + 1, channels)
    counts = described.read_rows(file, rows, fs)
    return described.calibrated(counts, gains, offsets).signals()  # "nSeq" shows lost samples


def columns_of(device: Mapping[str, Any]) -> list[tuple[Channel, float, float]]:
    """Each column, with the gain and the offset that calibrate it."""
    names = device["column"]
    columns = [(Channel(str(name), kind=Kind.OTHER), 1.0, 0.0) for name in names]
    ranges = (mv for model, mv in _RANGES_MV.items() if device.get("device", "").startswith(model))
    range_mv = next(ranges, None)
    # The sensors fill the last columns. `resolution` is listed for them, or for all columns.
    for k, sensor in enumerate(device["sensor"], start=-len(device["sensor"])):
        column, gain, offset = Channel("ECG", "mV"), 1.0, 0.0
        if sensor.upper() == "RAW":
            column = Channel(str(names[k]), kind=Kind.NAMELESS)
        elif not sensor.upper().startswith("ECG"):
            column = Channel(sensor, kind=Kind.OTHER)
        elif range_mv and not device.get("convertedValues"):
            gain, offset = range_mv / 2.0 ** device["resolution"][k], -range_mv / 2
        elif not device.get("convertedValues"):
            column = Channel("ECG", ARBITRARY_UNIT)
        columns[k] = column, gain, offset
    return columns
