"""Read settings from TOML files, from `key=value` texts, and from the grid of a sweep."""

import codecs
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from eigenbeat.core.errors import UsageError
from eigenbeat.settings import Settings, flattened
from eigenbeat.settings.notify import is_notify_key

CONFIG = "config"  # the axis of a grid whose values are settings files
NO_FILE = "default"


def read_config(config: Path) -> dict[str, Any]:
    """The values that a settings file gives, checked, by dotted key."""
    try:
        settings = Settings.from_options(tomllib.loads(_decode(config.read_bytes())))
    except OSError as error:
        raise UsageError(f"{config}: cannot read the settings ({error.strerror})") from error
    except UnicodeError as error:
        raise UsageError(f"{config}: not UTF-8 or UTF-16 text; save it as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{config}: not valid TOML: {error}") from error
    except UsageError as error:
        raise UsageError(f"{config}: {error}") from error
    if settings.run.model and "://" not in settings.run.model:
        model = config.parent / Path(settings.run.model).expanduser()
        settings = settings.with_values({"run.model": str(model.resolve())})
    return flattened(settings.given())


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    return {key: _parse_value(text) for key, text in map(_split_assignment, assignments)}


def parse_grid(axes: Iterable[str]) -> dict[str, list[Any]]:
    """From texts such as `key=a,b,c`. A value that is itself a list stands in brackets."""
    grid: dict[str, list[Any]] = {}
    for key, text in map(_split_assignment, axes):
        values = _parse_value(f"[{text}]")
        if not isinstance(values, list):
            values = [_parse_value(word.strip()) for word in text.split(",")]
        grid.setdefault(key, []).extend(values)
    return grid


def grid_points(
    base: Settings, grid: Mapping[str, Sequence[Any]]
) -> list[tuple[dict[str, Any], Settings]]:
    """Every different combination with its settings. One bad value refuses the whole grid.

    A file of the `config` axis overrides `base`, and the other axes override the file.
    """
    from eigenbeat.readers.physionet import catalogued_keys  # it loads an HTTP client

    if not grid or not all(grid.values()):
        raise UsageError("the grid is empty; give values, as in --grid scoring.tolerance_ms=50,150")
    if any(map(is_notify_key, grid)):
        raise UsageError("notify changes no result, so it is no part of a grid; give it with --set")
    points: dict[str, tuple[dict[str, Any], Settings]] = {}
    left_open = catalogued_keys()
    for combination in product(*grid.values()):
        values = dict(zip(grid, combination, strict=True))
        single = {key: value for key, value in values.items() if key != CONFIG}
        settings = base.with_values(_file_values(values.get(CONFIG, NO_FILE)) | single)
        if CONFIG in values:
            values[CONFIG] = os.fspath(values[CONFIG])
        points.setdefault(settings.to_toml(left_open), (values, settings))
    return list(points.values())


def _split_assignment(assignment: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise UsageError(f"{assignment!r} is not of the form key=value, as in run.timeout_s=600")
    return key.strip(), text.strip()


def _parse_value(text: str) -> Any:
    """A TOML value, or else the text itself, so that words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _file_values(file: object) -> dict[str, Any]:
    if file == NO_FILE:
        return {}
    if not isinstance(file, str | os.PathLike) or not Path(file).expanduser().is_file():
        raise UsageError(
            f"{CONFIG}={file}: no such settings file; give TOML files, or {NO_FILE} for none, "
            f"as in --grid {CONFIG}={NO_FILE},deployments/published.toml"
        )
    return read_config(Path(file).expanduser())


def _decode(content: bytes) -> str:
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    return text.replace("\r\n", "\n").replace("\r", "\n")
