"""Describe a result table, and build its rows as an Arrow table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa


@dataclass(frozen=True)
class Column:
    """`meaning` is the column's line in the manual."""

    name: str
    type: pa.DataType
    meaning: str


IDENTITY = (
    Column("database", pa.string(), "Name of the source folder or database."),
    Column("record", pa.string(), "Path below the source, without extension."),
)


@dataclass(frozen=True)
class TableSchema:
    """A table has one row for each `row`. Steps build `columns`; IDENTITY is put in front later."""

    name: str
    row: str
    columns: tuple[Column, ...]

    @classmethod
    def of(cls, name: str, row: str, /, **columns: tuple[pa.DataType, str]) -> "TableSchema":
        """Each keyword names a column, and gives its type and meaning."""
        return cls(name, row, tuple(Column(key, *value) for key, value in columns.items()))

    @cached_property
    def arrow(self) -> pa.Schema:
        """The schema as stored."""
        return pa.schema([(column.name, column.type) for column in IDENTITY + self.columns])

    def from_columns(self, **values: Any) -> pa.Table:
        """NaN becomes null, and so does a column that is left out."""
        names = [column.name for column in self.columns]
        if unknown := values.keys() - names:
            raise KeyError(f"table {self.name} has no column {sorted(unknown)}")
        n_rows = len(next(iter(values.values()), ()))
        arrays = [
            pa.array(values[column.name], column.type, from_pandas=True)
            if column.name in values
            else pa.nulls(n_rows, column.type)
            for column in self.columns
        ]
        return pa.Table.from_arrays(arrays, names=names)

    def from_rows(self, rows: Iterable[Mapping[str, Any]]) -> pa.Table:
        """As `from_columns`, from one mapping for each row."""
        rows = list(rows)
        names = {name for row in rows for name in row}
        return self.from_columns(**{name: [row.get(name) for row in rows] for name in names})

    def identified(self, records: Sequence[tuple[str, str, pa.Table]]) -> pa.Table:
        """The rows as they are stored, from each record's database, name and rows."""
        if not records:
            return self.arrow.empty_table()
        databases, names, tables = zip(*records, strict=True)
        owners = np.repeat(np.arange(len(tables)), [table.num_rows for table in tables])
        identity = [pa.array(texts, pa.string()).take(owners) for texts in (databases, names)]
        rows = pa.concat_tables(tables).combine_chunks()
        return pa.Table.from_arrays(identity + rows.columns, schema=self.arrow)
