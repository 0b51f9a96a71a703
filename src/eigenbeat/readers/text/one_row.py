"""Read a recording that stands in one cell of one row, as the exports of some watches have it."""

import re

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Channel, Signals
from eigenbeat.readers.checks import NO_SAMPLES
from eigenbeat.readers.text.file import TextFile

_MAX_CHARACTERS = 2**20  # a reading of 30 s takes a tenth of this
_CELL = re.compile(r'(?:^|,)("[^"]*"|\[[^\]]*\]|[^,]*)')


def read_only_row(file: TextFile) -> dict[str, str]:
    """The cells of the one row, by their headings."""
    with file.open() as text:
        heading, row = text.readline(_MAX_CHARACTERS), text.read(_MAX_CHARACTERS).strip()
    if "\n" in re.sub(r'"[^"]*"', "", row):
        raise ReadError(
            "it holds several readings, one in each row; "
            "save each with the first line as a file of its own"
        )
    names, cells = ([c.strip('"') for c in _CELL.findall(s.strip())] for s in (heading, row))
    if len(cells) < len(names) or row.count("[") != row.count("]") or row.count('"') % 2:
        raise ReadError(NO_SAMPLES if not row else "its row is cut short; copy or export it again")
    return dict(zip(names, cells, strict=False))


def signal_in_cell(cell: str, channel: Channel) -> Signals:
    try:
        samples = np.array(cell.strip("[]").replace(",", " ").split(), dtype=float)[:, np.newaxis]
    except ValueError:
        raise ReadError("its list of samples holds more than numbers; export it again") from None
    channels = [channel._replace(n_samples=len(samples))]
    return Signals(channels, lambda indices, start, stop: samples[start:stop, indices])
