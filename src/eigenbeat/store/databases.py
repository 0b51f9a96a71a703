"""The SQLite files behind the embedded Prefect and MLflow."""

import hashlib
import logging
import sqlite3
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from itertools import chain, count
from pathlib import Path

from eigenbeat.store.files import PRIVATE, Files, replace_file
from eigenbeat.system.user_folders import user_state, writable_cache

_JOURNALS = ("-wal", "-shm", "-journal")
_MIGRATING = threading.Lock()  # Alembic keeps the running migration in a global

logger = logging.getLogger("eigenbeat")


def service_folder(files: Files) -> Path:
    """The databases' folder. SQLite needs a disk, so for a remote folder it is a local one."""
    if files.local_path:
        return files.local_path
    return user_state() / hashlib.sha256(files.location.encode()).hexdigest()[:16]


def prefect_folder(files: Files) -> Path:
    return service_folder(files) / PRIVATE / "prefect"


def sqlite_url(path: Path) -> str:
    """MLflow and SQLAlchemy disagree on escapes, so a path with ?, # or % gets a symlink."""
    if set("?#%") & set(str(path.parent)):
        link = writable_cache() / "links" / hashlib.sha256(bytes(path.parent)).hexdigest()[:16]
        link.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            link.symlink_to(path.parent)
        path = link / path.name
    return f"sqlite:///{path}"


def ensure_database(path: Path, kind: str, create: Callable[[Path], None]) -> bool:
    """Create a database at `path` unless a sound one is there. Returns whether it is new.

    A damaged one is kept beside it.

    `create` takes seconds and must not be cut short. So it runs once for each `kind` (a library and
    its version) in a scratch folder, and result folders get a finished copy.
    """
    if path.exists():
        if not _is_damaged(path):
            return False
        kept = path.replace(f"{path}.damaged-{time.time_ns()}")
        for journal in _JOURNALS:  # they may hold its latest runs
            with suppress(FileNotFoundError):
                Path(f"{path}{journal}").replace(f"{kept}{journal}")
        logger.warning("%s was damaged; it is kept as %s, and a new one is begun", path, kept.name)
    content = empty_database(kind, create)
    if not path.exists():  # another run may have been quicker
        for journal in _JOURNALS:
            Path(f"{path}{journal}").unlink(missing_ok=True)
        replace_file(path, content, path.parent)
    return True


def leave_wal_mode(path: Path) -> bool:
    """Move a write-ahead log into its database, and go back to a rollback journal.

    In WAL mode, processes coordinate through shared memory, which two machines do not have.
    Returns False if another process has the database open in that mode.
    """
    if not path.exists():
        return True
    try:
        with closing(sqlite3.connect(path)) as database:
            database.execute("pragma locking_mode = exclusive")  # needs no shared memory
            database.execute("pragma journal_mode = delete")
    except sqlite3.DatabaseError as error:  # damage is for `ensure_database` to find
        return not (isinstance(error, sqlite3.OperationalError) and Path(f"{path}-wal").exists())
    return True


def empty_database(kind: str, create: Callable[[Path], None]) -> bytes:
    """The content of a new database, from the user's cache if it is there."""
    template = writable_cache() / "templates" / f"{kind}.db"
    if template.is_file() and not _is_damaged(template):
        return template.read_bytes()
    with _MIGRATING, tempfile.TemporaryDirectory() as scratch:
        created, compact = Path(scratch, "created.db"), Path(scratch, "compact.db")
        create(created)
        with closing(sqlite3.connect(created)) as database:
            database.execute("vacuum into ?", [str(compact)])
        content = compact.read_bytes()
    with suppress(OSError):  # without a cache the next new folder is only slower
        replace_file(template, content, template.parent)
    return content


def copy_database(source: Path, target: Path) -> None:
    """In one transaction, so it is safe while other processes have either file open."""
    with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(target)) as copy:
        original.backup(copy)


def back_up(path: Path) -> Path:
    """Copy a database to a new file beside it, and return that."""
    stem = f"{path.name}.backup-{time.strftime('%Y%m%d-%H%M%S')}"
    names = chain([stem], (f"{stem}-{n}" for n in count(2)))
    backup = next(new for new in map(path.with_name, names) if not new.exists())
    copy_database(path, backup)
    return backup


def _is_damaged(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path)) as database:
            is_empty = not database.execute("select count(*) from sqlite_master").fetchone()[0]
            return is_empty or database.execute("pragma quick_check(1)").fetchone()[0] != "ok"
    except sqlite3.OperationalError:  # busy or unwritable, which is no damage
        return False
    except sqlite3.DatabaseError:
        return True
