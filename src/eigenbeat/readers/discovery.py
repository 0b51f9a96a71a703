"""Find the records in some sources, and account for every file in them."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from posixpath import basename

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.readers.account import EXPORTED_TABLE, account_for, warn_of_unpacked_archives
from eigenbeat.readers.formats import EXTENSIONS
from eigenbeat.readers.labels import find_label_files
from eigenbeat.readers.listing import NOT_A_FILE, RESULTS, is_special
from eigenbeat.readers.locations import absolute, parent
from eigenbeat.readers.naming import name_databases, name_records
from eigenbeat.readers.remote import is_remote, remote_exists
from eigenbeat.readers.search import INDEX, Search, Source
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceRecord, Survey

_REASONS_IN_MESSAGE = 3


def survey(
    sources: Sequence[str],
    settings: ReadSettings,
    exclude: str | None = None,
    *,
    needs_records: bool = True,
) -> Survey:
    """Every record in the sources, once, sorted by database and name, and a row for every file.

    A source is a folder, a zip archive, a record, a RECORDS file, a glob, `physionet:NAME` or an
    fsspec URL. The folder `exclude` is not searched. A broken record is returned too, and fails
    when opened. An exported table is never a record. An exported signal is one if it is named or
    listed, or if its source has no other records. A source without records is a UsageError, if
    `needs_records`.
    """
    search = Search(exclude and absolute(os.fspath(exclude)), settings)
    found = _resolve(search, sources, settings, needs_records)
    records, databases = _records(search, found, settings)
    warn_of_unpacked_archives(records)
    return Survey(records, account_for(records, found, databases, search))


def discover(
    sources: Sequence[str], settings: ReadSettings, exclude: str | None = None
) -> list[SourceRecord]:
    """The records of `survey`."""
    search = Search(exclude and absolute(os.fspath(exclude)), settings)
    return _records(search, _resolve(search, sources, settings, True), settings)[0]


def find_record(path: str, settings: ReadSettings | None = None) -> SourceRecord:
    """The one record that `path` names, without its labels.

    For an array of many records, that is the file, which says how to name one when it is opened.
    """
    search, target = Search(settings=settings), absolute(path)
    try:
        if not (location := search.record_at(target)):
            if search.is_folder(target):
                raise ReadError("a folder; name one record in it")
            raise ReadError(NOT_A_FILE if is_special(target) else "no such record or file")
        if search.may_hold_many(location):
            location = _only_record_in(location, search)
        own_files, n_values = search.files_of(location)
    except OSError as error:
        raise ReadError(f"{path}: cannot be reached: {error}") from None
    except ReadError as error:
        raise ReadError(f"{path}: {error}") from None
    main = own_files[0]
    root = parent((main.archive or main).location)
    identity = basename(root), name_records([location], root, search)[location], location
    return SourceRecord(*identity, own_files, (), n_values, member=search.member(location))


def record_exists(location: str, settings: ReadSettings | None = None) -> bool:
    """Whether a stored record is still there. One in a file that cannot be read may well be."""
    search = Search(settings=settings)
    try:
        if not (file := search.file(location)):
            if not (above := search.file_above(location)):
                return is_remote(location) and remote_exists(location)  # a server may refuse it
            if search.record_at(location) != location:
                innermost = search.file_above(location) or above
                return search.contents(innermost.location).is_broken
        elif not file.stamp:  # a broken link
            return False
        return not search.may_hold_many(location) or [*search.records_in([location])] == [location]
    except ReadError:
        return True


def _only_record_in(location: str, search: Search) -> str:
    inner = sorted(search.records_in([location]))
    if len(inner) == 1:
        return inner[0]
    if search.contents(location).members:
        return location
    if not inner:
        raise ReadError("a zip archive without ECG records; `eigenbeat inspect` says what is in it")
    raise ReadError(f"it holds {len(inner)} records; name one, such as {inner[0]}")


def _resolve(
    search: Search, sources: Sequence[str], settings: ReadSettings, needs_records: bool
) -> list[Source]:
    """Among several sources, as a shell's `*` gives them, files without an ECG are passed over."""
    named = {source: absolute(source) for source in map(os.fspath, sources)}
    in_folder = Counter(map(parent, named.values()))
    found = {s: search.source(s, in_folder[parent(named[s])] == 1) for s in named}
    if len(found) > 1:
        others = [s for s in found if _is_other_file(named[s], found[s], search, settings)]
        if sum(bool(source.locations) for source in found.values()) > len(others):
            found |= {source: found[source]._replace(locations=[]) for source in others}
    if needs_records and (empty := [s for s in found if not found[s].locations]):
        has_records = len(empty) < len(found)
        with_files = {parent(location) for location in named.values() if search.file(location)}
        for source in empty:
            if not (has_records and parent(named[source]) in with_files):
                _refuse_empty(source, found[source], search, has_records)
    return sorted(found.values(), key=lambda source: len(source.root))  # outermost root first


