"""The task that lists the records, and accounts for every file."""

from collections.abc import Sequence

from eigenbeat.readers import discovery
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import Survey
from eigenbeat.runtime.progress import progress
from eigenbeat.tasks.common import task


@task()
def discover(sources: Sequence[str], settings: ReadSettings, out: str | None) -> Survey:
    """List the records and all other files of the sources, but for the result folder `out`."""
    found, progress().survey = progress().survey, None
    return discovery.survey(sources, settings, exclude=out) if found is None else found
