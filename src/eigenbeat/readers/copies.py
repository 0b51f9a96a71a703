"""Temporary local copies of files that are remote or in a zip archive, for the readers."""

import logging
import posixpath
import shutil
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.files import open_file
from eigenbeat.readers.locations import parent, stays_inside
from eigenbeat.readers.remote import is_remote, remote
from eigenbeat.readers.source import SourceFile
from eigenbeat.system.processes import temporary_folder

_FOLDERS_KEPT = 2  # in BIDS, the folders of the subject and the session say which sidecars apply
_originals: dict[Path, str] = {}  # the location of each copy's file


class LocalFiles:
    """Local paths for some files, which lie to each other as before. Copies go with this object."""

    def __init__(self, files: Sequence[SourceFile]) -> None:
        self._copies: dict[SourceFile, Path] = {}
        if not (files[0].archive or is_remote(files[0].location)):
            return
        folder = temporary_folder()
        weakref.finalize(self, _remove, folder, self._copies.values())
        shared = parent(posixpath.commonprefix([file.location for file in files]))
        named = [name for name in shared.rpartition("://")[2].split("/")[1:] if stays_inside(name)]
        for file in files:
            path = file.location.removeprefix(f"{shared}/")
            self._copies[file] = Path(folder, *named[-_FOLDERS_KEPT:], path)
            _copy(file, self._copies[file])
            _originals[self._copies[file]] = without_credentials(file.location)

    def path(self, file: SourceFile) -> Path:
        return self._copies.get(file) or Path(file.location)


shared_files = lru_cache(maxsize=2)(LocalFiles)  # all records of one file are read from one copy


def seekable(file: SourceFile) -> SourceFile:
    """In an archive, each step back unpacks a file anew, so a header is parsed in a copy."""
    if not file.archive:
        return file
    return SourceFile(shared_files((file,)).path(file).as_posix(), file.size, file.stamp)


@contextmanager
def standing_for(original: Path, copy: Path) -> Iterator[None]:
    """Meanwhile, a warning about the copy names the original."""
    _originals[copy] = _originals.get(original, str(original))
    try:
        yield
    finally:
        del _originals[copy]


def _remove(folder: str, copies: Iterable[Path]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    for path in copies:
        _originals.pop(path, None)


def _name_original(message: logging.LogRecord) -> bool:
    """A reader's warning begins with the path that it was given, which the user does not know."""
    if isinstance(message.args, tuple) and message.args and isinstance(message.args[0], Path):
        message.args = (_originals.get(message.args[0], message.args[0]), *message.args[1:])
    return True


logging.getLogger("eigenbeat").addFilter(_name_original)


def _copy(file: SourceFile, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        if file.archive:
            with open_file(file) as packed, target.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
        else:
            with remote(file.location) as (store, path):
                store.get_file(path, str(target))
    except OSError as error:
        if file.archive:
            cause = f"could not be unpacked ({error.strerror or error}); check the archive"
            raise ReadError(f"{target.name} {cause}") from None
        raise ReadError(f"{target.name} could not be fetched ({error}); run again") from None
