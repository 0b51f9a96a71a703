"""The formats that are read, by file extension."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eigenbeat.readers.channels import Signals
from eigenbeat.readers.wfdb.record import open_wfdb

SNIFF_BYTES = 2**15  # enough for the title rows and some samples of 256 leads


@dataclass(frozen=True)
class Format:
    """`holds_signal` judges a file by its start, where other files share the extension."""

    extensions: tuple[str, ...]
    open: Callable[[Path], Signals]
    bytes_per_value: int
    holds_signal: Callable[[bytes], bool] | None = None


WFDB = Format((".hea",), open_wfdb, 2)

# Of several files with one name, the format that stands first here gives the record that name.
FORMATS = (WFDB,)
BY_EXTENSION = {extension: format for format in FORMATS for extension in format.extensions}


def extension_of(location: str) -> str:
    _, dot, extension = location.rpartition("/")[2].rpartition(".")
    return dot + extension.lower() if dot else ""
