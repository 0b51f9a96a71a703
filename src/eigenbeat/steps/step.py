"""What a step is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

import pyarrow as pa

from eigenbeat.ecg.population import PopulationModel
from eigenbeat.readers.source import Labels
from eigenbeat.recording import Recording
from eigenbeat.settings.section import Section
from eigenbeat.store.schema import TableSchema

OwnSettings = TypeVar("OwnSettings", bound=Section)
Tables: TypeAlias = dict[str, pa.Table]


@dataclass(frozen=True)
class StepInput(Generic[OwnSettings]):
    """All that a step may see of one record.

    `tables` are the record's rows from the steps that it reads. `model` and `labels` are given
    only to a step that declares them; `model` is None for the default model.
    """

    recording: Recording
    settings: OwnSettings
    tables: Mapping[str, pa.Table]
    model: PopulationModel | None = None
    labels: Labels | None = None


@dataclass(frozen=True)
class Step(Generic[OwnSettings]):
    """`name` is also the step's section of the settings. `run` returns every table of `writes`.

    Raise `version` whenever the same input would give another result: stored results of other
    versions are then computed again. A step in `reads` is computed if it is not at hand, and one
    in `reads_if_present` is not.
    """

    name: str
    version: int
    run: Callable[[StepInput[OwnSettings]], Tables]
    writes: tuple[TableSchema, ...]
    reads: tuple[str, ...] = ()
    reads_if_present: tuple[str, ...] = ()
    uses_model: bool = False
    uses_labels: bool = False
