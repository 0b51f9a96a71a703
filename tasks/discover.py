"""The task that lists the records."""

from collections.abc import Sequence

from eigenbeat.readers import discovery
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceRecord
from eigenbeat.runtime.progress import progress
from eigenbeat.tasks.common import task


@task()
def discover(sources: Sequence[str], settings: ReadSettings, out: str | None) -> list[SourceRecord]:
    """List the records of the sources, leaving out the result folder `out`."""
    found, progress().records = progress().records, None
    return discovery.discover(sources, settings, exclude=out) if found is None else found
