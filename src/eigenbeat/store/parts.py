"""Part files: the Parquet files that make up a table.

A record's rows lie in one part, which has the same number in every table. The footer holds a note
for each record: its cache key, or in the records table a `RecordNote`. Rows and notes are replaced
in one atomic write, so no crash can leave a row twice, or a key without its rows.
"""

import json
import logging
import re
import uuid
import zlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import compress
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from eigenbeat.core.errors import StoreError
from eigenbeat.core.table_schema import TableSchema
from eigenbeat.store.files import PRIVATE, Files
from eigenbeat.store.ownership import FORMAT_VERSION, refuse_newer_format
from eigenbeat.store.tables import SCHEMAS

INCOMPLETE = "incomplete"  # stands for the key of rows that no longer match it
_PART_NAME = re.compile(r"tables/(\w+)/part-(\d{6})\.parquet")
_VERIFIED = f"{PRIVATE}/verified.json"  # only saves time: without it every file is checked again
_DAMAGED = f"{PRIVATE}/damaged"
_PARALLEL_READS = 4  # hides the latency of a remote store
_FOOTER_KEY = b"eigenbeat"
# Parquet's own checksums leave out the page headers and the footer, so ours covers the whole file.
_CHECKSUM_TAG, _BLANK = b"file-crc32:", b"00000000"

logger = logging.getLogger("eigenbeat")


class RecordId(NamedTuple):
    database: str
    record: str

    def __str__(self) -> str:
        return f"{self.database}/{self.record}"


class StoredRows(NamedTuple):
    """One record's rows in one table, without the identity columns. `note` is any JSON value."""

    rows: pa.Table
    note: Any


class FooterEntry(NamedTuple):
    n_rows: int
    note: Any


class DamagedPartError(StoreError):
    """A part file that is not as it was written."""


def part_name(table: str, part: int) -> str:
    return f"tables/{table}/part-{part:06d}.parquet"


def list_parts(files: Files, folder: str = "tables") -> dict[tuple[str, int], str]:
    """The stamp of each part file, by table and part. Other people's files are passed over."""
    return {
        (match[1], int(match[2])): stamp
        for name, stamp in sorted(files.stamps(folder).items())
        if (match := _PART_NAME.fullmatch(name))
    }


def parquet_bytes(table: pa.Table) -> bytes:
    """The file of a table that is not stored by record, such as a study's or a sweep's."""
    pq.write_table(table, content := pa.BufferOutputStream(), compression="zstd")
    return bytes(content.getvalue())


def read_footer(files: Files, table: str, part: int) -> dict[RecordId, FooterEntry]:
    """Only the end of the file is read."""
    name = part_name(table, part)
    with files.open(name) as file:
        try:
            return _footer_entries(pq.read_metadata(file), files.locate(name))
        except (pa.ArrowException, OSError) as error:
            raise _damaged(files.locate(name), error) from error


def verify_part(files: Files, table: str, part: int) -> bytes | None:
    """The file's bytes, checked against its checksum. None if there is no such part."""
    name = part_name(table, part)
    content = files.read(name)
    if content is not None and _with_checksum(content) != content:
        raise _damaged(files.locate(name), "its checksum is wrong")
    return content


def read_as_written(
    files: Files, table: str, part: int
) -> tuple[pa.Table, dict[RecordId, FooterEntry]]:
    """As `read_part`, but all rows together, and with only the columns that the file has."""
    name, content = part_name(table, part), verify_part(files, table, part)
    if content is None:
        return pa.table({}), {}
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        entries = _footer_entries(file.metadata, files.locate(name))
        rows = file.read(use_threads=False)
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise _damaged(files.locate(name), error) from error
    return rows, entries


def read_part(files: Files, table: str, part: int) -> dict[RecordId, StoredRows]:
    """The file is checked against its checksum. A part that does not exist is empty."""
    rows, entries = read_as_written(files, table, part)
    if not entries:
        return {}
    if table in SCHEMAS:
        rows = with_columns(rows, SCHEMAS[table].arrow)
    rows, stored, start = rows.drop_columns(list(RecordId._fields)), {}, 0
    for record, (n_rows, note) in entries.items():
        stored[record] = StoredRows(rows.slice(start, n_rows), note)
        start += n_rows
    return stored


