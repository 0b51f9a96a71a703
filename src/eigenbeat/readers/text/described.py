"""Read the rows below a header that has described the channels. The device layouts share this."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import mode

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Channel, Signals, seconds_per
from eigenbeat.readers.checks import NO_SAMPLES, check_channel_count
from eigenbeat.readers.leads import Kind, spell
from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.tables.timeline import roundest
from eigenbeat.readers.text.dialect import bare, find_dialect, is_blank
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.rows import RowFormat, RowReader
from eigenbeat.readers.text.titles import to_float

NUMBER = r"\d{0,12}[.,]?\d{1,20}(?:[eE][-+]?\d{1,3})?"
PROBE_ROWS = 200
_PRINTED_PRECISION = 1e-5  # programs print an interval with six digits: 2.77778 ms
_SURFACE_LEAD = re.compile(r"I{1,3}|-?aV[RLF]|V\dR?|V[xyz]|ECG\d*")

logger = logging.getLogger("eigenbeat")


def rate_from(interval: str, unit: str) -> float:
    if not (interval_s := to_float(interval) * (seconds_per(unit) or 0)):
        raise damaged_header("gives no sampling interval")
    return roundest(1 / interval_s, _PRINTED_PRECISION)


def damaged_header(cause: str) -> ReadError:
    return ReadError(f"its header {cause}; export it again")


def ep_channel(label: str, unit: str) -> Channel:
    """A channel of an electrophysiology lab, where catheters have any name, even CS1 or D2."""
    is_surface = _SURFACE_LEAD.fullmatch(spell(label))
    return Channel(label, unit, kind=Kind.ECG if is_surface else Kind.OTHER)


def rows_below(
    lines: Sequence[str], n_header_lines: int, channels: Sequence[Channel], max_leading: int = 0
) -> RowFormat:
    """The format of rows with a cell for each channel, after up to `max_leading` cells of times."""
    check_channel_count(len(channels))
    rows = [line for line in lines[n_header_lines:][:PROBE_ROWS] if bare(line)]
    if not (rows := [row for row in rows if not is_blank(row)]):
        raise ReadError(NO_SAMPLES)
    dialect = find_dialect(rows, len(channels))
    width = mode(len(dialect.split(row)) for row in rows)
    n_filled = mode(len(dialect.split(row.rstrip(f" {dialect.delimiter}"))) for row in rows)
    n_leading = max(n_filled - len(channels), 0)
    if not channels or width < len(channels) or n_leading > max_leading:
        raise damaged_header(f"names {len(channels)} channels, and its rows have {n_filled} cells")
    return RowFormat(dialect, n_header_lines, dict(enumerate(channels, n_leading)), width, width)


def read_rows(file: TextFile, rows: RowFormat, fs: float | None) -> Table:
    return RowReader(rows).table(file.pieces(rows.n_title_lines), fs)


def calibrated(table: Table, gains: Sequence[float], offsets: Sequence[float] | float = 0) -> Table:
    return replace(table, rows=lambda start, stop: table.rows(start, stop) * gains + offsets)


def as_channels(table: Table) -> Signals:
    """Each column is a channel, and none is searched for times."""
    channels = [column._replace(fs=table.fs, n_samples=table.n_rows) for column in table.columns]
    return Signals(channels, lambda indices, start, stop: table.rows(start, stop)[:, indices])


def read_channels(file: TextFile, rows: RowFormat, fs: float | None) -> Signals:
    return as_channels(read_rows(file, rows, fs))


def warn_of_other_length(file: TextFile, signals: Signals, n_stated: int | None) -> None:
    if n_stated and (n_held := signals.channels[0].n_samples) != n_stated:
        how = "it is cut short" if n_held < n_stated else "it is longer than its header says"
        counts = f"the header counts {n_stated} samples, and the {n_held} that it holds are read"
        logger.warning("%s: %s: %s", file.path, how, counts)
