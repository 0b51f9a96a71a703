"""The table of the formats that are read, and their extensions."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from eigenbeat.readers.arrays import hdf5, matlab, numpy_files, reader
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.clinical import (
    aecg,
    atc,
    cardiosoft,
    dicom,
    documents,
    ishne,
    mortara,
    muse,
    philips,
    scp,
)
from eigenbeat.readers.edf import is_edf, open_edf
from eigenbeat.readers.lab import acq, brainvision, wav, workbook
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceFile
from eigenbeat.readers.tables.parquet import open_parquet, parquet_holds_signal
from eigenbeat.readers.text.reader import open_text
from eigenbeat.readers.text.sidecars import sidecars_of
from eigenbeat.readers.text.sniffing import TEXT_EXTENSIONS, why_no_signal
from eigenbeat.readers.wfdb.record import open_wfdb

SNIFF_BYTES = 2**15  # enough for the title rows and some samples of 256 leads


class Format(NamedTuple):
    """A format's name for people, its extensions in lower case, and the functions of its module.

    `open` gets a local path. The other functions get `start`, a file's first SNIFF_BYTES, or a
    SourceFile, which may be remote or in a zip: they read it by `read_start` or `open_binary`.

    Attributes
    ----------
    open : (path) -> Signals, and (path, member) -> Signals if there are `members`
    bytes_per_value : int
        About what a sample of one lead takes in the file, to size batches.
    recognises : (start) -> bool
        Whether a file is surely in this format, whatever it is called.
    why_no_record : (file, start) -> str or None
        Why such a file is passed over in a folder. A broken record gives None, so that it fails.
    companions : (file) -> locations
        Where the record's other files would be. Those that exist are hashed and fetched with it.
    members : (file) -> names
        The records of a file that holds several, from its header alone. Empty if it holds one.
    takes_settings : bool
        Whether `open` and `members` need `settings=`, to choose among a file's variables.
    """

    name: str
    extensions: tuple[str, ...]
    open: Callable[..., Signals]
    bytes_per_value: int = 2
    recognises: Callable[[bytes], bool] | None = None
    why_no_record: Callable[[SourceFile, bytes], str | None] | None = None
    companions: Callable[[SourceFile], Iterable[str]] | None = None
    members: Callable[..., Sequence[str]] | None = None
    takes_settings: bool = False

    def given(self, settings: ReadSettings) -> "Format":
        if not self.takes_settings:
            return self
        members = self.members and partial(self.members, settings=settings)
        return self._replace(open=partial(self.open, settings=settings), members=members)


def _of_arrays(
    name: str, extensions: str, load: reader.Load, recognises: Callable[[bytes], bool] | None
) -> Format:
    return Format(
        name,
        tuple(extensions.split()),
        partial(reader.open_arrays, load),
        bytes_per_value=4,
        recognises=recognises,
        why_no_record=partial(reader.why_no_record, load),
        members=partial(reader.members_of, load),
        takes_settings=True,
    )


def _unless(holds: Callable[[SourceFile, bytes], bool]) -> Callable[..., str | None]:
    return lambda file, start: None if holds(file, start) else "it holds no signal"


WFDB = Format("WFDB", (".hea",), open_wfdb)
TEXT = Format(
    "text",
    TEXT_EXTENSIONS,
    open_text,
    bytes_per_value=6,
    why_no_record=why_no_signal,
    companions=sidecars_of,
)
FORMATS = (
    WFDB,
    # Clinical formats
    Format("EDF", (".edf", ".bdf", ".rec"), open_edf, 2, is_edf),
    Format("DICOM", (".dcm", ".dicom"), dicom.open_dicom, 2, dicom.is_dicom, dicom.why_no_waveform),
    Format("SCP-ECG", (".scp",), scp.open_scp, 1, scp.is_scp),
    Format("HL7 aECG", (".xml",), aecg.open_aecg, 4, aecg.is_aecg),
    Format("GE MUSE XML", (".xml",), muse.open_muse, 3, muse.is_muse),
    Format("GE CardioSoft XML", (".xml",), cardiosoft.open_cardiosoft, 4, cardiosoft.is_cardiosoft),
    Format("Philips XML", (".xml",), philips.open_philips, 2, philips.is_philips),
    Format("Mortara XML", (".xml",), mortara.open_mortara, 3, mortara.is_mortara),
    Format("XML", (".xml",), documents.refuse_other_xml, why_no_record=documents.why_other_xml),
    Format("ISHNE", (".ecg",), ishne.open_ishne, 2, ishne.is_ishne, ishne.why_not_ishne),
    Format("AliveCor ATC", (".atc",), atc.open_atc, 2, atc.is_atc),
    # Arrays, and the formats of laboratories
    Format("Parquet", (".parquet",), open_parquet, why_no_record=_unless(parquet_holds_signal)),
    _of_arrays("NumPy", ".npy", numpy_files.npy_variables, numpy_files.is_npy),
    _of_arrays("NumPy archive", ".npz", numpy_files.npz_variables, numpy_files.is_npz),
    _of_arrays("MATLAB", ".mat", matlab.matlab_variables, matlab.is_matlab),
    _of_arrays("HDF5", ".h5 .hdf5 .hdf", hdf5.hdf5_variables, hdf5.is_hdf5),
    Format("BIOPAC AcqKnowledge", (".acq",), acq.open_acq, recognises=acq.is_acq),
    Format(
        "BrainVision",
        (".vhdr", ".ahdr"),
        brainvision.open_brainvision,
        recognises=brainvision.is_brainvision,
        companions=brainvision.brainvision_companions,
    ),
    Format("WAV", (".wav",), wav.open_wav, recognises=wav.is_wav),
    Format(
        "Excel workbook",
        (".xlsx", ".xlsm"),
        workbook.open_workbook,
        bytes_per_value=8,
        recognises=workbook.is_workbook,
        why_no_record=workbook.why_workbook_is_no_record,
        members=workbook.workbook_members,
        takes_settings=True,
    ),
    # Text
    TEXT,
)
EXTENSIONS = {
    extension: [format for format in FORMATS if extension in format.extensions]
    for listed in FORMATS
    for extension in listed.extensions
}


def extension_of(location: str) -> str:
    """In lower case. It has two parts where the table lists such a one, as ".csv.gz"."""
    rest, dot, last = location.rpartition("/")[2].lower().rpartition(".")
    if "." in rest and (double := f".{rest.rpartition('.')[2]}.{last}") in EXTENSIONS:
        return double
    return dot and f".{last}"


def stem_of(location: str) -> str:
    return location[: len(location) - len(extension_of(location))]
