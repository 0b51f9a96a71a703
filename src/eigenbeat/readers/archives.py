"""List and read the files in a zip archive, where it lies. Nothing is unpacked beside it.

The location of such a file is its path as if the archive were a folder: `ward.zip/bed2/a.hea`.
"""

import errno
import io
import posixpath
import stat
import zipfile
import zlib
from contextlib import suppress
from functools import lru_cache
from typing import IO, Any, BinaryIO

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.checks import check_unpacked_size
from eigenbeat.readers.locations import parent, stays_inside
from eigenbeat.readers.remote import is_remote, remote
from eigenbeat.readers.source import SourceFile

ZIP_MARKS = (b"PK\3\4", b"PK\5\6")  # the second begins an empty archive
NESTED = "a zip archive within a zip archive; unpack the outer one"
_DAMAGED = "a zip archive that is damaged or cut short; copy it again"
_BLOCK_BYTES = 2**20  # of a request for a remote archive; fsspec keeps the last 32 blocks
_MAX_NAME_LENGTH = 1024  # of a path on macOS, and of a key on S3
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800  # flags of an entry
# Python unpacks bzip2 and LZMA without a bound on memory, whatever size the entry claims.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)

_last_seen: dict[str, SourceFile] = {}  # each archive, so that a location alone leads into it


class Archive:
    """An archive's directory. A ReadError says why the archive is refused as a whole."""

    def __init__(self, file: SourceFile) -> None:
        self.files: dict[str, SourceFile] = {}
        self.folders = {file.location}
        self.left_out: dict[str, str] = {}  # with the reason
        self._entries: dict[str, zipfile.ZipInfo] = {}
        self._zip = _open_zip(file)
        entries = [entry for entry in self._zip.infolist() if entry.filename[-1:] not in "/\\"]
        check_unpacked_size(sum(entry.file_size for entry in entries))
        if any(entry.flag_bits & _ENCRYPTED for entry in entries):
            raise ReadError("an encrypted zip archive; unpack it with its password")
        if any(entry.compress_type not in _METHODS for entry in entries):
            raise ReadError("a zip archive that is not packed by the deflate method; unpack it")
        for entry in entries:
            self._add(entry, file)

    def open(self, location: str) -> BinaryIO:
        if location not in self._entries:
            raise FileNotFoundError(errno.ENOENT, "not in the zip archive", location)
        return io.BufferedReader(_Unpacking(self._zip, self._entries[location]))

    def _add(self, entry: zipfile.ZipInfo, archive: SourceFile) -> None:
        name = _name_of(entry)
        location = f"{archive.location}/{posixpath.normpath(name)}"
        if not stays_inside(name):
            self.left_out[f"{archive.location}/{name}"] = "its name leads outside the archive"
        elif len(name) > _MAX_NAME_LENGTH:
            self.left_out[location[:_MAX_NAME_LENGTH]] = "its name is too long for a file"
        elif stat.S_ISLNK(entry.external_attr >> 16):
            self.left_out[location] = "a link within an archive, which is not followed"
        else:  # of two entries with one name the later counts, as it does when they are unpacked
            # By its checksum, a file stays up to date when others are added to the archive.
            self.files[location] = SourceFile(location, entry.file_size, f"{entry.CRC}", archive)
            self._entries[location] = entry
            while (location := parent(location)) not in self.folders:
                self.folders.add(location)


def open_archive(file: SourceFile) -> Archive:
    """The last few stay open, so a directory is parsed once for all of its records."""
    if file.archive:
        raise ReadError(NESTED)
    _last_seen[file.location] = file
    return _cached_archive(file)


def archive_around(location: str) -> Archive | None:
    """The archive that this location lies in, of those that have been opened."""
    while _last_seen and (location := parent(location)):
        if file := _last_seen.get(location):
            return _cached_archive(file)
    return None


_cached_archive = lru_cache(maxsize=4)(Archive)


def _open_zip(file: SourceFile) -> zipfile.ZipFile:
    """Of a remote archive, only the blocks that are needed are fetched."""
    source: str | IO[bytes] = file.location
    try:
        if is_remote(file.location):
            with remote(file.location) as (store, path):
                source = store.open(path, "rb", block_size=_BLOCK_BYTES, cache_type="blockcache")
        return zipfile.ZipFile(source)
    except OSError as error:
        raise ReadError(f"a zip archive that cannot be read ({error.strerror or error})") from None
    except Exception:  # zipfile passes on the errors of struct and of decoding
        raise ReadError(_DAMAGED) from None


def _name_of(entry: zipfile.ZipInfo) -> str:
    """macOS writes UTF-8 without saying so, and some Windows programs write backslashes."""
    name = entry.filename.replace("\\", "/")
    if not entry.flag_bits & _UTF8_NAME:
        with suppress(UnicodeError):
            return name.encode("cp437").decode()
    return name


class _Unpacking(io.RawIOBase):
    """A file in an archive. Damage is an OSError, as it is on a disk."""

    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        self._stream = self._checked(archive.open, entry)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return int(self._checked(self._stream.readinto, buffer))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return int(self._checked(self._stream.seek, offset, whence))

    @staticmethod
    def _checked(function: Any, *arguments: object) -> Any:
        try:
            return function(*arguments)
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError):
            raise OSError(errno.EIO, "damaged within its zip archive") from None
