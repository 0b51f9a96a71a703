"""The main flow: ECG databases in, Parquet tables, a report and an MLflow run out."""

import time
from typing import Any

from prefect import flow
from prefect.runtime import deployment

from eigenbeat.core.text import plain
from eigenbeat.runtime.executors import executor
from eigenbeat.runtime.flow_runs import (
    RecordsFailedError,
    find_records,
    observed,
    publish,
    settings_from,
)
from eigenbeat.runtime.summary import RunSummary
from eigenbeat.runtime.updating import log_summary, update_folder
from eigenbeat.store.files import Files
from eigenbeat.store.lock import locked
from eigenbeat.store.marker import claim_folder
from eigenbeat.store.models import keep_model, load_model

_PROBLEMS_LISTED = 50


@flow(name="eigenbeat-process", persist_result=False)
def process(
    sources: list[str],
    out: str,
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    prune: bool = False,
) -> RunSummary:
    """Analyse the records that are new or changed. Fails if any record does.

    Args:
        sources: Folders, records, globs, `physionet:NAME` or fsspec URLs.
        out: The result folder, as an absolute path or a URL.
        settings: Values by key, such as `{"run.steps": ["detection"]}`.
        workers: Batches in work at once. By default, one for each core.
        scheduler: The address of a Dask scheduler to run the batches on.
        prune: Remove the rows of records whose files are gone.
    """
    chosen, files = settings_from(settings), Files(out)
    load_model(chosen.run.model)
    records = find_records(sources, chosen, files.location)
    claim_folder(files)
    chosen = keep_model(chosen, files)
    with (
        locked(files) as token,
        executor(workers, scheduler) as pool,
        observed(files, "run", sources, chosen) as run,
    ):
        summary = update_folder(records, chosen, files, token, pool, prune=prune)
        log_summary(run, summary, chosen)
    problems = summary.problem_sentences()[:_PROBLEMS_LISTED]
    lines = [*summary.sentences(), *summary.score_sentences(), *problems]
    publish("eigenbeat-summary", [*lines, f"Results: {summary.out}"])
    if deployment.id:  # nobody else tells the terminal or the worker's log
        print(time.strftime("%Y-%m-%d %H:%M:%S"), *map(plain, lines), sep="\n  ", flush=True)
    if summary.n_failed:
        raise RecordsFailedError(summary.n_failed, summary)
    return summary
