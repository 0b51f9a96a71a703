"""Find the records in folders, RECORDS files, globs, URLs and PhysioNet databases."""

import logging
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from posixpath import basename
from typing import NamedTuple

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.readers import files
from eigenbeat.readers.exported import is_exported_signal, is_exported_table
from eigenbeat.readers.files import below, parent, stays_inside
from eigenbeat.readers.formats import EXTENSIONS, extension_of
from eigenbeat.readers.labels import find_label_files
from eigenbeat.readers.record_files import RecordFiles, log_names
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import FoundFile, SourceFile, SourceRecord, Survey

INDEX = "RECORDS"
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
    An exported table is never a record. An exported signal is one if it is named or listed, or if
    its source has no other records.
    """
    search = _Search(exclude and files.absolute(os.fspath(exclude)))
    found = [search.source(os.fspath(source)) for source in sources]
    tables = [os.fspath(name) for name, f in zip(sources, found, strict=True) if not f.locations]
    if tables and len(tables) == len(sources):
        raise UsageError(f"{tables[0]}: exported results, not ECG records; name the records")
    log_names("Passed over, as they are exported results", tables)
    owners: dict[str, _Source] = {}
    for source in sorted(found, key=lambda source: len(source.root)):  # outermost root first
        for location in source.locations:
            owners.setdefault(location, source)
    databases = _name_databases({source.root: source.database for source in owners.values()})
    by_root = {source.root: _with_catalogue_defaults(settings, source.settings) for source in found}
    records = []
    for location, (root, _, _, defaults) in owners.items():
        own_files, n_values = search.contents(location)
        labels = list(find_label_files(location, search, by_root[root]))
        kinds, label_files = zip(*labels, strict=True) if labels else ((), ())
        identity = databases[root], search.record_name(location, root), location
        records.append(SourceRecord(*identity, own_files, label_files, n_values, defaults, kinds))
    return sorted(records, key=lambda record: (record.database, record.name))


def survey(sources: Sequence[str], settings: ReadSettings, exclude: str | None = None) -> Survey:
    """The records in the sources, and the account of their files."""
    records = discover(sources, settings, exclude)
    found = [
        FoundFile(r.database, f.location, "part" if k else "record", r.name, size=f.size)
        for r in records
        for k, f in enumerate(r.files + r.label_files)
    ]
    return Survey(records, found)


def find_record(path: str) -> SourceRecord:
    """The one record that `path` names, without its labels."""
    search, target = _Search(), files.absolute(path)
    try:
        if not (location := search.record_at(target)):
            is_folder = search.is_folder(target)
            cause = "a folder; name one record in it" if is_folder else "no such record or file"
            raise ReadError(f"{path}: {cause}")
        own_files, n_values = search.contents(location)
    except OSError as error:
        raise ReadError(f"{path}: cannot be reached: {error}") from None
    name = search.record_name(location, parent(location))
    return SourceRecord(basename(parent(location)), name, location, own_files, (), n_values)


class _Search(RecordFiles):
    """Resolves each kind of source to the locations of its records."""

    def source(self, source: str) -> _Source:
        """It has no locations if it holds only exported tables, which a shell's `*` may match."""
        if not source:
            raise UsageError("a source is empty; name a folder, a record, a glob or a URL")
        try:
            found = self._resolve(source)
            is_sound = bool(found.locations) or self._has_exported_table(files.absolute(source))
        except (OSError, ReadError) as error:
            raise UsageError(f"{source}: cannot be listed: {error}") from None
        if not is_sound:
            raise UsageError(
                f"{source}: no ECG records here; looked for a {INDEX} file and for "
                f"signals in files that end in {', '.join(EXTENSIONS)}"
            )
        return found

    def record_name(self, location: str, root: str) -> str:
        """The path below the root. The extension stays if another file gets the plain name."""
        extension = extension_of(location)
        stem = location[: len(location) - len(extension)]
        is_header = location == f"{stem}.hea" and not self._is_exported_signal(location)
        is_first = is_header or self.record_at(stem) in (location, None)
        name = stem if extension in EXTENSIONS and is_first else location
        return _printable(name.removeprefix(f"{root}/"))

    def _resolve(self, source: str) -> _Source:
        if source.lower().startswith("physionet:"):
            from eigenbeat.readers.physionet import fetch  # it loads an HTTP client

            database, copy = fetch(source)
            records = self._in_folder(copy.as_posix()) if copy.is_dir() else []
            return _Source(copy.as_posix(), records, database.name, database.settings)
        location = files.absolute(source)
        if self.is_folder(location):
            return _Source(location, self._in_folder(location))
        if basename(location).startswith(INDEX) and (index := self.file(location)):
            return _Source(parent(location), list(self._in_index(index)))
        if record := self.record_at(location):
            return _Source(parent(record), [] if self._has_exported_table(record) else [record])
        if _WILDCARD.search(source):
            return self._in_glob(location)
        raise UsageError(f"{source}: no such folder, record or file; check the path")

    def _in_folder(self, folder: str) -> list[str]:
        """All records below the folder, and the absent ones that a RECORDS file lists."""
        found = self.walk(folder)
        records = self.records_among(found)
        indexes = [file for file in found if basename(file.location) == INDEX]
        entries = [entry for index in indexes for entry in self._entries(index)]
        listed = {self._main_file(entry) for entry in entries if not entry.endswith("/")}
        records = self._without_exported_signals(records, listed)
        parts = {file.location for record in records for file in self.contents(record)[0]}
        covered = tuple(f"{parent(index.location)}/" for index in indexes)
        unlisted = [r for r in records if r not in listed and r.startswith(covered)]
        log_names(f"Not listed in {INDEX}, and read as well", unlisted)
        return records + [r for r in listed - parts if not self.is_folder(r.removesuffix(".hea"))]

    def _in_index(self, index: SourceFile) -> Iterator[str]:
        """Only what a RECORDS file lists."""
        for entry in self._entries(index):
            folder = entry.rstrip("/")
            if not entry.endswith("/") or folder == parent(index.location):
                yield self._main_file(folder)
            elif inner := self.file(f"{folder}/{INDEX}"):
                yield from self._in_index(inner)
            else:
                yield from self._in_folder(folder)

    def _entries(self, index: SourceFile) -> Iterator[str]:
        """What a RECORDS file names. A folder ends in a slash."""
        folder, previous = parent(index.location), ""

        def is_record(name: str) -> bool:
            return bool(name and stays_inside(name) and self.file(f"{folder}/{name}.hea"))

        for name in filter(
            None, map(str.strip, files.decode(files.read_whole(index)).splitlines())
        ):
            halves = name[: len(previous)], name[len(previous) :]
            if not stays_inside(name):
                logger.warning("%s: left out an entry that leads outside", index.location)
            elif all(halves) and not is_record(name) and all(map(is_record, halves)):
                yield from (below(folder, half) for half in halves)  # PTB-XL lacks one line break
            elif not name.startswith("#"):
                yield below(folder, name) + "/" * name.endswith("/")
            previous = name

    def _main_file(self, entry: str) -> str:
        """The file that an entry stands for, whether it exists or not."""
        header = f"{entry}.hea"
        if self.file(header):
            return header
        return self.record_at(entry) or (entry if extension_of(entry) in EXTENSIONS else header)

    def _in_glob(self, pattern: str) -> _Source:
        """The records that match, by file or by name, and those in folders that match."""
        from fsspec.utils import glob_translate

        root = parent(pattern)
        while _WILDCARD.search(root) and not self.is_folder(root):
            root = parent(root)
        if not self.is_folder(root or "/"):
            return _Source(root, [])
        try:
            matcher = re.compile(glob_translate(pattern.removeprefix(f"{root}/")))
        except (ValueError, re.error) as error:
            raise UsageError(f"{pattern}: not a valid glob: {error}") from None

        def matches(location: str) -> bool:
            parts = location.removeprefix(f"{root}/").split("/")
            paths = ["/".join(parts[: k + 1]) for k in range(len(parts))]
            return any(map(matcher.match, [*paths, paths[-1].rpartition(".")[0]]))

        found = self.walk(root)
        chosen = {self.record_at(f.location) for f in found if matches(f.location)}
        records = self.records_among([f for f in found if f.location in chosen])
        return _Source(root, self._without_exported_signals(records))

    def _without_exported_signals(
        self, records: list[str], listed: Collection[str] = ()
    ) -> list[str]:
        """A source that holds nothing else was given for their sake, and keeps them."""
        exported = {r for r in records if r not in listed and self._is_exported_signal(r)}
        if len(exported) == len(records) and not listed:
            return records
        log_names("Passed over, as they are exported signals (name them to read them)", exported)
        return [record for record in records if record not in exported]

    def _is_exported_signal(self, location: str) -> bool:
        file = self.file(location)
        return file is not None and is_exported_signal(file)

    def _has_exported_table(self, location: str) -> bool:
        """Whether this file is one, or this folder holds one."""
        if self.is_folder(location):
            return any(map(is_exported_table, self.walk(location)))
        file = self.file(self.record_at(location) or location)
        return file is not None and is_exported_table(file)


