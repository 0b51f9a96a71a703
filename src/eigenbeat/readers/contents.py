"""Judge one file by its name and first bytes: a record, many records, or none, and why."""

import re
from collections.abc import Collection
from contextlib import suppress
from posixpath import basename
from typing import NamedTuple

from eigenbeat.readers.archives import ZIP_MARKS
from eigenbeat.readers.channels import parse_heading
from eigenbeat.readers.copies import seekable
from eigenbeat.readers.files import decode
from eigenbeat.readers.formats import EXTENSIONS, FORMATS, TEXT, Format, extension_of
from eigenbeat.readers.labels import USUAL_ANNOTATORS
from eigenbeat.readers.other_files import told_by_content, told_by_extension
from eigenbeat.readers.placeholders import BROKEN_LINK, placeholder
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceFile
from eigenbeat.readers.text.devices import device_with_header
from eigenbeat.readers.text.file import GZIP_MARK
from eigenbeat.readers.text.sniffing import why_no_signal

DICOM_INDEX = "DICOMDIR"
UNKNOWN = "not in a format that is read, by its name or its content"
ANNOTATIONS = "WFDB annotations without their record"
NO_HEADER = "binary data, such as a WFDB signal file, that no .hea file names"
_DICOM_INDEX_CLASS = b"1.2.840.10008.1.3.10"
_DICOM_META_BYTES = 512
_LEFTOVER = re.compile(r"(?:\.(?:bak|old|orig|tmp|part|partial|crdownload)|~)$", re.IGNORECASE)
_NOTES = re.compile(r"RECORDS(?:-|$)|(?i:README|LICEN[CS]E|COPYING|CHANGELOG|(?:SHA\d*|MD5)SUMS)")
_ANNOTATORS = {*USUAL_ANNOTATORS, "ari", "man", "q1c", "q2c", "qt1", "qt2", "pu", "pu0", "pu1"}
_ZIP_BASED = (".npz", ".xlsx", ".xlsm")
_OFFICE_MARKS = re.compile(rb"\[Content_Types\]\.xml|mimetypeapplication/")
# Under these, a table is a record as a .txt file is. Under any other, it must show an ECG.
_TABLE_EXTENSIONS = ("", ".xls", ".ecg", ".ekg", ".text", ".data", ".tab", ".prn", ".lvm")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_CELL_ENDS = re.compile(r"[,;\t|\r\n]")
_MARKUP = re.compile(r"\s*[<{]")  # XML or JSON, whose samples may pass for a faulty table
_TEXT_PROBE_BYTES = 2048
_MAX_REMEMBERED = 8


class Contents(NamedTuple):
    """A file is passed over if there is a `reason`, and is otherwise one record or many.

    A broken one that was meant as a record has no reason, so that it fails when it is opened.
    """

    format: Format | None = None
    reason: str = ""
    members: Collection[str] = ()
    is_archive: bool = False
    is_broken: bool = False


# Files of many records, with `read.variable` and `read.axes`: each record asks again.
remembered: dict[tuple[SourceFile, str, tuple[str, ...]], Contents] = {}


def contents_of(file: SourceFile, start: bytes | None, settings: ReadSettings) -> Contents:
    """`start` is None for a file that cannot be read."""
    name = basename(file.location)
    if start is None:
        return _without_data(file, "it cannot be read; check its permissions")
    if absent := placeholder(file, start):
        return _without_data(file, absent, is_pointer=absent != BROKEN_LINK)
    if _LEFTOVER.search(name):
        return Contents(reason="a backup or an unfinished copy, by its name")
    if name.upper() == DICOM_INDEX or _DICOM_INDEX_CLASS in start[:_DICOM_META_BYTES]:
        return Contents(reason="the index of a DICOM disc, which has no samples itself")
    format = None
    try:
        if is_archive(file, start):
            return _remember(file, settings, Contents(is_archive=True))
        if not (format := format_of(file, start)):
            return Contents(reason=why_unknown(file, start))
        return _in_format(format, file, start, settings)
    except Exception:  # whatever the fault, opening the record reports it
        return Contents(format, is_broken=True)


