"""Read the rows of a result folder that are not stale, and say why the others are left out."""

import re
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from eigenbeat.core.errors import EigenbeatError, StoreError, UsageError
from eigenbeat.core.text import counted, listed
from eigenbeat.ecg.features.tables import FEATURES, READS
from eigenbeat.ecg.scoring.tables import SCORES
from eigenbeat.ecg.scoring.targets import step_scored
from eigenbeat.readers.discovery import discover, find_record
from eigenbeat.readers.remote import is_remote
from eigenbeat.store.fingerprints import UNKNOWN, fingerprint_of, stamp_of
from eigenbeat.store.folder import ResultFolder, has_changed, settings_of
from eigenbeat.store.parts import RecordId, StoredRows, read_part, verify_part
from eigenbeat.store.tables import STEP_OF_TABLE, RecordNote

CHANGED = "its files have changed since the run"
_NAMES_IN_MESSAGE = 8
_SUMMARY_FILE = re.compile(r"tables/([\w-]+)/(?:run|sweep|study)\.parquet")

Omissions = dict[RecordId, str]  # the cause, for each record that has stale rows


class CurrentResults:
    """The folder knows what was stale at its last run. This also looks at the records' files."""

    def __init__(self, folder: ResultFolder) -> None:
        self.folder = folder
        self._stale: dict[str, set[RecordId]] = {}
        self._changed: dict[tuple[RecordId, bool], bool] = {}
        self._last_read: dict[str, tuple[int, dict[RecordId, StoredRows]]] = {}

    @property
    def facts(self) -> Mapping[RecordId, Mapping[str, Any]]:
        """Each record's `status`, `error` and `stale_steps`, among others."""
        return self.folder.current.facts

    @property
    def table_names(self) -> list[str]:
        return sorted({*self.folder.table_names, *self._summaries})

    def schema(self, name: str) -> pa.Schema:
        if name in self._summaries:
            return self._read_summary(name).schema
        return self.folder.schemas[name].arrow

    def check_table(self, name: str, *, by_record: bool = False) -> None:
        if by_record and name in self._summaries:
            raise UsageError(f"the table {name} has no rows for single records; name no record")
        if name in (names := self.table_names):
            return
        if name in self.folder.schemas:
            hint = ", as no run there has computed it"
        else:
            hint = "".join(f" (did you mean {n}?)" for n in get_close_matches(name, names, n=1))
        there = f"its tables are {', '.join(names)}" if names else "it has none yet"
        raise UsageError(f"{self.folder.files.location} has no table {name}{hint}; {there}")

    def parts(self, name: str, records: Collection[RecordId]) -> Iterator[pa.Table]:
        """The current rows of these records, a part of the folder at a time."""
        if name in self._summaries:
            yield self._read_summary(name)
            return
        by_part: dict[int, set[RecordId]] = {}
        for record in records:
            if not self._has_changed(record, name):
                by_part.setdefault(self.folder.records[record], set()).add(record)
        for part in sorted(by_part):
            verify_part(self.folder.files, name, part)
            yield _rows_of(by_part[part], self.folder.read_part(name, part))

    def rows(self, name: str, record: RecordId) -> pa.Table | None:
        """Of a step's table or `records`. None if the record has no current rows there.

        The last part of each table is kept, as the next record is usually in it too.
        """
        if not self.folder.current.of_table(name, record) or self._has_changed(record, name):
            return None
        part = self.folder.records[record]
        if name not in self._last_read or self._last_read[name][0] != part:
            self._last_read[name] = part, read_part(self.folder.files, name, part)
        stored = self._last_read[name][1].get(record)
        return stored.rows if stored else None

    def omissions(self, name: str, records: Collection[RecordId]) -> Omissions:
        """The records of which `parts` and `rows` leave something out."""
        if name in self._summaries:
            return {}
        if name not in self._stale:
            self._stale[name] = self._with_stale_rows(name)
        causes = {r: self.why_stale(r) for r in records if r in self._stale[name]}
        return causes | {r: CHANGED for r in records if self._has_changed(r, name)}

    def why_stale(self, record: RecordId) -> str:
        facts = self.facts[record]
        if facts["status"] == "failed":
            return "it failed in its last run"
        if facts["status"] == "skipped":
            return "its last run found no ECG in it"
        steps = (facts["stale_steps"] or "a step").replace(",", ", ")
        return f"{steps} ran on an earlier input or with other settings"

    def _with_stale_rows(self, name: str) -> set[RecordId]:
        """`features` and `scores` also lose what they have from a stale step."""
        steps = {r: f["stale_steps"].split(",") for r, f in self.facts.items() if f["stale_steps"]}
        if name == FEATURES.name:
            feeding = {STEP_OF_TABLE[table] for table in READS}
            return {record for record, own in steps.items() if feeding.intersection(own)}
        stale = self.folder.stale_records(name)
        if name == SCORES.name and steps:
            for row in self.folder.table(SCORES, [*RecordId._fields, "target"]).to_pylist():
                record = RecordId(row["database"], row["record"])
                if step_scored(row["target"]) in steps.get(record, ()):
                    stale.add(record)
        return stale

    @cached_property
    def _summaries(self) -> dict[str, str]:
        """The file of each table that is not stored by record, such as a sweep's."""
        matches = map(_SUMMARY_FILE.fullmatch, self.folder.files.stamps("tables"))
        return {m[1]: m[0] for m in matches if m and m[1] not in self.folder.schemas}

    def _read_summary(self, name: str) -> pa.Table:
        files, file = self.folder.files, self._summaries[name]
        try:
            return pq.read_table(pa.BufferReader(files.read(file) or b""))
        except (pa.ArrowException, OSError) as error:
            raise StoreError(f"{files.locate(file)} is damaged; run its command again") from error

    @cached_property
    def _notes(self) -> dict[RecordId, RecordNote]:
        return dict(self.folder.notes())

    def _has_changed(self, record: RecordId, table: str) -> bool:
        key = record, table == SCORES.name
        if key not in self._changed:
            self._changed[key] = _files_have_changed(self._notes[record], with_labels=key[1])
        return self._changed[key]


