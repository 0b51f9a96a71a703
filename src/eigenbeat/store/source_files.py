"""The table `source_files`: what became of every file that a run found.

Its rows belong to no batch, so it is one file, which the coordinator writes.
"""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from eigenbeat.core.errors import ReadError
from eigenbeat.core.table_schema import TableSchema
from eigenbeat.core.text import counted, listed
from eigenbeat.readers.search import Search
from eigenbeat.readers.source import FoundFile
from eigenbeat.store.files import Files
from eigenbeat.store.parts import parquet_bytes

SOURCE_FILES = TableSchema.of(
    "source_files",
    "file that was found in the sources, and for each record in a file of many",
    path=(pa.string(), "Path below the source. A folder that was not searched has one row."),
    role=(
        pa.string(),
        "`record`; `part` of the record in `record`, which is null if several share it; or "
        "`passed_over`.",
    ),
    format=(pa.string(), "The record's format, or the kind of part."),
    reason=(pa.string(), "Why it was passed over."),
    size_bytes=(pa.int64(), "Size of the file."),
)
TABLE_FILE = f"tables/{SOURCE_FILES.name}/run.parquet"
_REASONS_SHOWN = 5

Row = dict[str, Any]


@dataclass(frozen=True)
class FileCounts:
    """`passed_over` has the paths for each reason, the commonest reason first."""

    roles: Counter[str] = field(default_factory=Counter)
    passed_over: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: pa.Table) -> "FileCounts":
        paths: dict[str, list[str]] = {}
        for row in rows.filter(rows["reason"].is_valid()).to_pylist():
            paths.setdefault(row["reason"], []).append(row["path"])
        by_count = sorted(paths.items(), key=lambda item: -len(item[1]))
        return cls(Counter(rows["role"].to_pylist()), dict(by_count))

    @property
    def totals(self) -> str:
        records = counted(self.roles["record"], "record")
        parts = counted(self.roles["part"], "file")
        return f"{records}, {parts} belonging to records, {self.roles['passed_over']:,} passed over"

    def sentences(self) -> Iterator[str]:
        if self.roles:
            yield f"Files: {self.totals}"
        reasons = list(self.passed_over.items())
        for reason, paths in reasons[:_REASONS_SHOWN]:
            yield f"Passed over {len(paths):,} ({listed(paths)}): {reason}"
        if n_more := sum(len(paths) for _, paths in reasons[_REASONS_SHOWN:]):
            yield f"Passed over {n_more:,} more; see the {SOURCE_FILES.name} table"


def store_source_files(files: Files, found: Sequence[FoundFile]) -> FileCounts:
    """Renew the rows of this run's files, and count them. Those of other sources are kept."""
    new, stored = _as_table(found), read_source_files(files)
    kept = pa.Table.from_pylist(list(_not_asked_for(stored, found)), SOURCE_FILES.arrow)
    merged = pa.concat_tables([kept, new])
    merged = merged.sort_by([(key, "ascending") for key in ("database", "path", "record")])
    if not merged.equals(stored):
        files.write(TABLE_FILE, parquet_bytes(merged))
    return FileCounts.of(new)


def read_source_files(files: Files) -> pa.Table:
    """Empty for a folder of an earlier release. A damaged table is too, and a run renews it."""
    with suppress(pa.ArrowException, OSError, ValueError):
        stored = pq.ParquetFile(pa.BufferReader(files.read(TABLE_FILE) or b""))
        return stored.read(use_threads=False).cast(SOURCE_FILES.arrow)
    return SOURCE_FILES.arrow.empty_table()


def _as_table(found: Sequence[FoundFile]) -> pa.Table:
    texts = ("database", "record", "path", "role", "format", "reason")
    columns = [[getattr(file, name) or None for file in found] for name in texts]
    return pa.table([*columns, [file.size for file in found]], schema=SOURCE_FILES.arrow)


def _not_asked_for(stored: pa.Table, found: Sequence[FoundFile]) -> Iterator[Row]:
    """The stored rows of other databases, and of files that are there but were not named."""
    seen = {(file.database, file.path) for file in found}
    roots, search = {file.database: file.root for file in found}, Search()
    keys = zip(stored["database"].to_pylist(), stored["path"].to_pylist(), strict=True)
    for row in stored.filter(pa.array([key not in seen for key in keys], pa.bool_())).to_pylist():
        root = roots.get(row["database"])
        if root is None or _is_there(f"{root}/{row['path']}", search):
            yield row


def _is_there(location: str, search: Search) -> bool:
    with suppress(ReadError, OSError):  # what cannot be looked into may well be
        return os.path.lexists(location) or bool(search.record_at(location))
    return True
