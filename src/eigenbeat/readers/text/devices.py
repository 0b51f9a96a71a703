"""The headers of OpenSignals and Apple Watch exports."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import ARBITRARY_UNIT
from eigenbeat.readers.leads import Kind, is_standard, millivolts_per
from eigenbeat.readers.tables.headings import Column
from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.text.cells import PADDING

OPENSIGNALS_MARK = "# OpenSignals"
# The converter's range in mV at the electrodes: the supply voltage over the ECG sensor's gain.
_RANGES_MV = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019, "channeller": 3000 / 1019}
WATCH_RATES_HZ = (490, 530)  # a watch samples at about 512 Hz
_WATCH_LEAD = "I"
_PAIR = re.compile(r"[^,;\t]+[,;\t](.*)")
_RATE = re.compile(r"(\d{3})(?:[.,;](\d+))?\s*[^\W\d_]\D*")


class _Channel(NamedTuple):
    """A number d stands for d × gain + offset."""

    column: Column
    gain: float = 1.0
    offset: float = 0.0


def describe_opensignals(table: Table, lines: Sequence[str]) -> Table:
    """The table with the names, the rate and the calibration of the JSON header."""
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


class WatchHeader(NamedTuple):
    n_lines: int
    fs: float | None
    unit: str


def find_watch_header(lines: Sequence[str]) -> WatchHeader | None:
    """It ends in "Sample Rate,512 hertz", "Lead,Lead I" and "Unit,µV". No line is blank.

    The keys come in some forty languages, so the values are found by their order.
    """
    pairs = [_PAIR.fullmatch(line.strip()[:200]) for line in lines]
    values = [pair[1].strip(f"{PADDING},;") if pair else "" for pair in pairs]
    for k in range(2, len(values)):
        if values[k] != "V" and millivolts_per(values[k]) and _names_the_lead(values[k - 1]):
            stated = _RATE.fullmatch(values[k - 2])
            fs = float(f"{stated[1]}.{stated[2] or 0}") if stated else 0
            return WatchHeader(
                k + 1, fs if WATCH_RATES_HZ[0] < fs < WATCH_RATES_HZ[1] else None, values[k]
            )
    return None


def _names_the_lead(value: str) -> bool:
    return list(filter(is_standard, re.findall(r"[A-Za-z]+\d?", value))) == [_WATCH_LEAD]


def describe_watch(table: Table) -> Table:
    """Name the one lead among columns that were added to it. Its values have decimals."""
    if any(column.is_lead for column in table.columns) or not table.n_rows:
        return table
    head = table.head()
    axes = table.axes(head)
    found = others = [k for k in range(len(table.columns)) if k not in axes]
    if len(others) > 1:
        found = [k for k in others if len(np.unique(head[:, k] % 1)) > 2]
    if len(found) != 1:
        raise ReadError(
            f"its header describes one lead, and it has {len(others)} columns of samples; "
            "a decimal comma may have split them, so export it again, or delete what was added"
        )
    columns = [
        replace(column, kind=Kind.OTHER) if k in others else column
        for k, column in enumerate(table.columns)
    ]
    columns[found[0]] = Column(_WATCH_LEAD, columns[found[0]].unit)
    return replace(table, columns=columns)
