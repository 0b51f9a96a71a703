"""Opening a record as a Recording whose windows are read on demand."""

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
from eigenbeat.readers.failures import blaming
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
    """Open one record, given as a path or a URL, with or without its extension.

    The result has `.signal` of shape (n_samples, n_leads) in mV, `.fs` and `.leads`.
    `fs` in Hz and `unit` ("V", "mV", "uV" or "nV") apply to files that state none.
    `leads` chooses channels by name; by default, all ECG leads are read.
    Raises ReadError for a file that cannot be read, and its subclass NoEcgError if it has no ECG.
    """
    options = {"fs_hz": fs, "leads": () if leads is None else leads, "unit": unit}
    return open_record(find_record(os.fspath(path)), ReadSettings.from_options(options))


def open_record(source: SourceRecord, settings: ReadSettings) -> Recording:
    """Check the record's files and open it. A failure, now or in a later window, is a ReadError."""
    with blaming(source.location):
        if not source.files:
            raise ReadError("listed in RECORDS, but not there; fetch it, or remove the entry")
        format = BY_EXTENSION.get(extension_of(source.location))
        if format is None:
            raise ReadError(
                f"not a known format; files that are read end in {', '.join(BY_EXTENSION)}"
            )
        copy = _LocalCopy(source)
        recording = to_recording(format.open(copy.path), settings)

    def load(start: int, stop: int, _keep: _LocalCopy = copy) -> Matrix:
        with blaming(source.location):
            return recording.excerpt(start, stop)

    return replace(recording, _load=load, database=source.database, name=source.name)


class _LocalCopy:
    """The record on this machine. Remote files go to a folder that lasts as long as this object."""

    def __init__(self, source: SourceRecord) -> None:
        self.path = Path(source.location)
        if not files.is_remote(source.location):
            return
        self._folder = TemporaryDirectory(prefix="eigenbeat-")
        self.path = Path(self._folder.name, files.base_name(source.location))
        for file in source.files:
            target = self.path.parent / file.location.removeprefix(
                f"{files.parent(source.location)}/"
            )
            target.parent.mkdir(parents=True, exist_ok=True)
            store, path = files.filesystem(file.location)
            try:
                with files.remote_errors(file.location):
                    store.get_file(path, str(target))
            except OSError as error:
                raise ReadError(
                    f"{target.name} could not be fetched ({error}); run again"
                ) from None
