"""Hand a record's files to the reader of their format, or say why there is none."""

from posixpath import basename

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.archives import open_archive
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.contents import UNKNOWN, contents_of, format_of, is_archive, is_table
from eigenbeat.readers.copies import LocalFiles, shared_files
from eigenbeat.readers.files import read_start, start_of
from eigenbeat.readers.formats import FORMATS, SNIFF_BYTES, TEXT, Format
from eigenbeat.readers.other_files import told_by_content
from eigenbeat.readers.placeholders import MAX_POINTER_BYTES, placeholder
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceFile, SourceRecord


def open_signals(source: SourceRecord, settings: ReadSettings) -> tuple[Signals, LocalFiles]:
    """The record's signals, and the local copies that must be kept as long as they are read."""
    if not source.files:
        raise ReadError("listed in RECORDS, but not there; fetch it, or remove the entry")
    main, *parts = source.files
    if main.location.lower().endswith(".zip") and main.size > MAX_POINTER_BYTES:
        _refuse_archive(main, start_of(main, SNIFF_BYTES))  # before it is fetched
    local = shared_files(source.files) if source.member else LocalFiles(source.files)
    path = local.path(main)
    start = read_start(path, min(main.size, SNIFF_BYTES))
    if absent := placeholder(main, start):
        raise ReadError(absent)
    for part in parts:
        if part.size <= MAX_POINTER_BYTES and (
            absent := placeholder(part, read_start(local.path(part), part.size))
        ):
            raise ReadError(f"{basename(part.location)} is {absent}")
    _refuse_archive(main, start)
    format = _format(main, start).given(settings)
    if source.member:
        return format.open(path, source.member), local
    if format.members and (members := format.members(SourceFile(str(path), main.size, main.stamp))):
        lacks_rate = any(channel.fs is None for channel in format.open(path, members[0]).channels)
        rate = ", and pass --fs (in Python, fs=), as it has no sampling rate"
        raise ReadError(
            f"it holds {len(members)} records; run on the file or name one, such as "
            f"{basename(main.location)}/{members[0]}{rate * (lacks_rate and not settings.fs_hz)}"
        )
    return format.open(path), local


def _refuse_archive(file: SourceFile, start: bytes) -> None:
    """An archive is a record only if it could not be entered."""
    if is_archive(file, start):
        open_archive(file)
        raise ReadError("a zip archive; name a record in it")


def _format(file: SourceFile, start: bytes) -> Format:
    """A table that is named as a source is read under any extension."""
    format = format_of(file, start)
    if format and format.recognises and format.recognises(start):
        return format
    if other := told_by_content(start):
        raise ReadError(other)
    if format or is_table(file, start):
        return format or TEXT
    reason = contents_of(file, start, ReadSettings()).reason or UNKNOWN
    if reason == UNKNOWN:
        reason += f"; the formats are {', '.join(known.name for known in FORMATS)}"
    raise ReadError(reason)