def _with_catalogue_defaults(given: ReadSettings, defaults: Mapping[str, object]) -> ReadSettings:
    """The catalogue's annotators, where the user gave none."""
    unset = ReadSettings.model_fields.keys() - given.model_fields_set
    update = {key: defaults[f"read.{key}"] for key in unset if f"read.{key}" in defaults}
    return given.model_copy(update=update)


def _printable(name: str) -> str:
    """Escape the bytes of a file name that are not UTF-8, as Parquet cannot store them."""
    return name if name.isascii() else os.fsencode(name).decode(errors="backslashreplace")


def _name_databases(given: Mapping[str, str]) -> dict[str, str]:
    """Each root's name, with as many of its parents as tell it from the other roots."""
    paths = {root: f"{without_credentials(root)}/{name}" for root, name in given.items()}
    parts = {root: re.findall(r"[^/:]+", path) or ["root"] for root, path in paths.items()}
    depths = Counter(list(given))
    while True:
        names = {root: _printable("_".join(parts[root][-depths[root] :])) for root in given}
        counts = Counter(names.values())
        if not (clashing := [root for root in given if counts[names[root]] > 1]):
            return names
        if all(depths[root] >= len(parts[root]) for root in clashing):
            raise UsageError(f"{' and '.join(clashing)} would share a name; rename one of them")
        depths.update(clashing)
