"""Vernier Logger Pro and Graphical Analysis, as CSV with headings such as "Run 1: Time (s)".

Several runs stand side by side, and would pass for simultaneous leads.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.general import read_table
from eigenbeat.readers.text.layout import Layout

NAME = "Vernier export"
_RUN = r"(?:Latest|(?:Run|Data Set) ?\d*): ?"
_TIME = re.compile(rf"{_RUN}Time ?\(")


def recognises(lines: Sequence[str]) -> bool:
    return any(map(_TIME.search, lines))


def read(file: TextFile) -> Signals:
    if (n_runs := len(_TIME.findall(next(filter(_TIME.search, file.lines))))) > 1:
        raise ReadError(f"it holds {n_runs} runs side by side; export each to a file of its own")
    table = read_table(file, Layout(file.lines))
    columns = [column._replace(name=re.sub(_RUN, "", column.name)) for column in table.columns]
    return replace(table, columns=columns).signals()
