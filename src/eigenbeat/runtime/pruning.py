"""Removing the rows of records that are gone or renamed. Only ever on the user's word."""

from eigenbeat.runtime.planning import Plan
from eigenbeat.store.files import Files
from eigenbeat.store.inventory import Inventory
from eigenbeat.store.parts import update_part
from eigenbeat.store.tables import SCHEMAS


def prune_gone(plan: Plan, files: Files, inventory: Inventory) -> None:
    for part, records in plan.gone.items():
        # The records table goes last, so that a run that is cut short finds them again.
        for schema in reversed(SCHEMAS.values()):
            if schema.name in inventory.tables_by_part[part]:
                update_part(files, schema, part, dict.fromkeys(records))
        for record in plan.work.get(part, {}).keys() & records:  # still listed, so it will fail
            plan.work[part][record].keys.clear()
