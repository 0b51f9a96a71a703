"""The OpenBCI GUI: a counter, the channels in µV, and then cells that only some rows may have.

Its header calls every signal EEG or EXG, so all channels are taken, whatever they measure.
"""

import logging
import re
from collections.abc import Sequence

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Channel, Signals, parse_heading
from eigenbeat.readers.checks import NO_SAMPLES, check_channel_count
from eigenbeat.readers.leads import Kind
from eigenbeat.readers.text import described
from eigenbeat.readers.text.described import PROBE_ROWS
from eigenbeat.readers.text.dialect import Cell, bare, find_dialect
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.rows import ANY_WIDTH, RowFormat
from eigenbeat.readers.text.titles import stated_rate

NAME = "OpenBCI text"
_BOARD_SIZES = (16, 8, 4)  # channels of the Cyton with a Daisy, the Cyton and the Ganglion
_WITH_DECIMAL_COMMAS = re.compile(r"[\d,]+, -?\d+,\d+, ")  # as the computer's locale has it
_ROWS_AT_ONCE = 2**16

logger = logging.getLogger("eigenbeat")


def recognises(lines: Sequence[str]) -> bool:
    return any(bare(line).startswith(("%OpenBCI Raw", "%OBCI SD")) for line in lines)


def read(file: TextFile) -> Signals:
    first = next((k for k, line in enumerate(file.lines) if re.match(r"\d+\W", bare(line))), None)
    if first is None:
        raise ReadError(NO_SAMPLES)
    if _WITH_DECIMAL_COMMAS.match(file.lines[first]):
        file = file.rewritten(lambda text: re.sub(r"(?<=\d),(?=\d)", ".", text))
    header = file.lines[:first]
    probe = list(filter(bare, file.lines[first:][:PROBE_ROWS]))
    dialect = find_dialect(probe, n_columns=2)
    stated = re.search(r"Number of channels *= *(\d{1,4})", "\n".join(header))
    n_numbers = min(_n_leading_numbers(dialect.kinds(row)) for row in probe[:-1] or probe) - 1
    by_width = next((size for size in _BOARD_SIZES if size <= n_numbers), n_numbers)
    check_channel_count(n_channels := int(stated[1]) if stated else by_width)
    if n_channels < 1:
        raise ReadError(NO_SAMPLES)
    headings = next((dialect.cells(line) for line in header if "Sample Index" in line), [])
    names = (headings[1:] + [""] * n_channels)[:n_channels]
    columns = dict(enumerate([Channel("index", kind=Kind.OTHER), *map(_channel, names)]))
    rows = RowFormat(dialect, first, columns, len(columns), ANY_WIDTH)
    signals = described.read_channels(file, rows, stated_rate(header))
    _warn_of_lost_rows(file, signals)
    return Signals(signals.channels[1:], lambda ks, a, b: signals.load([k + 1 for k in ks], a, b))


def _n_leading_numbers(kinds: Sequence[Cell]) -> int:
    """A Unix time may follow the clock time, and is no channel."""
    return kinds[: [*kinds, Cell.CLOCK].index(Cell.CLOCK)].count(Cell.NUMBER)


def _channel(heading: str) -> Channel:
    """Users may have renamed the columns."""
    if not heading or heading.startswith("EXG Channel"):
        return Channel(heading, "uV", kind=Kind.NAMELESS)
    return parse_heading(heading, "uV")


def _warn_of_lost_rows(file: TextFile, signals: Signals) -> None:
    """The counter steps by 0, 1 or 2 with the board, and wraps, so it tells no gap's length."""
    n_rows, n_skips = signals.channels[0].n_samples, 0
    for start in range(1, n_rows, _ROWS_AT_ONCE):
        counter = signals.load([0], start - 1, min(start + _ROWS_AT_ONCE, n_rows))[:, 0]
        steps = np.diff(counter)
        n_skips += int(np.sum(steps > max(float(np.median(steps)), 1)))
    if n_skips:
        cause = f"its sample index skips ({n_skips} times), so packets were lost"
        logger.warning("%s: %s; the rows are read as if none were", file.path, cause)
