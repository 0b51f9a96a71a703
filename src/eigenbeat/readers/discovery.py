"""Find the records in folders, RECORDS files, globs, URLs and PhysioNet databases."""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.readers import files
from eigenbeat.readers.formats import BY_EXTENSION, extension_of
from eigenbeat.readers.labels import find_label_files
from eigenbeat.readers.physionet.catalogue import SCHEME, look_up
from eigenbeat.readers.record_files import INDEX, RecordFiles, abridge
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceRecord

_WILDCARD = re.compile(r"[*?\[]")

logger = logging.getLogger("eigenbeat")


class _Source(NamedTuple):
    """The records of one source. Their names are their paths below `root`."""

    root: str
    locations: Sequence[str]
    database: str = ""
    settings: Mapping[str, object] = {}


def discover(
    sources: Sequence[str], settings: ReadSettings, exclude: str | None = None
) -> list[SourceRecord]:
    """Every record in the sources, once, sorted by database and name.

    A source is a folder, a record, a RECORDS file, a glob, `physionet:NAME` or an fsspec URL.
    The folder `exclude` is not searched. A broken record is returned too, and fails when opened.
    """
    search = _Search(exclude and files.absolute(os.fspath(exclude)))
    found = [search.source(os.fspath(source)) for source in sources]
    owners: dict[str, _Source] = {}
    for source in sorted(found, key=lambda source: len(source.root)):  # outermost root first
        for location in source.locations:
            owners.setdefault(location, source)
    databases = _name_databases({source.root: source.database for source in owners.values()})
    by_root = {source.root: _with_catalogue_defaults(settings, source.settings) for source in found}
    records = []
    for location, source in owners.items():
        own_files, n_values = search.contents(location)
        labels = list(find_label_files(location, search.listing, by_root[source.root]))
        records.append(
            SourceRecord(
                database=databases[source.root],
                name=_record_name(location, source.root, search),
                location=location,
                files=own_files,
                label_files=tuple(file for _, file in labels),
                n_values=n_values,
                settings=source.settings,
                label_kinds=tuple(kind for kind, _ in labels),
            )
        )
    return sorted(records, key=lambda record: (record.database, record.name))


def find_record(path: str) -> SourceRecord:
    """The one record that `path` names, without its labels."""
    record_files = RecordFiles()
    target = files.absolute(path)
    try:
        location = record_files.record_at(target)
        if location is None:
            is_folder = record_files.listing.is_folder(target)
            cause = "a folder; name one record in it" if is_folder else "no such record or file"
            raise ReadError(f"{path}: {cause}")
        own_files, n_values = record_files.contents(location)
    except OSError as error:
        raise ReadError(f"{path}: cannot be reached: {error}") from None
    folder = files.parent(location)
    name = _record_name(location, folder, record_files)
    return SourceRecord(files.base_name(folder), name, location, own_files, (), n_values)


