"""Notify of each failed record once, however many runs try it again."""

import json
import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress

from eigenbeat.core.errors import StoreError
from eigenbeat.core.text import counted
from eigenbeat.runtime.changes import FAILED_STATUSES
from eigenbeat.runtime.notifications import Message, is_wanted, send
from eigenbeat.settings.notify import NotifySettings
from eigenbeat.store.files import PRIVATE, Files
from eigenbeat.store.parts import DamagedPartError, RecordId, list_parts, read_as_written
from eigenbeat.store.tables import RECORDS

# Statuses alone would not do: a run may be killed, or its message lost, after it stored a failure.
_NOTIFIED = f"{PRIVATE}/notified.json"

logger = logging.getLogger("eigenbeat")


@contextmanager
def notifying_of_failed_records(
    files: Files, settings: NotifySettings, folders: Sequence[str] = ()
) -> Iterator[None]:
    """As the block ends, notify of the records that fail now and were not known to.

    They are those of the locked folder `files`, or of a sweep's `folders` below it.
    """
    if not is_wanted(settings):
        yield
        return
    results = [Files(files.locate(folder)) for folder in folders] or [files]
    known = set(_failures(results))
    known &= set(files.read_json(_NOTIFIED).get("records", known))
    _remember(files, known)
    yield
    failures = _failures(results)
    causes = [f"{record}: {cause}" for record, cause in failures.items() if record not in known]
    if causes and not send(records_message(files.location, causes), settings):
        failures = {record: cause for record, cause in failures.items() if record in known}
    try:
        _remember(files, failures)
    except StoreError as error:
        logger.warning("The next run may notify of the same records: %s", error)


def records_message(out: str, causes: Sequence[str]) -> Message:
    headline = f"{counted(len(causes), 'record')} newly failed in {out}"
    return Message("records_failed", out, headline, causes)


def _failures(folders: Sequence[Files]) -> dict[str, str]:
    """The cause of each failed record, by its name."""
    failures = {}
    for files in folders:
        for key in list_parts(files, f"tables/{RECORDS.name}"):
            with suppress(DamagedPartError):  # the run computes it again
                rows = read_as_written(files, *key)[0]
                for row in rows.select([*RecordId._fields, "status", "error"]).to_pylist():
                    if row["status"] in FAILED_STATUSES:
                        failures[str(RecordId(row["database"], row["record"]))] = row["error"]
    return failures


def _remember(files: Files, records: Collection[str]) -> None:
    files.write(_NOTIFIED, json.dumps({"records": sorted(records)}).encode())
