"""BIOPAC AcqKnowledge and Student Lab, saved as text with a header.

4 msec/sample
2 channels
(a line with the name and a line with the unit, for each channel)
sec   CH1   CH2       this line, the next and the column of times are optional
      2500  2500      the number of samples
"""

import logging
import re
from collections.abc import Iterator, Sequence

import numpy as np

from eigenbeat.readers.channels import Channel, Signals
from eigenbeat.readers.tables.table import HEAD_ROWS
from eigenbeat.readers.text import described
from eigenbeat.readers.text.described import NUMBER
from eigenbeat.readers.text.dialect import bare
from eigenbeat.readers.text.file import TextFile

NAME = "AcqKnowledge text export"
_INTERVAL = re.compile(rf"({NUMBER})\W*(\w+)/sample\b")
_N_CHANNELS = re.compile(r"(\d{1,4})\W+channels?")
_COUNTS = re.compile(r"(?:[1-9]\d{0,11}(?: samples)?(?:[\s,;|\"]+|$))+")

logger = logging.getLogger("eigenbeat")


def recognises(lines: Sequence[str]) -> bool:
    return any(_headers_in(lines))


def read(file: TextFile) -> Signals:
    lines = list(map(bare, file.lines))
    interval, count, first = next(_headers_in(lines))
    end = first + 2 * int(count[1])
    if end + 2 >= len(lines):
        raise described.damaged_header("is cut short")
    channels = list(map(Channel, lines[first:end:2], lines[first + 1 : end : 2]))
    has_heading = bool(re.search(r"\bCH ?\d", lines[end]))
    end += has_heading
    counts = []
    if _COUNTS.fullmatch(lines[end]) and (has_heading or not _COUNTS.fullmatch(lines[end + 1])):
        counts = list(map(int, re.findall(r"\d+", lines[end])))
    # The times are left out: in minutes, to six digits, they are coarser than the interval.
    is_timed = has_heading and not lines[end - 1].startswith("CH")
    rows = described.rows_below(
        file.lines, end + bool(counts), [Channel("time")] * is_timed + channels, not has_heading
    )
    rows = rows._replace(columns=dict(list(rows.columns.items())[is_timed:]))
    signals = described.read_channels(file, rows, described.rate_from(*interval.groups()))
    if len(set(counts)) > 1:
        _warn_of_slower_leads(file, signals)
    else:
        described.warn_of_other_length(file, signals, max(counts, default=None))
    return signals


def _headers_in(lines: Sequence[str]) -> Iterator[tuple[re.Match[str], re.Match[str], int]]:
    """The sampling interval, the number of channels, and the line of the first name."""
    for k in range(1, len(lines)):
        interval = "/sample" in lines[k - 1] and _INTERVAL.match(bare(lines[k - 1]))
        if interval and (count := _N_CHANNELS.fullmatch(bare(lines[k]))):
            yield interval, count, k + 1


def _warn_of_slower_leads(file: TextFile, signals: Signals) -> None:
    """A slower channel is exported with its values repeated, which is harmless, or with blanks."""
    leads = [k for k, channel in enumerate(signals.channels) if channel.is_lead]
    n_rows = signals.channels[0].n_samples
    if np.isnan(signals.load(leads, max(n_rows - HEAD_ROWS, 0), n_rows)).any():
        cause = "its channels differ in rate or length, and a lead has empty cells"
        logger.warning("%s: %s; read the .acq file instead", file.path, cause)