class _Search(RecordFiles):
    """Resolves each kind of source to the locations of its records."""

    def __init__(self, exclude: str | None) -> None:
        super().__init__()
        self._exclude = exclude

    def source(self, source: str) -> _Source:
        if not source:
            raise UsageError("a source is empty; name a folder, a record, a glob or a URL")
        try:
            found = self._resolve(source)
        except (OSError, ReadError) as error:
            raise UsageError(f"{source}: cannot be listed: {error}") from None
        if not found.locations:
            raise UsageError(
                f"{source}: no ECG records here; looked for a {INDEX} file and for "
                f"signals in files that end in {', '.join(BY_EXTENSION)}"
            )
        return found

    def _resolve(self, source: str) -> _Source:
        if source.lower().startswith(SCHEME):
            return self._in_physionet(source)
        location = files.absolute(source)
        if self.listing.is_folder(location):
            return _Source(location, self._in_folder(location))
        if files.base_name(location).startswith(INDEX) and self.listing.file(location):
            return _Source(files.parent(location), list(self._in_index(location)))
        if record := self.record_at(location):
            return _Source(files.parent(record), [record])
        if _WILDCARD.search(source):
            return self._in_glob(location)
        raise UsageError(f"{source}: no such folder, record or file; check the path")

    def _in_physionet(self, source: str) -> _Source:
        from eigenbeat.readers.physionet.cache import fetch  # it loads an HTTP client

        database = look_up(source)
        folder = fetch(database).as_posix()
        records = self._in_folder(folder) if self.listing.is_folder(folder) else []
        return _Source(folder, records, database.name, database.settings)

    def _in_folder(self, folder: str) -> list[str]:
        """All records below the folder, and the absent ones that a RECORDS file lists."""
        found = self.listing.walk(folder, self._exclude)
        records = dict.fromkeys(self.records_among(found))
        indexes = [file for file in found if files.base_name(file.location) == INDEX]
        entries = [entry for index in indexes for entry in self.listed_in(index)]
        listed = {self._listed(entry) for entry in entries if not entry.endswith("/")}
        parts = {file.location for record in records for file in self.contents(record)[0]}
        covered = tuple(f"{files.parent(index.location)}/" for index in indexes)
        if extra := sorted(r for r in records if r not in listed and r.startswith(covered)):
            logger.info("Not listed in %s, and read as well: %s", INDEX, abridge(extra))
        absent = [r for r in listed - parts if not self.listing.is_folder(r.removesuffix(".hea"))]
        return [*records, *absent]

    def _in_index(self, location: str) -> Iterator[str]:
        """Only what a RECORDS file lists."""
        index = self.listing.file(location)
        for entry in self.listed_in(index) if index else ():
            folder = entry.rstrip("/")
            if not entry.endswith("/") or folder == files.parent(location):
                yield self._listed(folder)
            elif self.listing.file(f"{folder}/{INDEX}"):
                yield from self._in_index(f"{folder}/{INDEX}")
            else:
                yield from self._in_folder(folder)

    def _listed(self, entry: str) -> str:
        if self.listing.file(f"{entry}.hea"):
            return f"{entry}.hea"
        absent = entry if extension_of(entry) in BY_EXTENSION else f"{entry}.hea"
        return self.record_at(entry) or absent

    def _in_glob(self, pattern: str) -> _Source:
        """The records that match, by file or by name, and those in folders that match."""
        from fsspec.utils import glob_translate

        root = files.parent(pattern)
        while _WILDCARD.search(root) and not self.listing.is_folder(root):
            root = files.parent(root)
        if not self.listing.is_folder(root or "/"):
            return _Source(root, [])
        try:
            matcher = re.compile(glob_translate(pattern.removeprefix(f"{root}/")))
        except (ValueError, re.error) as error:
            raise UsageError(f"{pattern}: not a valid glob: {error}") from None

        def matches(location: str) -> bool:
            parts = location.removeprefix(f"{root}/").split("/")
            paths = ["/".join(parts[: k + 1]) for k in range(len(parts))]
            return any(map(matcher.match, [*paths, paths[-1].rpartition(".")[0]]))

        found = self.listing.walk(root, self._exclude)
        chosen = {self.record_at(f.location) for f in found if matches(f.location)}
        return _Source(root, self.records_among([f for f in found if f.location in chosen]))


def _with_catalogue_defaults(
    settings: ReadSettings, fallbacks: Mapping[str, object]
) -> ReadSettings:
    """The catalogue's annotators, where the user has left the default."""
    unset = (key for key, value in ReadSettings() if getattr(settings, key) == value)
    return settings.model_copy(
        update={key: fallbacks[f"read.{key}"] for key in unset if f"read.{key}" in fallbacks}
    )


def _record_name(location: str, root: str, record_files: RecordFiles) -> str:
    """The path below the root. The extension stays if another file gets the plain name."""
    extension = extension_of(location)
    stem = location[: len(location) - len(extension)]
    is_plain = extension in BY_EXTENSION and (
        location == f"{stem}.hea" or record_files.record_at(stem) in (location, None)
    )
    return _printable((stem if is_plain else location).removeprefix(f"{root}/"))


def _printable(name: str) -> str:
    """Escape the bytes of a file name that are not UTF-8, as Parquet cannot store them."""
    return name if name.isascii() else os.fsencode(name).decode(errors="backslashreplace")


def _name_databases(given: Mapping[str, str]) -> dict[str, str]:
    """Each root's name, with as many of its parents as tell it from the other roots."""
    parts = {root: re.findall(r"[^/:]+", f"{root}/{given[root]}") or ["root"] for root in given}
    depths = dict.fromkeys(given, 1)
    while True:
        names = {root: _printable("_".join(parts[root][-depths[root] :])) for root in given}
        counts = Counter(names.values())
        clashing = [root for root in given if counts[names[root]] > 1]
        if not clashing:
            return names
        if all(depths[root] >= len(parts[root]) for root in clashing):
            raise UsageError(f"{' and '.join(clashing)} would share a name; rename one of them")
        for root in clashing:
            depths[root] += 1
