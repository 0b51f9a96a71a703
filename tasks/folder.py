"""The tasks that concern a whole result folder."""

from collections.abc import Sequence

from eigenbeat.readers.discovery import discover
from eigenbeat.readers.source import SourceRecord
from eigenbeat.report import write_report
from eigenbeat.runtime.planning import Plan, make_plan
from eigenbeat.runtime.pruning import prune_gone
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.inventory import take_inventory
from eigenbeat.tasks.common import Sealed, named_task


@named_task("discover")
def discover_records(
    sources: Sequence[str], settings: Sealed[Settings], out: str | None
) -> Sealed[list[SourceRecord]]:
    """List the records of the sources."""
    return Sealed(discover(sources, settings.value.read, exclude=out))


@named_task("plan")
def plan_work(
    records: Sealed[list[SourceRecord]],
    settings: Sealed[Settings],
    files: Files,
    n_workers: int,
    prune: bool,
) -> Sealed[Plan]:
    """Check the stored files, and find what is out of date."""
    inventory = take_inventory(files)
    plan = make_plan(records.value, settings.value, files, inventory, n_workers)
    if prune:
        prune_gone(plan, files, inventory)
    return Sealed(plan)


@named_task("report", retried=False)
def draw_report(out: str) -> str:
    """Write the cohort page and the record pages."""
    return write_report(out)
