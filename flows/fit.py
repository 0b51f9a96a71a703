"""The flow that learns a population model."""

from dataclasses import dataclass
from typing import Any

from prefect import flow

from eigenbeat.core.text import counted
from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.batch import identify, label_of
from eigenbeat.runtime.executors import Executor, executor
from eigenbeat.runtime.fitting import BatchSums
from eigenbeat.runtime.flow_runs import (
    RecordsFailedError,
    find_records,
    observed,
    publish,
    settings_from,
)
from eigenbeat.runtime.planning import split_into_batches
from eigenbeat.runtime.progress import audience
from eigenbeat.settings import Settings
from eigenbeat.store.fingerprints import digest
from eigenbeat.store.models import model_destination
from eigenbeat.tasks.common import Sealed
from eigenbeat.tasks.fitting import sum_batch

_SAME_BATCHES_AS_FOR_WORKERS = 8  # fixed, so that the model does not depend on how many there are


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
    """Learn KLT bases and noise covariances from the records, and write the model file `out`."""
    chosen = settings_from(settings)
    files, name = model_destination(out)
    records = find_records(sources, chosen, None)
    with executor(workers, scheduler) as pool, observed(files, "fit", sources, chosen) as run:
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
    batches = split_into_batches(records, settings.run.batch_values, _SAME_BATCHES_AS_FOR_WORKERS)
    labels = (label_of(list(map(identify, batch))) for batch in batches)
    calls = (
        {"batch": Sealed(batch), "settings": Sealed(settings), "label": label}
        for batch, label in zip(batches, labels, strict=True)
    )
    audience().begin("Records", len(records))
    total, early, n_added = BatchSums(), {}, 0
    for number, sums in pool.map(sum_batch, enumerate(calls)):
        audience().advance(len(batches[number]))
        early[number] = sums
        while n_added in early:
            total.add(early.pop(n_added))
            n_added += 1
    return total


def _causes(total: BatchSums) -> list[str]:
    return [total.errors[record] for record in sorted(total.errors)]
