"""ADInstruments LabChart: blocks of rows, each below a header of keys such as "ChannelTitle=".

A row may begin with its time, which starts again in each block, and may end in a comment.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from itertools import chain, groupby, islice
from typing import NamedTuple, TextIO

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Channel, Signals, seconds_per
from eigenbeat.readers.leads import millivolts_per
from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.text import described
from eigenbeat.readers.text.described import NUMBER, PROBE_ROWS
from eigenbeat.readers.text.dialect import Cell, Dialect
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.rows import RowFormat, RowReader
from eigenbeat.readers.text.titles import to_float

NAME = "LabChart text export"
MAX_PAUSE_S = 3600  # a block that begins later is another session
STAND_IN_PAUSE_S = 2  # keeps beats on both sides from being taken for neighbours
_KEY = re.compile(r'"?([A-Z][A-Za-z]+)="?([\t,;| ]?)')
_COMMENT = re.compile(r'[\t,;| ]"?#[*\d].*')
_QUANTITY = re.compile(rf"-?({NUMBER}) ?(.*)")
_MAX_LINE_CHARACTERS, _LINES_AT_ONCE = 2**12, 2**13
_MAX_LEADING_CELLS = 2  # the date and the time

logger = logging.getLogger("eigenbeat")


class _Header(NamedTuple):
    fs: float
    time_unit_s: float
    start_s: float | None  # on the computer's clock
    counts_from_start: bool  # whether the rows' times count from `start_s`
    channels: list[Channel]


def recognises(lines: Sequence[str]) -> bool:
    keys = {key[1] for key in map(_KEY.match, lines) if key}
    return "Interval" in keys and bool(keys & {"ChannelTitle", "Range"})


def read(file: TextFile) -> Signals:
    keys = next(run for is_key, run in groupby(file.lines, _is_key) if is_key)
    first = _parse_header(list(keys))
    with file.open() as text:
        columns = [Channel("time", "s"), *first.channels]
        return Table.from_blocks(columns, _timed_rows(file, text, first), first.fs, "").signals()


def _timed_rows(file: TextFile, text: TextIO, first: _Header) -> Iterator[Matrix]:
    """The rows of all blocks in the first one's units, each after its time in the whole record."""
    clock_at_zero_s, end_s, n_unplaced = None, 0.0, 0
    for number, (header, rows, texts) in enumerate(_blocks(text)):
        pieces = _with_times(header, rows, texts)
        if (head := next(pieces, None)) is None:
            continue
        factors, own_start_s = _factors(header, first, number), head[0, 0]
        clock_s = header.start_s and header.start_s + own_start_s * header.counts_from_start
        pause_s = clock_s - clock_at_zero_s - end_s if clock_s and clock_at_zero_s else np.nan
        if number and not -1 / first.fs <= pause_s <= MAX_PAUSE_S:
            pause_s, n_unplaced = STAND_IN_PAUSE_S, n_unplaced + 1
        start_s = end_s + max(round(pause_s * first.fs), 0) / first.fs if number else 0.0
        clock_at_zero_s = clock_s and clock_s - start_s
        for piece in chain([head], pieces):
            piece[:, 0] += start_s - own_start_s
            end_s = piece[-1, 0] + 1 / first.fs
            yield piece * factors
    if n_unplaced:
        cause = f"blocks have no date, overlap, or follow after more than an hour ({n_unplaced})"
        how = f"each is placed {STAND_IN_PAUSE_S} s after the one before"
        logger.warning(
            "%s: %s, so %s; export them one by one for true times", file.path, cause, how
        )


def _blocks(text: TextIO) -> Iterator[tuple[_Header, RowFormat, Iterator[str]]]:
    """Each block's header, the format of its rows, and the rows in pieces, without comments."""
    header, n_lines = None, 0

    def lines() -> Iterator[str]:
        nonlocal n_lines
        while line := text.readline(_MAX_LINE_CHARACTERS):
            n_lines += 1
            yield line

    def pieces(run: Iterator[str]) -> Iterator[str]:
        while piece := "".join(islice(run, _LINES_AT_ONCE)):
            yield _COMMENT.sub("", piece)

    for is_key, run in groupby(lines(), _is_key):
        n_above = n_lines - 1
        if is_key:
            header = _parse_header(list(islice(run, PROBE_ROWS)))
        elif header and (start := next(texts := pieces(run))).strip():
            rows = described.rows_below(start.split("\n"), 0, header.channels, _MAX_LEADING_CELLS)
            if min(rows.columns) == 1 and rows.dialect.kinds(start.lstrip())[0] is Cell.NUMBER:
                rows = rows._replace(columns={0: Channel("time"), **rows.columns})
            yield header, rows._replace(n_title_lines=n_above), chain([start], texts)


def _with_times(header: _Header, rows: RowFormat, texts: Iterator[str]) -> Iterator[Matrix]:
    """A block's rows after a column of seconds: their own, or else counted."""
    n_rows, unit_s = 0, None
    for piece in filter(len, RowReader(rows).blocks(texts)):
        if len(rows.columns) == len(header.channels):
            yield np.column_stack([(n_rows + np.arange(len(piece))) / header.fs, piece])
        else:
            # Times are in seconds, or in the interval's unit.
            step = np.ptp(piece[:2, 0]) * header.fs
            unit_s = unit_s or min(1.0, header.time_unit_s, key=lambda unit: abs(step * unit - 1))
            piece[:, 0] *= unit_s
            yield piece
        n_rows += len(piece)


def _factors(header: _Header, first: _Header, number: int) -> list[float]:
    """What brings the times and each channel to the first block's units. Ranges may change."""
    if header.fs != first.fs or [c.name for c in header.channels] != [
        c.name for c in first.channels
    ]:
        cause = f"block {number + 1} has another rate or other channels than the first"
        raise ReadError(f"{cause}; export the blocks one by one")
    sizes = [[millivolts_per(c.unit) for c in h.channels] for h in (header, first)]
    return [
        1.0,
        *(own / wanted if own and wanted else 1.0 for own, wanted in zip(*sizes, strict=True)),
    ]


def _is_key(line: str) -> bool:
    return "=" in line and bool(_KEY.match(line))


def _parse_header(lines: Sequence[str]) -> _Header:
    cells = {}
    for line in lines:
        if key := _KEY.match(line):
            delimiter = key[2].strip(" ") or "\t"
            cells[key[1]] = Dialect(delimiter).cells(line[key.end() :].rstrip(f"\n{delimiter}"))
    intervals = set(cells.get("Interval", ()))
    if len(intervals) != 1 or not (interval := _QUANTITY.fullmatch(intervals.pop())):
        raise described.damaged_header("does not give one interval for all channels")
    channels = []
    for k, title in enumerate(cells.get("ChannelTitle") or [""] * len(cells.get("Range", ()))):
        unit, span = (("".join(cells.get(key, [])[k : k + 1])) for key in ("UnitName", "Range"))
        in_range = _QUANTITY.fullmatch(span)
        channels.append(Channel(title, unit.strip("*") or (in_range[2] if in_range else "")))
    days = re.fullmatch(NUMBER, cells.get("ExcelDateTime", [""])[0])
    return _Header(
        fs=described.rate_from(*interval.groups()),
        time_unit_s=seconds_per(interval[2]) or 1.0,
        start_s=to_float(days[0]) * 86_400 if days else None,
        counts_from_start=cells.get("TimeFormat") == ["StartOfBlock"],
        channels=channels,
    )