def describe_omissions(what: str, omissions: Mapping[RecordId, str]) -> list[str]:
    """A line for each cause, with the first few of its records."""
    by_cause: dict[str, list[str]] = {}
    for record, cause in sorted(omissions.items()):
        by_cause.setdefault(cause, []).append(str(record))
    lines = []
    for cause, names in by_cause.items():
        records = f"{counted(len(names), 'record')} ({listed(names, _NAMES_IN_MESSAGE)})"
        lines.append(f"Left out stale {what} of {records}: {cause}; run again to renew them")
    return lines


def _files_have_changed(note: RecordNote, with_labels: bool) -> bool:
    """Files that are gone or remote have not: results are often read far from their records."""
    if is_remote(note.location) or note.signal == UNKNOWN.signal:
        return False
    try:
        if with_labels:
            source = discover([note.location], settings_of(note).read)[0]
        else:
            source = find_record(note.location, settings_of(note).read)
        if source.location.endswith(".hea") and len(source.files) == 1:  # its samples are gone
            return False
        if with_labels and stamp_of(source) != note.stamp:
            return fingerprint_of(source) != (note.signal, note.labels)
        return has_changed(source, note)
    except EigenbeatError:
        return False


def _rows_of(records: Collection[RecordId], rows: pa.Table) -> pa.Table:
    """A database's name has no slash, so the full name tells any two records apart."""
    names = pc.binary_join_element_wise(rows["database"], rows["record"], "/")
    is_wanted = pc.is_in(names, pa.array(map(str, records), pa.string()))
    return rows.filter(is_wanted) if pc.any(pc.invert(is_wanted)).as_py() else rows
