"""Read a result folder, and reopen the signals that its results came from."""

import os
from collections.abc import Container, Iterator, Sequence
from functools import cached_property

import pyarrow as pa
import pyarrow.parquet as pq

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.core.table_schema import TableSchema
from eigenbeat.readers.discovery import find_record
from eigenbeat.readers.opening import open_record
from eigenbeat.settings import Settings
from eigenbeat.store import parts
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import signal_hash, stamp_of
from eigenbeat.store.ownership import read_marker
from eigenbeat.store.parts import FooterEntry, RecordId
from eigenbeat.store.tables import RECORDS, RecordNote


class ResultFolder:
    """The results as they stand now. Make a new one after they change."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.files = Files(location)
        self.marker = read_marker(self.files)
        if not self.marker:
            raise UsageError(
                f"{self.files.location} holds no results; give the folder that a run had as --out"
            )

    @cached_property
    def settings(self) -> Settings:
        """Those of the last run."""
        return Settings.from_options(self.marker.get("settings", {}))

    @cached_property
    def records(self) -> dict[RecordId, int]:
        """Each stored record, with the number of its part."""
        return {record: part for part, record, _ in self._entries(RECORDS)}

    def table(self, schema: TableSchema, columns: Sequence[str] | None = None) -> pa.Table:
        """A whole table, or some of its columns. It is empty when its step has not run."""
        names = list(columns or schema.arrow.names)
        wanted = pa.schema(map(schema.arrow.field, names))
        pieces = [wanted.empty_table()]
        for part in self._parts(schema):
            with self.files.open(parts.part_name(schema.name, part)) as file:
                rows = pq.ParquetFile(file).read(names, use_threads=False)
            pieces.append(parts.with_columns(rows, wanted))
        return pa.concat_tables(pieces)

    def rows(self, schema: TableSchema, record: RecordId) -> pa.Table | None:
        """One record's rows, without the identity columns. None when the step has not run on it."""
        stored = parts.read_part(self.files, schema.name, self.records[record]).get(record)
        return stored.rows if stored else None

    def note(self, record: RecordId) -> RecordNote:
        """The location, hashes and settings that the record's results came from."""
        footer = parts.read_footer(self.files, RECORDS.name, self.records[record])
        return RecordNote(**footer[record].note)

    def notes(self) -> Iterator[tuple[RecordId, RecordNote]]:
        return ((record, RecordNote(**entry.note)) for _, record, entry in self._entries(RECORDS))

    def count_rows(self, schema: TableSchema, records: Container[RecordId]) -> int:
        return sum(entry.n_rows for _, record, entry in self._entries(schema) if record in records)

    def find(self, name: str) -> RecordId:
        """The record that a user calls `record` or `database/record`."""
        matches = [record for record in self.records if name in (str(record), record.record)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise UsageError(
                f"{name} is in several databases; say {' or '.join(map(str, matches))}"
            )
        raise UsageError(f"{self.files.location} has no record {name}; see its records table")

    def _parts(self, schema: TableSchema) -> list[int]:
        return [part for _, part in parts.list_parts(self.files, f"tables/{schema.name}")]

    def _entries(self, schema: TableSchema) -> Iterator[tuple[int, RecordId, FooterEntry]]:
        for part in self._parts(schema):
            for record, entry in parts.read_footer(self.files, schema.name, part).items():
                yield part, record, entry


def settings_of(note: RecordNote) -> Settings:
    return Settings().with_values(note.settings)


def reopen(note: RecordNote) -> Recording:
    """Raises ReadError if the files are gone, or no longer the ones that were analysed."""
    source = find_record(note.location)
    is_touched = stamp_of(source).split()[0] != note.stamp.split()[0]  # labels do not matter
    if is_touched and signal_hash(source) != note.signal:
        raise ReadError(f"{note.location}: it has changed since it was analysed; run again first")
    return open_record(source, settings_of(note).read)
