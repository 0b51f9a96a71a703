"""The task of the fit flow."""

from eigenbeat.runtime.fitting import BatchSums, FitBatch, sum_records
from eigenbeat.runtime.workers import acquire_worker
from eigenbeat.tasks.common import task


@task("sums")
def sum_batch(batch: FitBatch) -> BatchSums:
    """Add up the QRS and noise statistics of a batch of records."""
    with acquire_worker() as worker:
        total, lost = worker.call_on_records(
            sum_records, list(batch.records), batch, timeout_s=batch.settings.run.timeout_s
        )
    for record, cause in lost.items():
        total.errors[record] = f"{batch.records[record].location}: {cause}"
    return total
