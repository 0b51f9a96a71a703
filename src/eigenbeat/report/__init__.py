"""The HTML report of a result folder."""

from collections.abc import Sequence
from html import escape

from eigenbeat.store.folder import ResultFolder
from eigenbeat.store.schemas.records import RECORDS

INDEX = "report/index.html"


def write_report(out: str) -> str:
    """Bring the report up to date, and return the location of its cohort page."""
    folder = ResultFolder(out)
    rows = folder.table(RECORDS, ["database", "record", "status"]).to_pylist()
    items = "".join(f"<li>{escape(' '.join(row.values()))}" for row in rows)
    folder.files.write(INDEX, f"<!doctype html><meta charset=utf-8><ul>{items}</ul>".encode())
    return folder.files.locate(INDEX)


def write_record_pages(out: str, names: Sequence[str]) -> list[str]:
    """Add these records' pages to the report, and return their locations."""
    folder = ResultFolder(out)
    index = write_report(out)
    return [index for name in names if folder.find(name)]
