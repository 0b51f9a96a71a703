"""The MLflow database inside a result folder: create it, upgrade it, and follow a moved folder."""

import logging
import os
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import mlflow
import sqlalchemy
from alembic.migration import MigrationContext
from filelock import FileLock

from eigenbeat.core.errors import EigenbeatError
from eigenbeat.store.databases import (
    back_up,
    copy_database,
    empty_database,
    ensure_database,
    leave_wal_mode,
    sqlite_url,
)
from eigenbeat.store.files import PRIVATE
from eigenbeat.system.disks import is_on_network_disk

DATABASE, ARTIFACTS = "mlflow.db", "mlflow-artifacts"
_KIND = f"mlflow-{mlflow.__version__}"
_DIALECTS = ("sqlite", "postgresql", "mysql", "mssql")
_UNKNOWN_REVISION = "Can't locate revision"  # Alembic's words

logger = logging.getLogger("eigenbeat")


def embedded_store(folder: Path, *, may_start_anew: bool = True) -> str:
    """The URI of the folder's database, which is made or upgraded if need be.

    One that this MLflow cannot upgrade is kept as a backup and replaced by an empty one. Without
    `may_start_anew` it is left as it is, and that is an error.
    """
    database = folder / DATABASE
    (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
    with FileLock(folder / PRIVATE / "mlflow.lock"), TemporaryDirectory() as scratch:
        # MLflow never asks for WAL mode, but a database keeps it once any program has.
        if is_on_network_disk(folder) and not leave_wal_mode(database):
            raise EigenbeatError(
                f"{database} is in use in WAL mode, which is unsafe on a network disk; "
                "close the program that has it open"
            )
        ensure_database(database, _KIND, _create)
        if _revision(sqlite_url(database)) != _own_revision():
            _upgrade(database, _empty_copy(Path(scratch)) if may_start_anew else None)
        _relocate_artifacts(folder)
    return sqlite_url(database)


def has_other_schema(uri: str) -> bool:
    """Whether the URI names a database that another version of MLflow has set up.

    Ask before MLflow opens it: finding a table missing, it migrates in place and with no backup.
    """
    if not uri.startswith(_DIALECTS):
        return False
    with suppress(sqlalchemy.exc.SQLAlchemyError):  # MLflow creates it, or says what is wrong
        return _revision(uri) not in (None, _own_revision())
    return False


def preload_store() -> None:
    """Import now, while the Prefect server starts, what MLflow would import at its first call."""
    if not os.environ.get("MLFLOW_TRACKING_URI"):
        with suppress(ImportError):  # an internal module, which only saves time
            import_module("mlflow.store.tracking.sqlalchemy_store")


def _create(path: Path) -> None:
    mlflow.MlflowClient(sqlite_url(path)).search_experiments()


def _revision(uri: str) -> str | None:
    """That of a database's schema. None if it has none yet."""
    with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect() as connection:
        revision: str | None = MigrationContext.configure(connection).get_current_revision()
    return revision


@cache
def _own_revision() -> str | None:
    with TemporaryDirectory() as scratch:
        return _revision(sqlite_url(_empty_copy(Path(scratch))))


def _empty_copy(folder: Path) -> Path:
    (path := folder / "empty.db").write_bytes(empty_database(_KIND, _create))
    return path


def _upgrade(database: Path, empty: Path | None) -> None:
    """MLflow's migrations are not atomic, so they run on a copy."""
    with TemporaryDirectory(prefix="upgrade-", dir=database.parent / PRIVATE) as scratch:
        copy_database(database, draft := Path(scratch, DATABASE))
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", f"sqlite:///{DATABASE}"]
        attempt = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=False)
        if attempt.returncode == 0:
            backup = back_up(database)
            copy_database(draft, database)
            notice = "%s is upgraded for MLflow %s; it is kept as it was in %s"
            logger.warning(notice, database, mlflow.__version__, backup.name)
            return
    (log := database.parent / PRIVATE / "mlflow-upgrade.log").write_text(attempt.stderr)
    if attempt.returncode < 0:  # ended by a signal, which says nothing of the database
        raise EigenbeatError(f"the upgrade of {database} was cut short; run again")
    if _UNKNOWN_REVISION in attempt.stderr:
        cause = f"{database} is from a newer MLflow than {mlflow.__version__}"
        way_out = "`pip install --upgrade mlflow`"
    else:
        cause = f"MLflow {mlflow.__version__} cannot upgrade {database} (see {log})"
        way_out = "the MLflow that wrote it"
    if not empty:
        raise EigenbeatError(
            f"{cause}; to see its runs, use {way_out}. "
            "The next run would keep it as a backup, and begin a new one"
        )
    backup = back_up(database)
    copy_database(empty, database)
    notice = "%s. It is kept as %s, and a new one is begun. For its runs, use %s and rename it back"
    logger.warning(notice, cause, backup.name, way_out)


def _relocate_artifacts(folder: Path) -> None:
    """MLflow stores absolute paths, so a moved or copied folder would write to its old place.

    No call of MLflow's changes these paths, so this is the one piece of SQL that edits its tables.
    """
    here = (folder / ARTIFACTS).as_uri()
    with closing(sqlite3.connect(folder / DATABASE)) as database, database:
        for (old,) in database.execute("select artifact_location from experiments").fetchall():
            if old != here and urlsplit(old).scheme == "file" and old.endswith(f"/{ARTIFACTS}"):
                move = "update {0} set {1} = replace({1}, ?, ?)"
                database.execute(move.format("experiments", "artifact_location"), (old, here))
                database.execute(move.format("runs", "artifact_uri"), (old, here))
