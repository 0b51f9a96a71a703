"""The task of the study flow."""

from importlib import import_module

from threadpoolctl import threadpool_limits

from eigenbeat.readers.source import SourceRecord
from eigenbeat.settings import Settings
from eigenbeat.studies.common import StudyResult
from eigenbeat.tasks.common import task


@task("study", retry=False)
def run_study(
    name: str, records: list[SourceRecord], settings: Settings, seed: int, scale: float
) -> StudyResult:
    """Run the experiments of one paper."""
    module = import_module(f"eigenbeat.studies.{name}")
    with threadpool_limits(1):  # the matrices are small
        result: StudyResult = module.run_study(records, settings, seed=seed, scale=scale)
    return result
