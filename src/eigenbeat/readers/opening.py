"""Open a record as a Recording whose windows are read on demand."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import ReadError
from eigenbeat.core.recording import Recording
from eigenbeat.readers import files
from eigenbeat.readers.channels import to_recording
from eigenbeat.readers.discovery import find_record
from eigenbeat.readers.errors import as_read_error
from eigenbeat.readers.formats import BY_EXTENSION, extension_of
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceRecord


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    unit: str | None = None,
) -> Recording:
    """Open the ECG leads of one record. Samples are loaded when they are first used.

    Parameters
    ----------
    path : str or path-like
        A file or an fsspec URL, with or without its extension. The formats are WFDB, EDF, BDF,
        DICOM, SCP-ECG, HL7 aECG, Parquet, NumPy and delimited text.
    fs : float, optional
        Sampling rate in Hz, for a file that states none.
    leads : sequence of str, optional
        The channels to read, by any spelling of their names and in this order.
        By default, all ECG leads.
    unit : {"V", "mV", "uV", "nV"}, optional
        Unit of the samples, for a file that states none.

    Returns
    -------
    Recording
        `signal` has shape (n_samples, n_leads), in mV, with NaN for a missing sample, and
        `window(start, stop)` gives a part of it. `fs` is the rate of the fastest lead, to which
        slower ones are interpolated. If the unit is unknown, the file's numbers are kept and
        `calibrated` is False.

    Raises
    ------
    ReadError
        If the file is missing, damaged or ambiguous. The message names the cause and the remedy.
    NoEcgError
        A ReadError, if no channel is an ECG lead.

    Examples
    --------
    >>> record = eigenbeat.read("mitdb/101")
    >>> record.signal.shape, record.fs, record.leads
    ((650000, 2), 360.0, ('MLII', 'V1'))
    """
    options = {"fs_hz": fs, "leads": () if leads is None else leads, "unit": unit}
    return open_record(find_record(os.fspath(path)), ReadSettings.from_options(options))


def open_record(source: SourceRecord, settings: ReadSettings) -> Recording:
    """Check the record's files and open it. A failure, now or in a later window, is a ReadError."""
    with as_read_error(source.location):
        if not source.files:
            raise ReadError("listed in RECORDS, but not there; fetch it, or remove the entry")
        format = BY_EXTENSION.get(extension_of(source.location))
        if format is None:
            raise ReadError(
                f"not a known format; files that are read end in {', '.join(BY_EXTENSION)}"
            )
        path, copy = Path(source.location), None
        if files.is_remote(source.location):
            copy = TemporaryDirectory(prefix="eigenbeat-")
            path = _download(source, Path(copy.name))
        recording = to_recording(format.open(path), settings)

    def load(start: int, stop: int, _keep_alive: object = copy) -> Matrix:
        with as_read_error(source.location):
            return recording.excerpt(start, stop)

    return replace(recording, _load=load, database=source.database, name=source.name)


def _download(source: SourceRecord, folder: Path) -> Path:
    """Copy a remote record's files into the folder, and return the path of its main file."""
    for file in source.files:
        target = folder / file.location.removeprefix(f"{files.parent(source.location)}/")
        target.parent.mkdir(parents=True, exist_ok=True)
        store, path = files.filesystem(file.location)
        try:
            with files.remote_errors(file.location):
                store.get_file(path, str(target))
        except OSError as error:
            raise ReadError(f"{target.name} could not be fetched ({error}); run again") from None
    return folder / files.base_name(source.location)
