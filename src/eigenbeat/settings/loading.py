"""Settings from a TOML file and from `key=value` texts, and back to TOML."""

import codecs
import json
import tomllib
from collections.abc import Iterable, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from eigenbeat.core.errors import UsageError
from eigenbeat.settings import Settings


def load_settings(config: Path | None, values: Mapping[str, Any]) -> Settings:
    """The defaults, overridden by the file, overridden by `values` (by dotted key)."""
    return with_values(Settings(), {**(read_config(config) if config else {}), **values})


def settings_from(values: Mapping[str, Any] | None) -> Settings:
    """From a flow's or a task's argument, which has them by dotted key, by section, or both."""
    if not isinstance(values or {}, Mapping):
        raise UsageError(f"settings is {values!r}; pass a dict, such as {{'read.fs_hz': 500}}")
    return with_values(Settings(), values or {})


def with_values(settings: Settings, values: Mapping[str, Any]) -> Settings:
    options = settings.model_dump(exclude_unset=True)
    for key, value in values.items():
        *sections, name = key.split(".")
        table = reduce(_subtable, sections, options)
        table[name] = value
    return Settings.from_options(options)


def with_fallbacks(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """Apply `values` only where the setting stands at its default."""
    current, defaults = by_key(settings), by_key(Settings())
    return with_values(
        settings, {key: value for key, value in values.items() if current[key] == defaults[key]}
    )


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    return {key: parse_value(text) for key, text in map(split_assignment, assignments)}


def split_assignment(assignment: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise UsageError(f"{assignment!r} is not of the form key=value, as in run.timeout_s=600")
    return key.strip(), text.strip()


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself, so that words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def by_key(settings: Settings) -> dict[str, Any]:
    """Every setting as a plain value, by dotted key."""
    return _flatten(settings.model_dump(mode="json"))


def to_toml(settings: Settings) -> str:
    """A file that `--config` reads back to the same settings. TOML has no null: unset is absent."""
    lines_by_section: dict[str, list[str]] = {}
    for key, value in by_key(settings).items():
        section, _, name = key.partition(".")
        if value is not None:
            text = json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
            lines_by_section.setdefault(section, []).append(f"{name} = {text}\n")
    return "\n".join(f"[{name}]\n{''.join(lines)}" for name, lines in lines_by_section.items())


def _subtable(table: dict[str, Any], name: str) -> dict[str, Any]:
    if not isinstance(table.get(name), dict):
        table[name] = {}
    subtable: dict[str, Any] = table[name]
    return subtable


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
        settings = with_values(settings, {"run.model": str(model.resolve())})
    return _flatten(settings.model_dump(exclude_unset=True))


def _flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = prefix + name
        flat |= _flatten(value, f"{key}.") if isinstance(value, dict) else {key: value}
    return flat


def _decode(content: bytes) -> str:
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    return text.replace("\r\n", "\n").replace("\r", "\n")
