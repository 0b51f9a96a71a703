"""Arduino's serial monitor, as sketches for the AD8232 fill it.

For the plotter, each value has its label: "ECG:512,BPM:70". The monitor may put "10:00:00.004 ->"
before a line. Or a log shows nothing but lead-off marks until the electrodes are on.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from eigenbeat.readers.channels import Channel, Signals, parse_heading
from eigenbeat.readers.text import described
from eigenbeat.readers.text.dialect import Dialect, is_lead_off
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.general import read_table
from eigenbeat.readers.text.layout import Layout
from eigenbeat.readers.text.rows import RowFormat

NAME = "Arduino serial log"
_WORD = r"[^\W\d]\w{0,30}"
_CELL = re.compile(rf"(?:({_WORD}(?: {_WORD})?) ?[:=] ?)?(-?\d[\d.:]*|!)(?: ->)?(?:[ \t,]+|$)")
_MIN_ROWS = 12


def recognises(lines: Sequence[str]) -> bool:
    rows = [line for line in lines if line.strip()][-_MIN_ROWS:]
    labels = (_labels_in(row) for row in rows if not is_lead_off(row))
    first = next(labels, None)
    is_labelled = first is None or (any(first) and all(other == first for other in labels))
    return len(rows) == _MIN_ROWS and is_labelled


def read(file: TextFile) -> Signals:
    labels = next(filter(any, map(_labels_in, reversed(file.lines))), None)
    if not labels and all(is_lead_off(line) or not line.strip() for line in file.lines):
        return described.read_channels(file, RowFormat(Dialect(","), 0, {0: Channel()}, 1, 1), None)

    def values_of(line: str) -> str:
        is_row = labels and _labels_in(line) == labels
        return ";".join(value for _, value in _CELL.findall(line)) if is_row else line

    file = file.rewritten(lambda text: "\n".join(map(values_of, text.split("\n"))))
    layout = Layout(file.lines)
    table = read_table(file, layout)
    if labels:
        named = (
            parse_heading(labels[k])._replace(is_clock=c.is_clock)
            for k, c in layout.columns.items()
        )
        table = replace(table, columns=list(named))
    return table.signals()


def _labels_in(line: str) -> list[str]:
    """The label of each value, which may be blank. No labels if the line is more than values."""
    if len(line) > 200 or _CELL.sub("", line).strip():
        return []
    return [label for label, _ in _CELL.findall(line)]
