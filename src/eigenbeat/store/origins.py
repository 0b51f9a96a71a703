"""Reopen the signal of a stored record, with the settings that gave its results."""

from eigenbeat.core.errors import ReadError
from eigenbeat.core.recording import Recording
from eigenbeat.readers.discovery import find_record
from eigenbeat.readers.opening import open_record
from eigenbeat.settings import Settings
from eigenbeat.settings.loading import with_values
from eigenbeat.store.fingerprints import signal_hash, signal_stamp
from eigenbeat.store.records import RecordNote


def settings_of(note: RecordNote) -> Settings:
    return with_values(Settings(), note.settings)


def reopen(note: RecordNote) -> Recording:
    """Raises ReadError if the files are gone, or no longer the ones that were analysed."""
    source = find_record(note.location)
    if signal_stamp(source) != note.stamp.split()[0] and signal_hash(source) != note.signal:
        raise ReadError(f"{note.location}: it has changed since it was analysed; run again first")
    return open_record(source, settings_of(note).read)
