"""The user's cache and state folders, and what replaces them when the home cannot be written."""

import os
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


def user_cache() -> Path:
    """For downloads. One that is there but read-only still serves what it holds."""
    usual = _usual_cache()
    is_chosen = os.environ.get("EIGENBEAT_CACHE") or (usual and os.access(usual, os.R_OK))
    return usual if usual and is_chosen else writable_cache()


def writable_cache() -> Path:
    """For what can be made again."""
    usual = _usual_cache()
    return usual if usual and can_write(usual) else temporary_home() / "cache"


def user_state() -> Path:
    """For the databases of remote result folders."""
    usual = expanded(Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state", "eigenbeat"))
    return usual if usual and can_write(usual) else temporary_home() / "state"


@cache
def temporary_home() -> Path:
    """A folder of this user's alone. Its name is fixed, so that the next process finds it too."""
    folder = Path(tempfile.gettempdir(), f"eigenbeat-{os.geteuid()}")
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        # Machine code is loaded from it, so one that someone else could fill will not do.
        if status.st_uid == os.geteuid() and status.st_mode & ~stat.S_ISGID == stat.S_IFDIR | 0o700:
            return folder
    return Path(tempfile.mkdtemp(prefix="eigenbeat-"))


def can_write(folder: Path) -> bool:
    """Whether files can be put in the folder, once it is made. Nothing is made here."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir()


def expanded(path: str | Path) -> Path | None:
    """The absolute path. None if it begins with ~ and the user has no home, as in a container."""
    try:
        return Path(path).expanduser().absolute()
    except RuntimeError:
        return None


def _usual_cache() -> Path | None:
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "eigenbeat")
    return expanded(os.environ.get("EIGENBEAT_CACHE") or usual)
