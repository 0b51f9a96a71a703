"""The formats that are read, by file extension."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from eigenbeat.readers.channels import Signals
from eigenbeat.readers.dicom import open_dicom
from eigenbeat.readers.edf import open_edf
from eigenbeat.readers.files import FileStart
from eigenbeat.readers.npy import npy_holds_signal, open_npy
from eigenbeat.readers.parquet import open_parquet, parquet_holds_signal
from eigenbeat.readers.scp_aecg import open_aecg, open_scp, xml_holds_signal
from eigenbeat.readers.text.reader import open_text
from eigenbeat.readers.text.sniffing import csv_holds_signal, text_holds_signal
from eigenbeat.readers.wfdb.record import open_wfdb

SNIFF_BYTES = 2**15  # enough for the title rows and some samples of 256 leads


class Format(NamedTuple):
    """`holds_signal` tells records from other files with the same extension, by their start."""

    extensions: tuple[str, ...]
    open: Callable[[Path], Signals]
    bytes_per_value: int
    holds_signal: Callable[[FileStart], bool] | None = None


WFDB = Format((".hea",), open_wfdb, 2)

# Of several files with one name, the one whose format is listed first gets the plain name.
FORMATS = (
    WFDB,
    Format((".edf", ".bdf", ".rec"), open_edf, 2),
    Format((".dcm", ".dicom"), open_dicom, 2),
    Format((".scp",), open_scp, 1),
    Format((".xml",), open_aecg, 4, xml_holds_signal),
    Format((".parquet",), open_parquet, 2, parquet_holds_signal),
    Format((".npy",), open_npy, 4, npy_holds_signal),
    Format((".csv", ".tsv"), open_text, 6, csv_holds_signal),
    Format((".txt", ".dat", ".asc"), open_text, 6, text_holds_signal),
)
BY_EXTENSION = {extension: format for format in FORMATS for extension in format.extensions}


def extension_of(location: str) -> str:
    _, dot, extension = location.rpartition("/")[2].rpartition(".")
    return dot + extension.lower() if dot else ""
