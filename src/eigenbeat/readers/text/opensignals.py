"""The text files of OpenSignals, whose second line describes each device in JSON."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import ARBITRARY_UNIT
from eigenbeat.readers.leads import Kind
from eigenbeat.readers.tables.headings import Column
from eigenbeat.readers.tables.table import Table

SIGNATURE = "# OpenSignals"
# The converter's range in mV at the electrodes: the supply voltage over the ECG sensor's gain.
_RANGES_MV = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019, "channeller": 3000 / 1019}


@dataclass(frozen=True)
class _Channel:
    """A number d stands for d × gain + offset."""

    column: Column
    gain: float = 1.0
    offset: float = 0.0


def describe(table: Table, lines: Sequence[str]) -> Table:
    """The table with the names, the rate and the calibration that the header gives."""
    try:
        header = next((line for line in lines if line.startswith("# {")), "")
        devices = json.loads(header.removeprefix("#")).values()
        devices = sorted(devices, key=lambda device: device.get("position", 0))
        (fs,) = {float(device["sampling rate"]) for device in devices}
        channels = [channel for device in devices for channel in _channels_of(device)]
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ReadError("its OpenSignals header is damaged; export it again") from None
    if len(channels) != len(table.columns):
        raise ReadError(
            f"its header describes {len(channels)} columns, and it has {len(table.columns)}; "
            "export it again"
        )
    gains, offsets = np.array([(channel.gain, channel.offset) for channel in channels]).T
    return replace(
        table,
        columns=[channel.column for channel in channels],
        rows=lambda start, stop: table.rows(start, stop) * gains + offsets,
        fs=fs,
    )


def _channels_of(device: Mapping[str, Any]) -> list[_Channel]:
    """The sensors fill the last columns. `resolution` is listed for them, or for all columns."""
    names, sensors = device["column"], device["sensor"]
    channels = [_Channel(Column(str(name), kind=Kind.OTHER)) for name in names]
    ranges = (mv for model, mv in _RANGES_MV.items() if device["device"].startswith(model))
    range_mv = next(ranges, None)
    for back, sensor in enumerate(reversed(sensors), start=1):
        if not sensor.upper().startswith("ECG"):
            is_raw = sensor.upper() == "RAW"
            name, kind = (names[-back], Kind.NAMELESS) if is_raw else (sensor, Kind.OTHER)
            channels[-back] = _Channel(Column(str(name), kind=kind))
        elif device.get("convertedValues"):
            channels[-back] = _Channel(Column("ECG", "mV"))
        elif range_mv:
            gain = range_mv / 2.0 ** device["resolution"][-back]
            channels[-back] = _Channel(Column("ECG", "mV"), gain, -range_mv / 2)
        else:
            channels[-back] = _Channel(Column("ECG", ARBITRARY_UNIT))
    return channels
