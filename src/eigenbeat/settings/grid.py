"""A grid of settings, for a sweep."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from eigenbeat.core.errors import UsageError
from eigenbeat.settings import Settings
from eigenbeat.settings.loading import parse_value, split_assignment, with_values


def parse_grid(axes: Iterable[str]) -> dict[str, list[Any]]:
    """From texts such as `key=a,b,c`. A value that is itself a list stands in brackets."""
    grid: dict[str, list[Any]] = {}
    for key, text in map(split_assignment, axes):
        values = parse_value(f"[{text}]")
        if not isinstance(values, list):
            values = [parse_value(word.strip()) for word in text.split(",")]
        grid.setdefault(key, []).extend(values)
    return grid


def grid_points(
    base: Settings, grid: Mapping[str, Sequence[Any]]
) -> list[tuple[dict[str, Any], Settings]]:
    """Every different combination with its settings. One bad value refuses the whole grid."""
    if not grid or not all(grid.values()):
        raise UsageError("the grid is empty; give values, as in --grid scoring.tolerance_ms=50,150")
    points: dict[str, tuple[dict[str, Any], Settings]] = {}
    for combination in product(*grid.values()):
        values = dict(zip(grid, combination, strict=True))
        settings = with_values(base, values)
        points.setdefault(settings.model_dump_json(), (values, settings))
    return list(points.values())
