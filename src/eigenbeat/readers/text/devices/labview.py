"""LabVIEW's measurement file (.lvm): keys with a value for each channel, and then a heading."""

import re
from collections.abc import Sequence

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Signals, parse_heading
from eigenbeat.readers.text import described
from eigenbeat.readers.text.dialect import Dialect, bare
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.rows import ANY_WIDTH

NAME = "LabVIEW measurement"
_TIMES = "X_Value"


def recognises(lines: Sequence[str]) -> bool:
    return bare(lines[0]) == "LabVIEW Measurement"


def read(file: TextFile) -> Signals:
    end = next((k for k, line in enumerate(file.lines) if line.startswith(_TIMES)), None)
    if end is None:
        raise described.damaged_header(f"lacks the line that begins with {_TIMES}")
    dialect = Dialect("\t" if "\t" in file.lines[end] else ",")
    keys = {cells[0]: cells[1:] for cells in map(dialect.cells, file.lines[: end + 1])}
    names = keys.get(_TIMES, [])
    names = names[: names.index("Comment")] if "Comment" in names else list(filter(None, names))
    units = keys.get("Y_Unit_Label", []) + [""] * len(names)
    channels = list(map(parse_heading, [_TIMES, *names], ["", *units]))
    rows = described.rows_below(file.lines, end + 1, channels)
    # The times may be blank, or stand before each channel.
    columns = {k: channel for k, channel in rows.columns.items() if channel.name != _TIMES}
    if not columns:
        raise described.damaged_header("names no channel")
    rows = rows._replace(columns=columns, max_width=ANY_WIDTH)
    return described.read_channels(file, rows, _rate(keys.get("Delta_X", [])))


def _rate(cells: Sequence[str]) -> float | None:
    """A signal that was written without its timing has an interval of 1."""
    intervals = {cell for cell in cells if re.fullmatch(described.NUMBER, cell)}
    if len(intervals) > 1:
        raise ReadError("its channels differ in rate; write each to a file of its own")
    rate = described.rate_from(intervals.pop(), "s") if intervals else 1
    return None if rate == 1 else rate
