"""Read a result folder, and reopen the signals that its results came from."""

import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.core.table_schema import TableSchema
from eigenbeat.readers.discovery import find_record
from eigenbeat.readers.opening import open_record
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import signal_hash, signal_stamp
from eigenbeat.store.marker import read_marker
from eigenbeat.store.parts import (
    RecordId,
    list_parts,
    part_name,
    read_notes,
    read_part,
    with_columns,
)
from eigenbeat.store.tables import RECORDS, RecordNote


class ResultFolder:
    """The results as they stand now. Make a new one after they change."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.files = Files(location)
        marker = read_marker(self.files)
        if marker is None:
            raise UsageError(
                f"{self.files.location} holds no results; give the folder that a run had as --out"
            )
        self.marker: dict[str, Any] = marker

    @cached_property
    def settings(self) -> Settings:
        """Those of the last run."""
        return Settings.from_options(self.marker.get("settings", {}))

    @cached_property
    def records(self) -> dict[RecordId, int]:
        """Each stored record, with the number of its part."""
        return {record: part for part in self.parts(RECORDS) for record in self._notes(part)}

    def parts(self, schema: TableSchema) -> list[int]:
        return [part for _, part in list_parts(self.files, f"tables/{schema.name}")]

    def table(self, schema: TableSchema, columns: Sequence[str] | None = None) -> pa.Table:
        """A whole table, or some of its columns. It is empty when its step has not run."""
        names = list(columns or schema.arrow.names)
        wanted = pa.schema(map(schema.arrow.field, names))
        pieces = [wanted.empty_table()]
        for part in self.parts(schema):
            with self.files.open(part_name(schema.name, part)) as file:
                rows = pq.ParquetFile(file).read(names, use_threads=False)
            pieces.append(with_columns(rows, wanted))
        return pa.concat_tables(pieces)

    def rows(self, schema: TableSchema, record: RecordId) -> pa.Table | None:
        """One record's rows, without the identity columns. None when the step has not run on it."""
        stored = read_part(self.files, schema.name, self.records[record]).get(record)
        return stored.rows if stored else None

    def note(self, record: RecordId) -> RecordNote:
        """The location, hashes and settings that the record's results came from."""
        return RecordNote(**self._notes(self.records[record])[record])

    def notes(self) -> Iterator[tuple[RecordId, RecordNote]]:
        for part in self.parts(RECORDS):
            for record, note in self._notes(part).items():
                yield record, RecordNote(**note)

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

    def _notes(self, part: int) -> dict[RecordId, Any]:
        return read_notes(self.files, RECORDS.name, part)


def settings_of(note: RecordNote) -> Settings:
    return Settings().with_values(note.settings)


def reopen(note: RecordNote) -> Recording:
    """Raises ReadError if the files are gone, or no longer the ones that were analysed."""
    source = find_record(note.location)
    if signal_stamp(source) != note.stamp.split()[0] and signal_hash(source) != note.signal:
        raise ReadError(f"{note.location}: it has changed since it was analysed; run again first")
    return open_record(source, settings_of(note).read)