def _is_other_file(location: str, source: Source, search: Search, settings: ReadSettings) -> bool:
    """Whether a named file would be passed over in its folder, and is no ECG when it is opened."""
    from eigenbeat.readers.opening import open_record  # which imports this module

    if source.locations != [location] or not (contents := search.contents(location)).reason:
        return False
    if contents.format:
        # Any table of numbers opens at a rate that is given, unless its leads are asked for too.
        own_rate = settings if settings.leads else settings.model_copy(update={"fs_hz": None})
        with suppress(ReadError):
            open_record(find_record(location, settings), own_rate)
            return False
    return True


def _refuse_empty(name: str, source: Source, search: Search, has_records: bool) -> None:
    """Results may lie among the sources of a run that has records."""
    passed = [row for row in account_for([], [source], {}, search) if row.reason]
    is_results = source.left_out.get(source.root) == RESULTS
    if is_results or any(row.reason == EXPORTED_TABLE for row in passed):
        if has_records:
            return
        raise UsageError(f"{name}: exported results, not ECG records; name the records")
    examples = {row.reason: basename(row.location) for row in reversed(passed)}
    commonest = Counter(row.reason for row in passed).most_common(_REASONS_IN_MESSAGE)
    lines = [f"\n  {examples[why]}{f' and {n - 1} more' * (n > 1)}: {why}" for why, n in commonest]
    raise UsageError(
        f"{name}: no ECG records here; looked for a {INDEX} file and for signals in files such as "
        f"{', '.join(EXTENSIONS)}{''.join(lines)}"
    )


def _records(
    search: Search, found: Sequence[Source], settings: ReadSettings
) -> tuple[list[SourceRecord], dict[str, str]]:
    """The records, and the database's name for each root that has some."""
    owners: dict[str, Source] = {}
    for source in found:
        for location in source.locations:
            owners.setdefault(location, source)
    databases = name_databases({source.root: source.database for source in owners.values()})
    by_root: dict[str, list[str]] = {root: [] for root in databases}
    for location, source in owners.items():
        by_root[source.root].append(location)
    chosen = {source.root: _with_catalogue_defaults(settings, source.settings) for source in found}
    records = []
    for root, locations in by_root.items():
        for location, name in name_records(locations, root, search).items():
            own_files, n_values = search.files_of(location)
            member, defaults = search.member(location), owners[location].settings
            labels = [] if member else list(find_label_files(location, search, chosen[root]))
            kinds, label_files = zip(*labels, strict=True) if labels else ((), ())
            identity = databases[root], name, location
            records.append(
                SourceRecord(*identity, own_files, label_files, n_values, defaults, kinds, member)
            )
    return sorted(records, key=lambda record: (record.database, record.name)), databases


def _with_catalogue_defaults(given: ReadSettings, defaults: Mapping[str, object]) -> ReadSettings:
    """The catalogue's annotators, where the user gave none."""
    unset = ReadSettings.model_fields.keys() - given.model_fields_set
    update = {key: defaults[f"read.{key}"] for key in unset if f"read.{key}" in defaults}
    return given.model_copy(update=update)
