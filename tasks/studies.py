"""The task of the study flow."""

from importlib import import_module

from threadpoolctl import threadpool_limits

from eigenbeat.readers.source import SourceRecord
from eigenbeat.settings import Settings
from eigenbeat.studies.result import StudyResult
from eigenbeat.tasks.common import Sealed, named_task


@named_task("study", "study {name}", retried=False)
def run_study(
    name: str,
    records: Sealed[list[SourceRecord]],
    settings: Sealed[Settings],
    seed: int,
    scale: float,
) -> Sealed[StudyResult]:
    """Run the experiments of one paper."""
    module = import_module(f"eigenbeat.studies.{name}")
    with threadpool_limits(1):  # the matrices are small
        return Sealed(module.run_study(records.value, settings.value, seed=seed, scale=scale))
