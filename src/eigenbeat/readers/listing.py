"""Walk local folders, remote folders and zip archives, and say what a walk leaves out."""

import logging
import os
import re
import stat
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from posixpath import basename

from eigenbeat.readers.archives import Archive, open_archive
from eigenbeat.readers.locations import parent, stays_inside
from eigenbeat.readers.remote import PARALLEL_REQUESTS, is_remote, remote, remote_file, remote_files
from eigenbeat.readers.source import SourceFile

RESULT_MARKER = "eigenbeat.json"
RESULTS = "a result folder"
HIDDEN_FILE, HIDDEN_FOLDER = "a hidden file", "a hidden folder"
NOT_A_FILE = "a pipe, socket or device, not a file"
_HIDDEN = re.compile(r"\.|~\$|(?:__MACOSX)?\Z")  # the start of a name; an empty one is no name

logger = logging.getLogger("eigenbeat")


class Listing:
    """A cache of file sizes and stamps, which a walk fills for a whole folder at once.

    Local files bypass fsspec, whose walk does not follow links and cannot skip a folder.
    `left_out` has the reason for each file or whole folder that the walks did not return.
    """

    def __init__(self, exclude: str | None = None) -> None:
        self.left_out: dict[str, str] = {}
        self._exclude = exclude and _real(exclude)  # a folder that no walk enters
        self._files: dict[str, SourceFile] = {}
        self._absent: set[str] = set()
        self._walked: set[str] = set()
        self._archives: dict[str, SourceFile] = {}

    def file(self, location: str) -> SourceFile | None:
        if file := self._files.get(location):
            return file
        if (folder := parent(location)) in self._walked or location in self._absent:
            return None
        if archive := self._archive_at(folder):
            return archive.files.get(location)
        if file := _look_up(location):
            self._files[location] = file
        else:
            self._absent.add(location)
        return file

    def files(self, locations: Sequence[str]) -> list[SourceFile]:
        """Those that exist, of some files in one folder."""
        folder = parent(locations[0])
        if is_remote(folder) and folder not in self._walked and not self._archive_at(folder):
            with ThreadPoolExecutor(PARALLEL_REQUESTS) as pool:
                return list(filter(None, pool.map(self.file, locations)))
        return list(filter(None, map(self.file, locations)))

    def is_folder(self, location: str) -> bool:
        """An archive is one, once it has been entered."""
        if archive := self._archive_at(location):
            return location in archive.folders
        if not is_remote(location):
            return os.path.isdir(location)  # noqa: PTH112 (Path.is_dir raises on a long name)
        with remote(location) as (store, path):
            return location in self._walked or (not self.file(location) and store.isdir(path))

    def enter(self, archive: SourceFile) -> None:
        """Treat a zip archive as a folder from now on. Raises ReadError if it is refused."""
        open_archive(archive)
        self._archives[archive.location] = archive
        self._absent.clear()

    def file_above(self, location: str) -> SourceFile | None:
        """The file that stands where one of this location's folders should be."""
        with suppress(PermissionError):  # credentials may be limited to a prefix
            while "/" in (location := parent(location)).rpartition("://")[2]:
                if (file := self.file(location)) or self.is_folder(location):
                    return file
        return None

    def walk(self, folder: str) -> list[SourceFile]:
        """The files below a folder, without hidden ones and result folders."""
        if archive := self._archive_at(folder):
            inside = f"{folder}/"
            self.left_out |= {k: why for k, why in archive.left_out.items() if k.startswith(inside)}
            named = {k[len(inside) :]: f for k, f in archive.files.items() if k.startswith(inside)}
            found = list(self._walk_names(folder, named))
        elif is_remote(folder):
            found = list(self._walk_names(folder, remote_files(folder)))
        else:
            found = list(self._walk_local(folder))
        self._files.update((file.location, file) for file in found)
        self._walked.update(parent(file.location) for file in found)
        return found

    def is_result_folder(self, folder: str) -> bool:
        return _real(folder) == self._exclude or bool(self.file(f"{folder}/{RESULT_MARKER}"))

    def _archive_at(self, location: str) -> Archive | None:
        """The entered archive that this location is, or lies in."""
        while self._archives and location:
            if location in self._archives:
                return open_archive(self._archives[location])
            location = parent(location)
        return None

    def _walk_local(self, folder: str, *ancestors: str) -> Iterator[SourceFile]:
        real = os.path.realpath(folder)
        if real in ancestors:
            self.left_out[folder] = "a link to a folder above it"
            return
        try:
            entries = list(os.scandir(folder))
        except OSError as error:
            if not ancestors:
                raise
            logger.warning("%s: folder left out: %s", folder, error.strerror)
            self.left_out[folder] = f"a folder that cannot be listed: {error.strerror}"
            return
        if ancestors and (real == self._exclude or any(e.name == RESULT_MARKER for e in entries)):
            self.left_out[folder] = RESULTS
            return
        for entry in entries:
            location = f"{folder}/{entry.name}"
            if _HIDDEN.match(entry.name):
                is_folder = self.is_folder(location)
                self.left_out[location] = HIDDEN_FOLDER if is_folder else HIDDEN_FILE
            elif file := _look_up(location):
                yield file
            elif self.is_folder(location):
                yield from self._walk_local(location, *ancestors, real)
            elif is_special(location):
                self.left_out[location] = NOT_A_FILE
            else:
                self.left_out[location] = "it cannot be looked at; check its folder's permissions"

    def _walk_names(self, folder: str, files: Mapping[str, SourceFile]) -> Iterator[SourceFile]:
        """For stores and archives, which list all files at once, by their paths in the folder."""
        results = {f"{folder}/{parent(name)}" for name in files if basename(name) == RESULT_MARKER}
        for name, file in files.items():
            if not stays_inside(name):
                self.left_out[file.location] = "its name leads outside the folder"
                continue
            location = folder
            for part in name.split("/"):
                location = f"{location}/{part}"
                if _HIDDEN.match(part):
                    is_file = location == file.location
                    self.left_out[location] = HIDDEN_FILE if is_file else HIDDEN_FOLDER
                    break
                if location in results or location == self._exclude:
                    self.left_out[location] = RESULTS
                    break
            else:
                yield file


def is_special(location: str) -> bool:
    """Whether there is something here, where neither a file nor a folder was found."""
    return not is_remote(location) and os.path.lexists(location)


def _real(location: str) -> str:
    return location if is_remote(location) else os.path.realpath(location)


def _look_up(location: str) -> SourceFile | None:
    """Only a regular file, so that no pipe is ever opened. A broken link counts as an empty one."""
    if is_remote(location):
        return remote_file(location)
    status = None
    try:
        status = os.lstat(location)
        if stat.S_ISLNK(status.st_mode):
            status = os.stat(location)  # noqa: PTH116 (a Path for each file slows discovery)
    except (OSError, ValueError):
        return SourceFile(location, 0, "") if status else None
    stamp = f"{status.st_mtime_ns}:{status.st_ctime_ns}"  # a copy can keep the old mtime only
    return SourceFile(location, status.st_size, stamp) if stat.S_ISREG(status.st_mode) else None
