"""Write the settings and column references of the manual from the code.

Run `python -m scripts.reference` after changing a setting or a column. A test checks that you did.
"""

import json
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import pyarrow as pa
from pydantic.fields import FieldInfo

from eigenbeat.ecg.registry import STEPS
from eigenbeat.settings import Settings, flattened
from eigenbeat.store.source_files import SOURCE_FILES
from eigenbeat.store.tables import SCHEMAS

DOCS = Path(__file__).parents[1] / "docs"
MARK = "<!-- The rest is written by `python -m scripts.reference`. -->"
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def pages() -> dict[Path, str]:
    """Each page as it should be: its own introduction, then the reference."""
    references = {DOCS / "settings.md": settings_lines(), DOCS / "tables.md": table_lines()}
    return {
        page: "\n".join([page.read_text("utf-8").partition(MARK)[0] + MARK, *lines, ""])
        for page, lines in references.items()
    }


def settings_lines() -> Iterator[str]:
    defaults = Settings().by_key() | {"plugins": None}
    defaults |= flattened({"notify": Settings().notify.model_dump(mode="json")})
    for section, fields in groupby(Settings.fields_by_key(), lambda item: item[0].split(".")[0]):
        yield f"\n## {section}\n\n| Key | Default | Allowed | Meaning |\n|---|---|---|---|"
        for key, field in fields:
            default = "unset" if defaults[key] is None else f"`{json.dumps(defaults[key])}`"
            yield _row(f"`{key}`", default, _allowed(field), field.description or "")


def table_lines() -> Iterator[str]:
    writers = {schema.name: name for name, step in STEPS.items() for schema in step.writes}
    for name, schema in (SCHEMAS | {SOURCE_FILES.name: SOURCE_FILES}).items():
        origin = f" Written by the {writers[name]} step." if name in writers else ""
        yield f"\n## {name}\n\nA row for each {schema.row}.{origin}\n"
        yield "| Column | Type | Meaning |\n|---|---|---|"
        for column in schema.columns:
            yield _row(f"`{column.name}`", _type_name(column.type), column.meaning)


def _allowed(field: FieldInfo) -> str:
    bounds = [
        f"{sign} {getattr(rule, name):g}"
        for rule in field.metadata
        for name, sign in _BOUNDS.items()
        if hasattr(rule, name)
    ]
    return ", ".join([*(f"`{choice}`" for choice in _choices(field.annotation)), *bounds])


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _type_name(type: pa.DataType) -> str:
    if pa.types.is_list(type):
        return f"list of {_type_name(type.value_type)}"
    return {"double": "float64", "float": "float32"}.get(str(type), str(type))


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
