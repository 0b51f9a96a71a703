"""Keep amplitudes out of the tables of a record whose unit is probably wrong."""

import pyarrow as pa
import pyarrow.compute as pc

from eigenbeat.ecg.step import Tables

AMPLITUDE_SUFFIXES = ("_mv", "_mv2", "_uv")


def without_amplitudes(tables: Tables, problem: str) -> Tables:
    """Null in each column in mV or µV, with the problem in `reason` where a table has one."""
    return {name: _without_amplitudes(rows, problem) for name, rows in tables.items()}


def _without_amplitudes(rows: pa.Table, problem: str) -> pa.Table:
    known = [
        position
        for position, name in enumerate(rows.column_names)
        if name.endswith(AMPLITUDE_SUFFIXES) and rows[name].null_count < len(rows)
    ]
    for position in known:
        column = rows.field(position)
        rows = rows.set_column(position, column, pa.nulls(len(rows), column.type))
    position = rows.schema.get_field_index("reason")
    if not known or position < 0 or rows.field(position).type != pa.string():
        return rows
    joined = pc.binary_join_element_wise(rows["reason"], problem, "; ", null_handling="skip")
    return rows.set_column(position, rows.field(position), joined)
