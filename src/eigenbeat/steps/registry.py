"""All steps, each after the ones that it reads."""

from collections.abc import Iterable
from typing import Any

from eigenbeat.steps import detection, quality, rhythm, scoring, separation, spectral
from eigenbeat.steps.step import Step
from eigenbeat.store.schema import TableSchema
from eigenbeat.store.schemas.records import RECORDS

STEPS: dict[str, Step[Any]] = {
    module.STEP.name: module.STEP
    for module in (detection, quality, rhythm, separation, spectral, scoring)
}
SCHEMAS: dict[str, TableSchema] = {
    schema.name: schema
    for schema in (RECORDS, *(schema for step in STEPS.values() for schema in step.writes))
}


def steps_to_store(asked_for: Iterable[str]) -> tuple[str, ...]:
    """Rhythm comes with detection, and scoring with every step."""
    names = {*asked_for, "scoring"}
    if "detection" in names:
        names.add("rhythm")
    return tuple(name for name in STEPS if name in names)
