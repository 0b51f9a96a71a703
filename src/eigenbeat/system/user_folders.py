"""The user's own folders."""

import os
from pathlib import Path


def user_cache() -> Path:
    """For what can be fetched or made again."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "eigenbeat")
    return Path(os.environ.get("EIGENBEAT_CACHE") or usual).expanduser().absolute()


def user_state() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state", "eigenbeat").expanduser()
