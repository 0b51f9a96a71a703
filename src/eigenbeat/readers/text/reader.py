"""Open a text file: find its layout, parse its rows, and apply the header of a known device."""

import logging
import re
from pathlib import Path
from typing import TextIO

from eigenbeat.readers.channels import Signals
from eigenbeat.readers.decoding import decode, encoding_of
from eigenbeat.readers.files import read_start
from eigenbeat.readers.tables.table import Spool, Table
from eigenbeat.readers.text import devices
from eigenbeat.readers.text.ambiguity import ambiguity_warnings, refuse_misreadings
from eigenbeat.readers.text.layout import NoTableError, find_layout
from eigenbeat.readers.text.rows import RowReader

HEAD_BYTES = 2**17  # the titles must end in the first half of this
CONTROL_CHARACTERS = re.compile(r"[\x01-\x08\x0e-\x19]")

logger = logging.getLogger("eigenbeat")


def open_text(path: Path) -> Signals:
    start = read_start(str(path), HEAD_BYTES)
    lines = lines_of(start, is_whole=len(start) < HEAD_BYTES)
    layout = find_layout(lines)
    refuse_misreadings(layout, lines)
    reader = RowReader(layout)
    with path.open(encoding=encoding_of(start), errors="replace") as file:
        table = read_table(reader, file)
    for warning in (*ambiguity_warnings(layout, lines, table), *reader.warnings(table.n_rows)):
        logger.warning("%s: %s", path, warning)
    titles = lines[: layout.n_title_lines]
    if any(line.startswith(devices.OPENSIGNALS_MARK) for line in titles):
        table = devices.describe_opensignals(table, lines)
    return (devices.describe_watch(table) if layout.is_watch else table).signals()


def lines_of(start: bytes, is_whole: bool) -> list[str]:
    text = decode(start)
    if CONTROL_CHARACTERS.search(text):
        raise NoTableError(
            "it is not text; save it as CSV, or if it is a WFDB signal file, add its .hea file"
        )
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return lines if is_whole or len(lines) == 1 else lines[:-1]


def read_table(reader: RowReader, file: TextIO) -> Table:
    layout = reader.layout
    spool = Spool(reader.blocks(file), len(layout.columns))
    return Table(list(layout.columns.values()), spool.n_rows, spool.rows, layout.fs, layout.unit)
