"""The task of the fit flow."""

from eigenbeat.ecg.subspaces.fitting import PopulationSums
from eigenbeat.runtime.batch import READ, Batch
from eigenbeat.runtime.computing import sum_records
from eigenbeat.tasks.common import in_one_worker, task


@task("sums")
def sum_batch(batch: Batch) -> tuple[Batch, PopulationSums]:
    """Add up the QRS and noise statistics of a batch of records."""
    with in_one_worker(batch) as run:
        return batch, run.in_worker(READ, sum_records)
