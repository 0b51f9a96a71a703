"""Polar H10 loggers that give a packet's first row one more cell, the sensor's time.

The other rows get an empty cell there, which the general rules know.
"""

import re
from collections.abc import Sequence

from eigenbeat.readers.channels import Signals
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.general import read_table
from eigenbeat.readers.text.layout import Layout

NAME = "Polar packets"
_STAMP = r"\d{13,19}"  # since 1970 or 2000, in ms or a finer unit
_VALUE = r" ?-?\d{1,9}(?:\.\d+)?"
_STAMPED = re.compile(rf"{_STAMP}([,;\t]).*|.*([,;\t]){_STAMP}")
_MIN_BARE_ROWS = 7  # a packet has at least 8 samples


def recognises(lines: Sequence[str]) -> bool:
    k = next((k for k, line in enumerate(lines) if _STAMPED.fullmatch(line)), len(lines))
    below = lines[k + 1 :][:_MIN_BARE_ROWS]
    return len(below) == _MIN_BARE_ROWS and all(map(_bare_row(lines[k]).fullmatch, below))


def read(file: TextFile) -> Signals:
    stamped = next(filter(None, map(_STAMPED.fullmatch, file.lines)))
    padded = rf"{stamped[1]}\g<0>" if stamped[1] else rf"\g<0>{stamped[2]}"
    bare_row = _bare_row(stamped[0])
    file = file.rewritten(lambda text: bare_row.sub(padded, text))
    return read_table(file, Layout(file.lines, n_columns=2)).signals()


def _bare_row(stamped_row: str) -> re.Pattern[str]:
    n_values = len(re.findall(r"[,;\t]", stamped_row))
    return re.compile(rf"(?m)^{_VALUE}(?:[,;\t]{_VALUE}){{{n_values - 1}}}$")
