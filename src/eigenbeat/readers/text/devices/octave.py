"""What Octave's `save` writes by default, often as `.mat`: one variable below another, as text."""

from collections.abc import Sequence

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.general import read_table
from eigenbeat.readers.text.layout import Layout

NAME = "Octave text"


def recognises(lines: Sequence[str]) -> bool:
    return any(line.startswith("# Created by Octave") for line in lines[:1])


def read(file: TextFile) -> Signals:
    """Only a single matrix is a table. `ndims` begins an array whose axes are run together."""
    if sum(piece.count("# name:") + piece.count("# ndims:") for piece in file.pieces(0)) > 1:
        raise ReadError("it holds more than a plain matrix, as text; save it in Octave with -v7")
    return read_table(file, Layout(file.lines)).signals()
