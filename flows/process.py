"""The main flow: ECG databases in; Parquet tables, a report and an MLflow run out.

ingest > subspaces > detection > classification > quality > rhythm, measurements > features
                         |-----> separation                 spectral             > scores

Each step stores its tables as Parquet; the report and the MLflow run are made from those.
"""

import logging
import time
from typing import Any

from eigenbeat.core.errors import StoreError
from eigenbeat.readers.source import Survey
from eigenbeat.runtime.artifacts import announce
from eigenbeat.runtime.batch import Batch, StepTally
from eigenbeat.runtime.changes import Baseline
from eigenbeat.runtime.executors import Executor, executor
from eigenbeat.runtime.failed_records import notifying_of_failed_records
from eigenbeat.runtime.flow_decorator import flow
from eigenbeat.runtime.flow_runs import RecordsFailedError, log_summary, tracked_flow
from eigenbeat.runtime.parameters import Location, Sources
from eigenbeat.runtime.plugins import check_outside_code
from eigenbeat.runtime.summary import Effort, RunSummary, summarise
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.models import keep_model, load_model
from eigenbeat.store.ownership import Lock, locked
from eigenbeat.store.source_files import store_source_files
from eigenbeat.tasks.classification import classification
from eigenbeat.tasks.common import in_one_worker, task, unwalked
from eigenbeat.tasks.detection import detection
from eigenbeat.tasks.discover import discover
from eigenbeat.tasks.features import features
from eigenbeat.tasks.ingest import ingest
from eigenbeat.tasks.measurements import measurements
from eigenbeat.tasks.outside import outside_steps
from eigenbeat.tasks.plan import plan
from eigenbeat.tasks.quality import quality
from eigenbeat.tasks.report import report
from eigenbeat.tasks.rhythm import rhythm
from eigenbeat.tasks.scoring import scoring
from eigenbeat.tasks.separation import separation
from eigenbeat.tasks.spectral import spectral
from eigenbeat.tasks.subspaces import subspaces

logger = logging.getLogger("eigenbeat")


@task("batch", retry=False)
def pipeline(batch: Batch) -> dict[str, StepTally]:
    """Take a batch of records through the steps. Each step stores its tables as Parquet.

    A step is Skipped if it is up to date or was not asked for. A record that fails drops out alone.
    """
    with in_one_worker(batch) as run:
        records = ingest(run)
        bases = subspaces(records)  # noise covariances from isoelectric segments, and KLT bases
        beats = detection(bases)
        labels = classification(beats, bases)
        grades = quality(beats, labels, bases)
        rates = rhythm(beats, grades, labels, bases)
        waves = measurements(beats, grades, labels, bases)
        sources = separation(beats, bases)
        spectra = spectral(beats, grades, labels, bases)
        scoring(beats, grades, sources, labels)
        results = (bases, beats, labels, grades, rates, waves, sources, spectra)
        features(*results, *outside_steps(run, records, *results))
        return run.finish()


@flow(name="eigenbeat-process")
def process(
    sources: Sources,
    out: Location,
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    prune: bool = False,
) -> RunSummary:
    """Analyse the records that are new or changed. If any fails, store the rest and then fail.

    Args:
        sources: Folders, records, globs, `physionet:NAME` or fsspec URLs.
        out: The result folder, as an absolute path or a URL.
        settings: Values by key, such as `{"run.steps": ["detection"]}`.
        workers: Batches in work at once. By default, one for each core.
        scheduler: The address of a Dask scheduler to run the batches on.
        prune: Remove the rows of records whose files are gone.
    """
    chosen, files = Settings().with_values(settings), Files(out)
    load_model(chosen.run.model)
    check_outside_code(chosen)
    found = discover(unwalked(sources), chosen.read, files.location)
    with locked(files) as lock:
        chosen = keep_model(chosen, files)
        with tracked_flow(files, "run", sources, chosen, found.records) as mlflow_run:
            with (
                notifying_of_failed_records(files, chosen.notify),
                executor(workers, scheduler) as pool,
            ):
                summary = update_folder(found, chosen, lock, pool, prune=prune)
            log_summary(mlflow_run, summary, chosen)
            announce(summary)
            if summary.n_failed:
                raise RecordsFailedError(summary.n_failed, summary)
    return summary


def update_folder(
    found: Survey,
    settings: Settings,
    lock: Lock,
    pool: Executor,
    *,
    prune: bool = False,
    label: str = "Records",
) -> RunSummary:
    """Plan what is out of date, run the pipeline on each batch, and write the report."""
    started = time.perf_counter()
    batches = plan(unwalked(found.records), settings, lock, pool.n_workers, prune)
    effort = Effort(sum(len(batch.records) for batch in batches), len(batches.gone), prune)
    baseline = Baseline(lock.location, batches, prune=prune)
    finished = []
    for tallies, state in pool.map(pipeline, batches, label):
        effort.add(tallies)
        finished.append(state)
    summary = summarise(lock.location, found.records, effort)
    summary.files = store_source_files(lock.confirm(), found.files)
    summary.changes = baseline.changes()
    try:
        summary.report = report(summary.out, wait_for=finished)
    except StoreError:
        raise
    except Exception as error:  # the tables matter more than their pictures
        logger.warning("The tables are stored, but the report failed: %r", error)
    summary.seconds = time.perf_counter() - started
    return summary
