"""GE CardioLab (Prucka): bare rows in mV, with the rate and the channels in NAME.inf."""

import re
from pathlib import Path

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.text import described
from eigenbeat.readers.text.described import NUMBER
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.sidecars import inf_locations, read_sidecars
from eigenbeat.readers.text.titles import to_float

NAME = "CardioLab text export"
_CHANNEL_LIST = re.compile(r"Channel Number\s+Channel Label")
_PRESSURE = re.compile(r"press|^(?:P\d|ABP|ART|AO)\b", re.IGNORECASE)


def describes(file: TextFile) -> bool:
    inf = _inf_of(file.path)
    return "Points for Each Channel" in inf or bool(_CHANNEL_LIST.search(inf))


def read(file: TextFile) -> Signals:
    keys, *listed = _CHANNEL_LIST.split(_inf_of(file.path), maxsplit=1)
    labels = [label.strip() for label in re.findall(r"(?m)^[ \t]*\d+(.*)", "".join(listed))]
    rate = re.search(rf"Data Sampling Rate *= *({NUMBER})", keys)
    if not rate or not labels:
        raise ReadError("its .inf file lacks the rate or the channels; export both again")
    # The file says "mmHg for pressure and mV for all others", and not which are pressures.
    units = ["mmHg" if _PRESSURE.search(label) else "mV" for label in labels]
    rows = described.rows_below(file.lines, 0, list(map(described.ep_channel, labels, units)))
    signals = described.read_channels(file, rows, to_float(rate[1]))
    stated = re.search(r"Points for Each Channel *= *(\d{1,12})", keys)
    described.warn_of_other_length(file, signals, int(stated[1]) if stated else None)
    return signals


def _inf_of(path: Path) -> str:
    return next(iter(read_sidecars(inf_locations(path.as_posix()))), "")
