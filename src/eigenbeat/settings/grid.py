"""A grid of settings, for a sweep."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from eigenbeat.core.errors import UsageError
from eigenbeat.settings import Settings
from eigenbeat.settings.loading import parse_value, read_config, split_assignment, with_values

CONFIG = "config"  # the axis whose values are settings files
_NO_FILE = "default"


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
    """Every different combination with its settings. One bad value refuses the whole grid.

    A file of the `config` axis overrides `base`, and the other axes override the file.
    """
    if not grid or not all(grid.values()):
        raise UsageError("the grid is empty; give values, as in --grid scoring.tolerance_ms=50,150")
    points: dict[str, tuple[dict[str, Any], Settings]] = {}
    for combination in product(*grid.values()):
        values = dict(zip(grid, combination, strict=True))
        single = {key: value for key, value in values.items() if key != CONFIG}
        settings = with_values(base, _file_values(values.get(CONFIG, _NO_FILE)) | single)
        if CONFIG in values:
            values[CONFIG] = os.fspath(values[CONFIG])
        points.setdefault(settings.model_dump_json(), (values, settings))
    return list(points.values())


def _file_values(file: object) -> dict[str, Any]:
    if file == _NO_FILE:
        return {}
    if not isinstance(file, str | os.PathLike) or not Path(file).expanduser().is_file():
        raise UsageError(
            f"{CONFIG}={file}: no such settings file; give TOML files, or {_NO_FILE} for none, "
            f"as in --grid {CONFIG}={_NO_FILE},deployments/published.toml"
        )
    return read_config(Path(file).expanduser())
