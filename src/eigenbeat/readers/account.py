"""Account for every file of some sources: a record, a part of one, or passed over."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from posixpath import basename

from eigenbeat.core.text import counted, listed
from eigenbeat.readers.contents import ANNOTATIONS
from eigenbeat.readers.exported import is_exported_table
from eigenbeat.readers.formats import stem_of
from eigenbeat.readers.locations import parent, printable
from eigenbeat.readers.search import Search, Source
from eigenbeat.readers.source import FoundFile, SourceFile, SourceRecord

ARCHIVE = "zip archive"
EXPORTED_TABLE = "a table of results that Eigenbeat exported"
_UNUSED_LABELS = "annotations that are not used; to score against them, set read.beat_annotator"

logger = logging.getLogger("eigenbeat")


def account_for(
    records: Sequence[SourceRecord],
    sources: Sequence[Source],
    databases: Mapping[str, str],
    search: Search,
) -> list[FoundFile]:
    """A row for each file, by location. `databases` has the name of each root with records."""
    rows = {record.location: _record_row(record, search) for record in records}
    for record in records:
        for file, kind in _parts(record, search):
            if not (known := rows.get(file.location)):
                rows[file.location] = FoundFile(
                    record.database, file.location, "part", record.name, kind, size=file.size
                )
            elif known.role == "part" and known.record not in ("", record.name):
                rows[file.location] = known._replace(record="")
    roots: dict[str, str] = {}
    for source in sources:
        database = databases.get(source.root) or printable(source.database or basename(source.root))
        roots.setdefault(database, source.root)
        sizes = {f.location: f.size for f in source.files if f.location in source.left_out}
        for location, reason in source.left_out.items():
            size = sizes.get(location, 0)
            rows.setdefault(
                location, FoundFile(database, location, "passed_over", "", "", reason, size)
            )
        for file in source.files:
            if file.location not in rows:
                rows[file.location] = _other_row(database, file, search)
    roots |= {database: root for root, database in databases.items()}
    return [
        FoundFile(row.database, printable(location), *row[2:-1], printable(roots[row.database]))
        for location, row in sorted(rows.items())
    ]


def log_passed_over(files: Sequence[FoundFile]) -> None:
    """For the commands that store no account."""
    if names := [basename(file.location) for file in files if file.role == "passed_over"]:
        what = f"{counted(len(names), 'file')} ({listed(names)})"
        logger.info("Passed over %s; `eigenbeat inspect` says why", what)


def warn_of_unpacked_archives(records: Sequence[SourceRecord]) -> None:
    """A download is often kept beside its files. Only reading both could prove them the same."""
    mains = [record.files[0] for record in records if record.files]
    sizes = {file.location: file.size for file in mains}
    twice = set()
    for file in mains:
        if file.archive:
            archive = file.archive.location
            beside = (parent(archive), stem_of(archive))
            path = file.location.removeprefix(archive)
            if any(sizes.get(folder + path) == file.size for folder in beside):
                twice.add(archive)
    for archive in sorted(twice):
        cause = "its records seem to lie unpacked beside it too, and so count twice"
        logger.warning("%s: %s; move one of the two", archive, cause)


def _record_row(record: SourceRecord, search: Search) -> FoundFile:
    size = record.files[0].size if record.files and not record.member else 0
    format = _format_name(search.main_file(record.location), search)
    return FoundFile(record.database, record.location, "record", record.name, format, "", size)


def _parts(record: SourceRecord, search: Search) -> Iterator[tuple[SourceFile, str]]:
    """A record's files but for its own, each with its kind."""
    format = search.contents(search.main_file(record.location)).format
    for k, file in enumerate(record.files):
        if file.archive and not k:
            yield file.archive, ARCHIVE
        if file.location != record.location:
            yield file, format.name if format else ""
    for file in record.label_files:
        yield file, "labels"


def _other_row(database: str, file: SourceFile, search: Search) -> FoundFile:
    if file.location in search.indexes:
        return FoundFile(database, file.location, "part", "", "list of records", "", file.size)
    format, reason = _format_name(file.location, search), _reason(file, search)
    return FoundFile(database, file.location, "passed_over", "", format, reason, file.size)


def _reason(file: SourceFile, search: Search) -> str:
    contents = search.contents(file.location)
    if contents.is_archive:
        return "a zip archive without records"
    if is_exported_table(file):
        return EXPORTED_TABLE
    if contents.reason == ANNOTATIONS:
        record = search.record_at(stem_of(file.location))
        if record and not search.contents(record).reason:
            return _UNUSED_LABELS
    return contents.reason or "a part of a record that is not among the sources"


def _format_name(location: str, search: Search) -> str:
    contents = search.contents(location)
    return contents.format.name if contents.format else ARCHIVE * contents.is_archive
