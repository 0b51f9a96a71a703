"""Choosing the records that get a page, and drawing the pages that are not current."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

from eigenbeat.report.cohort import Cohort
from eigenbeat.report.cohort_page import cohort_page
from eigenbeat.report.concerns import Triage, triage
from eigenbeat.report.page_cache import REPORT, Ledger
from eigenbeat.report.record_page import record_page
from eigenbeat.report.rendering import code_hash
from eigenbeat.report.stored import load_records
from eigenbeat.store.fingerprints import digest
from eigenbeat.store.folder import ResultFolder
from eigenbeat.store.parts import RecordId, list_parts
from eigenbeat.store.records import RECORDS
from eigenbeat.store.tables import SCHEMAS

INDEX = f"{REPORT}/index.html"
_RECORD_PAGE = re.compile(rf"{REPORT}/records/[\w-]+-[0-9a-f]{{16}}\.html")
_LONGEST_STEM = 80


def write_report(out: str) -> str:
    """Bring the report up to date, and return the location of its cohort page."""
    folder = ResultFolder(out)
    _update(folder, ())
    return folder.files.locate(INDEX)


def write_record_pages(out: str, names: Sequence[str]) -> list[str]:
    """Add these records' pages to the report for good, and return their locations."""
    folder = ResultFolder(out)
    records = [folder.find(name) for name in names]
    _update(folder, records)
    return [folder.files.locate(page_name(record)) for record in records]


def page_name(record: RecordId) -> str:
    """Safe in any file system and in a link. The hash tells similar names apart."""
    stem = re.sub(r"\W+", "-", f"{record.database}-{record.record}", flags=re.ASCII)
    return f"{REPORT}/records/{stem[-_LONGEST_STEM:].strip('-') or 'record'}-{digest(record)}.html"


def _update(folder: ResultFolder, asked_for: Collection[RecordId]) -> None:
    ledger = Ledger(folder.files)
    ledger.asked_for.update(asked_for)
    stamps = list_parts(folder.files)  # before any reading, so that a later change is noticed
    key = [code_hash(), folder.marker, list(stamps.items()), sorted(ledger.asked_for)]
    if ledger.is_current(INDEX, key) and ledger.is_whole():
        return
    cohort = Cohort(folder)
    needs = triage(cohort)
    pages = {record: page_name(record) for record in _choose(cohort, needs, ledger.asked_for)}
    _draw_record_pages(folder, cohort, needs, pages, stamps, ledger)
    links = {record: page.removeprefix(f"{REPORT}/") for record, page in pages.items()}
    ledger.write(INDEX, cohort_page(cohort, needs, links), key)
    for page in filter(_RECORD_PAGE.fullmatch, ledger.stamps.keys() - pages.values()):
        folder.files.remove(page)
    ledger.save()


def _choose(cohort: Cohort, needs: Triage, asked_for: set[RecordId]) -> set[RecordId]:
    """A record that could not be opened has nothing to draw. The sample is steady over runs."""
    n_worst, n_sampled = cohort.settings.report.n_worst, cohort.settings.report.n_sampled
    ranked = [cohort.records[k] for k in needs.order if cohort.facts[k]["fs_hz"] is not None]
    if len(ranked) <= cohort.settings.report.whole_up_to:
        n_worst = len(ranked)
    sample = sorted(ranked[n_worst:], key=digest)[:n_sampled]
    return {*ranked[:n_worst], *sample, *(asked_for & cohort.positions.keys())}


def _draw_record_pages(
    folder: ResultFolder,
    cohort: Cohort,
    needs: Triage,
    pages: Mapping[RecordId, str],
    stamps: Mapping[tuple[str, int], str],
    ledger: Ledger,
) -> None:
    part_of = folder.records.__getitem__
    for part, records in groupby(sorted(pages, key=part_of), part_of):
        keys = {record: _page_key(record, cohort, part, stamps) for record in records}
        due = [record for record, key in keys.items() if not ledger.is_current(pages[record], key)]
        for stored in load_records(folder, part, due) if due else ():
            page = record_page(stored, cohort, needs)
            ledger.write(pages[stored.id], page, None if stored.lacks_signal else keys[stored.id])


def _page_key(
    record: RecordId, cohort: Cohort, part: int, stamps: Mapping[tuple[str, int], str]
) -> object:
    """The records table is written again whenever a failure is retried, so its row is used."""
    results = [stamps.get((table, part)) for table in SCHEMAS if table != RECORDS.name]
    return [code_hash(), results, cohort.notes[record], cohort.facts[cohort.positions[record]]]
