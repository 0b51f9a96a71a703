"""Bringing one result folder up to date. The process flow does it once, and a sweep many times."""

import logging
import time
from collections.abc import Iterator
from typing import Any

from eigenbeat import __version__
from eigenbeat.core.errors import StoreError
from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.batch import Batch, identify, label_of
from eigenbeat.runtime.executors import Executor
from eigenbeat.runtime.planning import Plan
from eigenbeat.runtime.progress import audience
from eigenbeat.runtime.summary import Effort, RunSummary, summarise
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.folder import ResultFolder
from eigenbeat.store.marker import write_marker
from eigenbeat.store.models import model_hash
from eigenbeat.tasks.batch import process_batch
from eigenbeat.tasks.common import Sealed
from eigenbeat.tasks.folder import draw_report, plan_work
from eigenbeat.tracking.runs import TrackedRun, without_password

logger = logging.getLogger("eigenbeat")


def update_folder(
    records: list[SourceRecord],
    settings: Settings,
    files: Files,
    lock_token: str,
    workers: Executor,
    *,
    prune: bool = False,
    label: str = "Records",
) -> RunSummary:
    started = time.perf_counter()
    plan = plan_work(Sealed(records), Sealed(settings), files, workers.n_workers, prune).value
    write_marker(files, {"version": __version__, "settings": settings.model_dump(mode="json")})
    effort = Effort(plan.n_records, sum(map(len, plan.gone.values())), prune)
    audience().begin(label, plan.n_records)
    calls = _batch_calls(plan, settings, files, lock_token)
    for n_records, tallies in workers.map(process_batch, calls):
        effort.add(tallies)
        audience().advance(n_records)
    summary = summarise(ResultFolder(files.location), set(map(identify, records)), effort)
    summary.report = _report(files)
    summary.seconds = time.perf_counter() - started
    return summary


def log_summary(run: TrackedRun, summary: RunSummary, settings: Settings) -> None:
    run.has_failed_records = summary.n_failed > 0
    run.log_parameters(
        {"data_fingerprint": summary.data_fingerprint, "model_hash": model_hash(settings.run.model)}
    )
    run.tag("out", without_password(summary.out))
    run.log_metrics(summary.metrics())
    run.log_table("scores", summary.record_scores)
    run.log_table("scores_by_database", summary.scores)
    if summary.report:
        run.link_report(summary.report)


def _batch_calls(
    plan: Plan, settings: Settings, files: Files, lock_token: str
) -> Iterator[tuple[int, dict[str, Any]]]:
    """The largest first, so that no worker is left with one at the end."""
    sizes = {
        part: sum(w.source.n_values for w in work.values()) for part, work in plan.work.items()
    }
    for part in sorted(sizes, key=lambda part: -sizes[part]):
        work = plan.work.pop(part)
        batch = Batch(files.location, lock_token, settings.run, part, work)
        yield len(work), {"batch": Sealed(batch), "label": label_of(work)}


def _report(files: Files) -> str | None:
    try:
        return draw_report(files.location)
    except StoreError:
        raise
    except Exception as error:  # a picture is not worth the run
        logger.warning("The tables are stored, but the report failed: %r", error)
        return None