def with_columns(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """A column that was added, or given another type, since the rows were written is null."""
    known = _columns(rows.schema)
    columns = [
        rows[f.name] if (f.name, f.type.id) in known else pa.nulls(len(rows), f.type)
        for f in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def update_part(
    files: Files, schema: TableSchema, part: int, changes: Mapping[RecordId, StoredRows | None]
) -> None:
    """Replace the rows of some records, or remove them where the change is None."""
    earlier = read_part(files, schema.name, part)
    if schema.name not in SCHEMAS:
        earlier = {record: _refitted(stored, schema) for record, stored in earlier.items()}
    merged = {**earlier, **changes}
    kept = [(record, stored) for record in sorted(merged) if (stored := merged[record])]
    table = schema.identified([(*record, stored.rows) for record, stored in kept])
    entries = [[*record, stored.rows.num_rows, stored.note] for record, stored in kept]
    footer = {"format_version": FORMAT_VERSION, "crc": _crc(entries), "records": entries}
    footer["seal"] = (_CHECKSUM_TAG + _BLANK).decode()
    content = pa.BufferOutputStream()
    with pq.ParquetWriter(content, schema.arrow, compression="zstd") as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({_FOOTER_KEY: json.dumps(footer)})
    files.write(part_name(schema.name, part), _with_checksum(content.getvalue().to_pybytes()))


def _refitted(stored: StoredRows, schema: TableSchema) -> StoredRows:
    """Rows from before an outside step changed its columns lose their key, so never count again."""
    wanted = pa.schema((column.name, column.type) for column in schema.columns)
    note = stored.note if _columns(stored.rows.schema) == _columns(wanted) else INCOMPLETE
    return StoredRows(with_columns(stored.rows, wanted), note)


def with_former_columns(files: Files, schema: TableSchema, part: int) -> list[RecordId]:
    """The records whose rows are from before an outside step changed this table's columns."""
    entries = read_footer(files, schema.name, part)
    with files.open(part_name(schema.name, part)) as file:
        is_former = _columns(pq.read_schema(file)) != _columns(schema.arrow)
    return [record for record, entry in entries.items() if is_former or entry.note == INCOMPLETE]


def _columns(schema: pa.Schema) -> set[tuple[str, int]]:
    """Names and kinds of type. Parquet does not keep every detail of a type."""
    return {(field.name, field.type.id) for field in schema}


def take_inventory(files: Files) -> dict[int, set[str]]:
    """The tables that each part has a sound file in. Damaged files are moved aside."""
    verified = files.read_json(_VERIFIED)
    stamps = list_parts(files)
    unchecked = [key for key, stamp in stamps.items() if verified.get(part_name(*key)) != stamp]
    with ThreadPoolExecutor(_PARALLEL_READS) as threads:
        is_damaged = threads.map(lambda key: _is_damaged(files, *key), unchecked)
    for key in compress(unchecked, is_damaged):
        _move_aside(files, *key)
        del stamps[key]
    if unchecked:
        sound = {part_name(*key): stamp for key, stamp in stamps.items()}
        files.write(_VERIFIED, json.dumps(sound).encode())
    tables_by_part: dict[int, set[str]] = {}
    for table, part in stamps:
        tables_by_part.setdefault(part, set()).add(table)
    return dict(sorted(tables_by_part.items()))


def _is_damaged(files: Files, table: str, part: int) -> bool:
    try:
        read_part(files, table, part)
    except DamagedPartError:
        return True
    return False


def _move_aside(files: Files, table: str, part: int) -> None:
    name = part_name(table, part)
    kept_as = f"{_DAMAGED}/{table}-{part:06d}-{uuid.uuid4().hex[:8]}"
    files.write(kept_as, files.read(name) or b"")
    files.remove(name)
    logger.warning("%s was damaged; it is kept as %s", files.locate(name), kept_as)


def _with_checksum(content: bytes) -> bytes:
    """With the checksum of all other bytes in the footer's place for it."""
    before, seal, rest = content.rpartition(_CHECKSUM_TAG)
    after = rest[len(_BLANK) :]
    return before + seal + b"%08x" % zlib.crc32(before + after) + after


def _footer_entries(metadata: pq.FileMetaData, location: str) -> dict[RecordId, FooterEntry]:
    try:
        footer = json.loads(metadata.metadata[_FOOTER_KEY])
        version = int(footer["format_version"])
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(location, "its footer has no notes") from error
    refuse_newer_format(version, location)
    entries = footer.get("records")
    if footer.get("crc") != _crc(entries) or sum(e[2] for e in entries) != metadata.num_rows:
        raise _damaged(location, "its footer does not match its rows")
    return {RecordId(*entry[:2]): FooterEntry(*entry[2:]) for entry in entries}


def _crc(entries: object) -> int:
    return zlib.crc32(json.dumps(entries).encode())


def _damaged(location: str, cause: object) -> DamagedPartError:
    reason = " ".join(str(cause).split())
    return DamagedPartError(f"{location} is damaged ({reason}); the next run mends it")
