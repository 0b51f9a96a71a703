"""What a worker does for `fit`: add up the sums of a batch of records."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from eigenbeat.core.errors import NoEcgError
from eigenbeat.ecg.subspaces.fitting import PopulationSums, record_sums
from eigenbeat.readers.opening import open_record
from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.batch import identify, label_of
from eigenbeat.runtime.computing import describe
from eigenbeat.runtime.watchdog import WATCHDOG
from eigenbeat.settings import Settings
from eigenbeat.store.fingerprints import fingerprint_of
from eigenbeat.store.parts import RecordId


class FitBatch:
    """Not a dataclass, for the same reason as `Batch`."""

    def __init__(self, sources: Sequence[SourceRecord], settings: Settings) -> None:
        self.records = {identify(source): source for source in sources}
        self.settings, self.label = settings, label_of(self.records)


@dataclass
class BatchSums:
    """`hashes` are those of the records' signal files, and `errors` say why others failed."""

    sums: PopulationSums = field(default_factory=PopulationSums)
    hashes: dict[RecordId, str] = field(default_factory=dict)
    errors: dict[RecordId, str] = field(default_factory=dict)

    def add(self, other: "BatchSums") -> None:
        self.sums += other.sums
        self.hashes |= other.hashes
        self.errors |= other.errors


def sum_records(records: Sequence[RecordId], batch: FitBatch) -> BatchSums:
    total = BatchSums()
    for record in records:
        source = batch.records[record]
        own = batch.settings.with_fallbacks(source.settings)
        try:
            with WATCHDOG.watching(record):
                sums = record_sums(open_record(source, own.read), own)
                total.add(BatchSums(sums, {record: fingerprint_of(source).signal}))
        except NoEcgError:
            continue
        except Exception as error:
            total.errors[record] = describe(error, source.location)
    return total
