"""The flow that learns a population model."""

from dataclasses import dataclass
from typing import Any

from prefect import flow

from eigenbeat.core.text import counted
from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.executors import Executor, executor
from eigenbeat.runtime.fitting import BatchSums, FitBatch
from eigenbeat.runtime.flow_runs import RecordsFailedError, publish, tracked_flow
from eigenbeat.runtime.planning import split_into_batches
from eigenbeat.settings import Settings
from eigenbeat.store.fingerprints import digest
from eigenbeat.store.models import model_destination
from eigenbeat.tasks.discover import discover
from eigenbeat.tasks.sum_batch import sum_batch

_NOMINAL_WORKERS = 8  # sizes the batches; fixed, so that the model does not depend on the machine


@dataclass(frozen=True)
class FitSummary:
    model: str
    sentence: str
    errors: list[str]


@flow(name="eigenbeat-fit", persist_result=False)
def fit(
    sources: list[str],
    out: str,
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> FitSummary:
    """Learn KLT bases and noise covariances from the records, and write a model file.

    Parameters
    ----------
    out : str
        The model file, as an absolute path or a URL. Use it with the setting `run.model`.
    sources, settings, workers, scheduler
        As for `process`.
    """
    chosen = Settings().with_values(settings)
    files, name = model_destination(out)
    records = discover(sources, chosen.read, None)
    with executor(workers, scheduler) as pool, tracked_flow(files, "fit", sources, chosen) as run:
        total = _sum_all(records, chosen, pool)
        if total.errors and not total.hashes:
            raise RecordsFailedError(len(total.errors), FitSummary("", "", _causes(total)))
        model = total.sums.finish()
        files.write(name, model.to_bytes())
        run.has_failed_records = bool(total.errors)
        run.log_parameters({"data_fingerprint": digest(sorted(total.hashes.items()))})
        run.log_files({name: model.to_bytes()})
        shares = enumerate(model.temporal.eigenvalues.cumsum().tolist(), 1)
        run.log_metrics(
            {
                "records": model.n_records,
                "beats": model.n_beats,
                "records_failed": len(total.errors),
            }
            | {f"energy_share/rank_{rank:02d}": share for rank, share in shares}
        )
    sentence = (
        f"Learned from {counted(model.n_beats, 'beat')} in {model.n_records:,} of "
        f"{counted(len(records), 'record')}"
    )
    summary = FitSummary(files.locate(name), sentence, _causes(total))
    publish("eigenbeat-fit", [sentence, f"Model: {summary.model}"])
    if total.errors:
        raise RecordsFailedError(len(total.errors), summary)
    return summary


def _sum_all(records: list[SourceRecord], settings: Settings, pool: Executor) -> BatchSums:
    """Batches are added in their own order, whichever finishes first: rounding depends on it."""
    groups = split_into_batches(records, settings.run.batch_values, _NOMINAL_WORKERS)
    batches = [FitBatch(group, settings) for group in groups]
    total, early, n_added = BatchSums(), {}, 0
    for number, sums, _ in pool.map(sum_batch, batches, "Records"):
        early[number] = sums
        while n_added in early:
            total.add(early.pop(n_added))
            n_added += 1
    return total


def _causes(total: BatchSums) -> list[str]:
    return [total.errors[record] for record in sorted(total.errors)]
