"""The flow that learns a population model."""

from dataclasses import dataclass
from typing import Any

from eigenbeat.core.text import counted
from eigenbeat.ecg.subspaces.fitting import PopulationSums
from eigenbeat.readers.account import log_passed_over
from eigenbeat.runtime.artifacts import publish
from eigenbeat.runtime.batch import READ, Batch, Works
from eigenbeat.runtime.executors import Executor, executor
from eigenbeat.runtime.flow_decorator import flow
from eigenbeat.runtime.flow_runs import RecordsFailedError, tracked_flow
from eigenbeat.runtime.parameters import Location, Sources
from eigenbeat.runtime.planning import plan_fit
from eigenbeat.settings import Settings
from eigenbeat.store.fingerprints import digest
from eigenbeat.store.models import load_model, model_destination, model_hash
from eigenbeat.tasks.common import unwalked
from eigenbeat.tasks.discover import discover
from eigenbeat.tasks.sum_batch import sum_batch


@dataclass(frozen=True)
class FitSummary:
    model: str
    sentence: str
    errors: list[str]


@flow(name="eigenbeat-fit")
def fit(
    sources: Sources,
    out: Location,
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> FitSummary:
    """Learn KLT bases and noise covariances from the records, and write a model file.

    Args:
        sources: Folders, records, globs, `physionet:NAME` or fsspec URLs.
        out: The model file, as an absolute path or a URL. Use it with the setting `run.model`.
        settings: Values by key, such as `{"read.fs_hz": 500}`.
        workers: Batches in work at once. By default, one for each core.
        scheduler: The address of a Dask scheduler to run the batches on.
    """
    chosen = Settings().with_values(settings)
    files, name = model_destination(out)
    load_model(chosen.run.model)
    records, account = discover(unwalked(sources), chosen.read, None)
    log_passed_over(account)
    with tracked_flow(files, "fit", sources, chosen, records) as run:
        with executor(workers, scheduler) as pool:
            sums, works = _sum_all(plan_fit(records, chosen), pool)
        hashes = [(record, w.fingerprint.signal) for record, w in works.items() if w.fingerprint]
        errors = [work.errors[READ] for work in works.values() if work.errors and work.holds_ecg]
        run.log_dataset(digest(hashes))
        run.log_parameters({"model_hash": model_hash(chosen.run.model)})
        if errors and not hashes:
            raise RecordsFailedError(len(errors), FitSummary("", "", errors), errors)
        model = sums.finish()
        files.write(name, model.to_bytes())
        run.flag_failed_records(len(errors))
        run.log_files({name: model.to_bytes()})
        shares = enumerate(model.temporal.eigenvalues.cumsum().tolist(), 1)
        run.log_metrics(
            {"records": model.n_records, "beats": model.n_beats, "records_failed": len(errors)}
            | {f"energy_share/rank_{rank:02d}": share for rank, share in shares}
        )
        sentence = (
            f"Learned from {counted(model.n_beats, 'beat')} in {model.n_records:,} of "
            f"{counted(len(records), 'record')}"
        )
        summary = FitSummary(files.locate(name), sentence, errors)
        publish("eigenbeat-fit", [sentence, f"Model: {summary.model}"])
        if errors:
            raise RecordsFailedError(len(errors), summary, errors)
    return summary


def _sum_all(batches: list[Batch], pool: Executor) -> tuple[PopulationSums, Works]:
    """Batches are added in their own order, whichever finishes first: rounding depends on it."""
    total, works, early, n_added = PopulationSums(), Works(), {}, 0
    for (batch, sums), _ in pool.map(sum_batch, batches, "Records"):
        works |= batch.records
        early[batch.part] = sums
        while n_added in early:
            total += early.pop(n_added)
            n_added += 1
    return total, dict(sorted(works.items()))