def format_of(file: SourceFile, start: bytes) -> Format | None:
    """The content decides, and the extension only where no format recognises it.

    Of the formats that share an extension, one that cannot be recognised is then the likeliest.
    """
    extension = extension_of(file.location)
    named = EXTENSIONS.get(extension, [])
    if extension == ".hea":
        return named[0]
    if format := _recognised(named, start):
        return format
    if TEXT in named or _is_misnamed_table(file, start):
        return TEXT
    return min(named, key=lambda format: bool(format.recognises), default=None)


def is_archive(file: SourceFile, start: bytes) -> bool:
    """Workbooks, documents and `.npz` files are zip archives too, but not of files to search."""
    extension = extension_of(file.location)
    if not start.startswith(ZIP_MARKS):  # a damaged one must fail
        return extension == ".zip" and not format_of(file, start)
    if extension == ".zip":
        return True
    is_document = extension in _ZIP_BASED or told_by_extension(extension)
    return not (is_document or _OFFICE_MARKS.search(start) or _recognised([], start))


def why_unknown(file: SourceFile, start: bytes) -> str:
    """What a file is that no format takes."""
    if not file.size:
        return "an empty file"
    if reason := told_by_extension(extension_of(file.location)) or told_by_content(start):
        return reason
    if is_table(file, start):
        return "numbers under an unknown extension; if they are an ECG, rename the file to .txt"
    if _is_text(start):
        return "text without a signal"
    return ANNOTATIONS if extension_of(file.location)[1:] in _ANNOTATORS else UNKNOWN


def is_table(file: SourceFile, start: bytes) -> bool:
    """Whether the file would be a record if its name ended in .txt."""
    is_plain = _is_text(start) and not _MARKUP.match(decode(start[:_TEXT_PROBE_BYTES]))
    if (is_plain or start.startswith(GZIP_MARK)) and not told_by_content(start):
        with suppress(Exception):
            return not why_no_signal(SourceFile(".txt", file.size, file.stamp), start)
    return False


def _without_data(file: SourceFile, reason: str, is_pointer: bool = False) -> Contents:
    """Only its name can tell whether it stands for a record. DICOM files have no extension."""
    extension = extension_of(file.location)
    is_bare = is_pointer and not extension.strip(".0123456789")
    is_meant = extension in EXTENSIONS or extension == ".zip" or is_bare
    if is_meant and not _NOTES.match(basename(file.location)):
        return Contents(next(iter(EXTENSIONS.get(extension, ())), None), is_broken=True)
    return Contents(reason=reason)


def _in_format(format: Format, file: SourceFile, start: bytes, settings: ReadSettings) -> Contents:
    readable = seekable(file) if format.members else file
    if format.why_no_record and (reason := format.why_no_record(readable, start)):
        if format is TEXT and start and not _is_text(start):
            is_samples = extension_of(file.location) == ".dat"
            return Contents(reason=told_by_content(start) or (NO_HEADER if is_samples else reason))
        return Contents(format, reason)
    list_members = format.given(settings).members
    if not (members := list_members(readable) if list_members else ()):
        return Contents(format)
    return _remember(file, settings, Contents(format, members=dict.fromkeys(members)))


def _remember(file: SourceFile, settings: ReadSettings, contents: Contents) -> Contents:
    if len(remembered) >= _MAX_REMEMBERED:
        remembered.clear()
    remembered[file, settings.variable, settings.axes] = contents
    return contents


def _recognised(likeliest: list[Format], start: bytes) -> Format | None:
    return next((f for f in (*likeliest, *FORMATS) if f.recognises and f.recognises(start)), None)


def _is_misnamed_table(file: SourceFile, start: bytes) -> bool:
    """Lists of intervals and of annotations are tables too, under extensions of their own."""
    extension = extension_of(file.location)
    if told_by_extension(extension) or not is_table(file, start):
        return False
    if extension in _TABLE_EXTENSIONS or extension in EXTENSIONS:
        return True
    text = decode(start[:_TEXT_PROBE_BYTES])
    names_lead = any(
        parse_heading(cell.strip(' "')).is_lead for cell in set(_CELL_ENDS.split(text))
    )
    return names_lead or bool(device_with_header(text.splitlines()))


def _is_text(start: bytes) -> bool:
    return bool(start) and not _BINARY.search(decode(start[:_TEXT_PROBE_BYTES]))
