"""The task of the fit flow."""

from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.batch import identify
from eigenbeat.runtime.fitting import BatchSums, sum_records
from eigenbeat.runtime.workers import borrow_worker
from eigenbeat.settings import Settings
from eigenbeat.tasks.common import Sealed, named_task


@named_task("sums", "sums {label}")
def sum_batch(
    batch: Sealed[list[SourceRecord]], settings: Sealed[Settings], label: str
) -> Sealed[BatchSums]:
    """Add up what these records say of QRS shapes and of noise."""
    sources = {identify(source): source for source in batch.value}
    timeout_s = settings.value.run.timeout_s
    with borrow_worker() as worker:
        total, lost = worker.call_sparing(
            sum_records, list(sources), sources, settings.value, timeout_s=timeout_s
        )
    total.errors |= {record: f"{sources[record].location}: {why}" for record, why in lost.items()}
    return Sealed(total)
