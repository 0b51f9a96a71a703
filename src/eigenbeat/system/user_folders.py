"""The user's cache folder."""

import os
from pathlib import Path


def user_cache() -> Path:
    """For what can be fetched or made again."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "eigenbeat")
    return Path(os.environ.get("EIGENBEAT_CACHE") or usual).expanduser().absolute()
