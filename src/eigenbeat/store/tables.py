"""Every table of a result folder, by name."""

from eigenbeat.core.table_schema import TableSchema
from eigenbeat.ecg.registry import STEPS
from eigenbeat.store.records import RECORDS

SCHEMAS: dict[str, TableSchema] = {
    schema.name: schema
    for schema in (RECORDS, *(schema for step in STEPS.values() for schema in step.writes))
}
