"""What must hold for a result folder after a fault, and after the next run."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow.dataset as ds

import eigenbeat
from eigenbeat.store.source_files import SOURCE_FILES
from eigenbeat.store.tables import STEP_OF_TABLE

_RECORD = ("database", "record")
_OWNER_COLUMNS = {SOURCE_FILES.name: (*_RECORD, "path")}  # other tables' rows are a record's

Owner = tuple[str, ...]


class Table(NamedTuple):
    """Rows as text, which is exact for floats and equal for NaN, in their stored order."""

    rows: dict[Owner, list[str]]
    split: list[Owner]  # those with rows in more than one file


Tables = dict[str, Table]


class CheckError(Exception):
    """A promise was broken."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise CheckError(otherwise)


def read_tables(out: Path) -> Tables:
    """By plain pyarrow, which takes every file in a table's folder."""
    tables = {}
    for folder in sorted(out.glob("tables/*")):
        rows, files = defaultdict(list), defaultdict(set)
        for file, row in _rows_by_file(folder):
            owner = tuple(str(row[key]) for key in _OWNER_COLUMNS.get(folder.name, _RECORD))
            rows[owner].append(repr(row))
            files[owner].add(file)
        tables[folder.name] = Table(dict(rows), [o for o in files if len(files[o]) > 1])
    return tables


def check_sound(out: Path, before: Tables, after: Tables) -> Tables:
    """Every table can be read and has no row twice. A record's rows are all old or all new.

    `before` and `after` are the tables around an undisturbed run. Returns those of `out`.
    """
    tables = read_tables(out)
    for name, table in tables.items():
        require(not table.split, f"{name} has rows of {table.split} in two files")
        for owner, rows in table.rows.items():
            require(max(Counter(rows).values()) == 1, f"{name} has a row of {owner} twice")
            if name in STEP_OF_TABLE:
                whole = [known[name].rows.get(owner) for known in (before, after) if name in known]
                require(rows in whole, f"{name} has rows of {owner} that are neither old nor new")
            else:
                require(len(rows) == 1, f"{name} has {len(rows)} rows of {owner}")
    for name in before.keys() & after.keys():
        kept = before[name].rows.keys() & after[name].rows.keys()
        lost = kept - (tables[name].rows.keys() if name in tables else set())
        require(not lost, f"{name} has lost the rows of {sorted(lost)}")
    return tables


def check_equal(tables: Tables, expected: Tables) -> None:
    """In every value, and in the order of each record's rows."""
    names = tables.keys() ^ expected.keys()
    require(not names, f"the tables {sorted(names)} are missing or too many")
    for name, table in tables.items():
        found, wanted = table.rows, expected[name].rows
        differing = sorted(o for o in found.keys() | wanted.keys() if found.get(o) != wanted.get(o))
        require(not differing, f"{name} differs from an undisturbed run's in {differing}")


def _rows_by_file(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    try:
        for batch, file in ds.dataset(folder).scanner(use_threads=False).scan_batches():
            yield from ((file.path, row) for row in batch.to_pylist())
    except Exception as error:
        raise CheckError(f"pyarrow cannot read {folder.name}: {error}") from error


def check_opens(out: Path, tables: Tables) -> None:
    """Eigenbeat's own reader, which also looks at footers and checksums, takes every table."""
    if not (names := [name for name, table in tables.items() if table.rows]):
        return
    try:
        results = eigenbeat.open_results(out)
        for name in names:
            results.table(name)
    except Exception as error:
        raise CheckError(f"open_results cannot read the tables: {error!r}") from error
