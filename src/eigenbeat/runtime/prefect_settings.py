"""Read a Prefect setting from where Prefect reads it, without the second that its import takes."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from eigenbeat.core.errors import UsageError
from eigenbeat.system.user_folders import can_write, expanded, temporary_home


@dataclass(frozen=True)
class Setting:
    value: str
    origin: str  # for messages


def configured_server() -> Setting | None:
    """The address of the user's Prefect server. An empty one hides those further down the order."""
    url = next(_values("api", "url"), None) or _in_active_profile("PREFECT_API_URL")
    return url if url and url.value else None


def prefect_package() -> Path:
    spec = find_spec("prefect")
    return Path(str(spec and spec.origin)).parent


def ensure_prefect_home() -> None:
    """Give Prefect a folder that it can write, if its own is not one. Its profiles still count."""
    if not expanded("~"):  # Prefect cannot even be imported then
        os.environ["HOME"] = str(temporary_home())
    with suppress(UsageError, OSError):  # whatever needs the file or the folder reports it
        chosen = next(_values("home"), None)
        home = expanded(chosen.value if chosen else "~/.prefect")
        if not home or not can_write(home):
            if os.access(profiles := _profiles_file(), os.R_OK):
                os.environ["PREFECT_PROFILES_PATH"] = str(profiles)
            os.environ["PREFECT_HOME"] = str(temporary_home() / "prefect")


def _values(*keys: str) -> Iterator[Setting]:
    """Each value of a setting outside the profiles, in Prefect's order of precedence."""
    variable = "_".join(("prefect", *keys))
    for name, value in os.environ.items():
        if name.lower() == variable:
            yield Setting(value, name)
    if os.access(".env", os.R_OK):
        from dotenv import dotenv_values

        with suppress(UnicodeDecodeError):
            for name, text in dotenv_values(".env").items():
                if name.lower() == variable and text is not None:
                    yield Setting(text, str(Path(".env").absolute()))
    for file, tables in ((Path("prefect.toml"), ()), (Path("pyproject.toml"), ("tool", "prefect"))):
        if (found := _look_up(file, *tables, *keys)) is not None:
            yield Setting(str(found), str(file.absolute()))


def _in_active_profile(variable: str) -> Setting | None:
    file = _profiles_file()
    name = os.environ.get("PREFECT_PROFILE") or str(_look_up(file, "active"))
    value = _look_up(file, "profiles", name, variable)
    return None if value is None else Setting(str(value), f"the profile {name!r} in {file}")


def _profiles_file() -> Path:
    if chosen := next((path.value for path in _values("profiles_path") if path.value), None):
        return Path(chosen).absolute()
    if home := os.environ.get("PREFECT_HOME"):
        return Path(home, "profiles.toml").absolute()
    own = expanded("~/.prefect/profiles.toml")
    return own if own and os.access(own, os.F_OK) else prefect_package() / "profiles.toml"


def _look_up(file: Path, *keys: str) -> Any:
    """None if the TOML file, or the key in it, is not there."""
    try:
        found: Any = tomllib.loads(file.read_text("utf-8"))
    except OSError:
        return None
    except ValueError as error:
        raise UsageError(
            f"{file.absolute()}: Prefect reads its settings here, but it is not TOML ({error}); "
            "mend the file"
        ) from None
    for key in keys:
        found = found.get(key) if isinstance(found, dict) else None
    return found
