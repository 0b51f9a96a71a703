"""Account for every file of some sources: a record, a part of one, or passed over."""

from collections.abc import Iterator, Mapping, Sequence
from posixpath import basename

from eigenbeat.readers.contents import ANNOTATIONS
from eigenbeat.readers.exported import is_exported_table
from eigenbeat.readers.formats import stem_of
from eigenbeat.readers.locations import printable
from eigenbeat.readers.search import Search, Source
from eigenbeat.readers.source import FoundFile, SourceFile, SourceRecord

ARCHIVE = "zip archive"
EXPORTED_TABLE = "a table of results that Eigenbeat exported"
_UNUSED_LABELS = "annotations that are not used; to score against them, set read.beat_annotator"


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
        row._replace(location=printable(location), root=printable(roots[row.database]))
        for location, row in sorted(rows.items())
    ]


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
