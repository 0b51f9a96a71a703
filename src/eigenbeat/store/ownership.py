"""Claim a result folder with a marker file, and lock it so that one run at a time writes to it.

The marker also gives the folder's format version, and the settings of the last run.
"""

import fcntl
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple

from eigenbeat.core.errors import StoreError, UsageError
from eigenbeat.store.files import PRIVATE, STAGING, Files

FORMAT_VERSION = 1
MARKER = "eigenbeat.json"
_CLAIM = f"{PRIVATE}/claimed"  # shows that the folder is ours even if its marker is damaged
_WRITTEN_BY_A_RUN = ("tables", "report", "figures", "models", "runs", "simulated")
_HOLDER = f"{PRIVATE}/holder.json"
_RENEWAL_S = 10
_EXPIRY_S = 90  # allows for a few missed renewals, and for clocks that differ a little
_TAKING_A_LEASE = threading.Lock()  # or two flows in one process could both find it free


class _FolderBusyError(UsageError):
    """Another run holds the folder."""


def read_marker(files: Files) -> dict[str, Any]:
    """Empty when the marker is missing or damaged. A newer format is refused."""
    marker = files.read_json(MARKER)
    try:
        version = int(marker["format_version"])
    except (ValueError, TypeError, KeyError):
        return {}
    refuse_newer_format(version, files.location)
    return marker


def write_marker(files: Files, content: Mapping[str, Any]) -> None:
    marker = {"format_version": FORMAT_VERSION, **content}
    files.write(MARKER, json.dumps(marker, indent=2).encode())


def claim_folder(files: Files) -> None:
    """Make the folder a result folder, unless that could overwrite someone's files."""
    with suppress(_FolderBusyError), _claimed(files):  # the run that holds it has claimed it
        pass


def refuse_newer_format(version: int, location: str) -> None:
    if version > FORMAT_VERSION:
        raise UsageError(
            f"{location}: written in format version {version}, and this Eigenbeat knows version "
            f"{FORMAT_VERSION}; upgrade Eigenbeat, or choose another folder"
        )


def _refuse_foreign_files(files: Files) -> None:
    for name in (MARKER, *_WRITTEN_BY_A_RUN):
        # The claim is read last: a run that starts beside this one writes it before all else.
        if files.stamps(name) and files.read(_CLAIM) is None:
            raise UsageError(
                f"{files.locate(name)} was not written by Eigenbeat, and a run would write "
                "there; choose another folder"
            )


class Lock(NamedTuple):
    """Proof that a run holds a folder. It travels to the workers with each batch."""

    location: str
    token: str

    def confirm(self) -> Files:
        """The folder, to write to. Stops a worker that outlived its run, or a lapsed lease."""
        files = Files(self.location)
        if files.read_json(_HOLDER).get("token") != self.token:
            raise StoreError(f"{self.location}: this run no longer holds the folder; run it again")
        return files


@contextmanager
def locked(files: Files) -> Iterator[Lock]:
    """Claim the folder, and hold it.

    On a disk the kernel holds the lock, and frees it when the process dies. A remote store has no
    such lock, so there it is a lease that the holder keeps renewing.
    """
    lock = Lock(files.location, uuid.uuid4().hex)
    with _claimed(files):
        with _TAKING_A_LEASE:
            if not files.local_path and _is_alive(files.read_json(_HOLDER)):
                raise _busy(files)
            _write_holder(files, lock)
        try:
            for draft in files.stamps(STAGING):
                files.remove(draft)
            with nullcontext() if files.local_path else _renewed(lock):
                yield lock
        finally:
            with suppress(StoreError):
                lock.confirm().remove(_HOLDER)


@contextmanager
def _claimed(files: Files) -> Iterator[None]:
    """On a disk, nothing is written before the kernel's lock is held."""
    with ExitStack() as stack:
        try:
            if not read_marker(files):
                _refuse_foreign_files(files)
            if files.local_path:
                stack.enter_context(_kernel_lock(files, files.local_path / PRIVATE / "lock"))
            files.write(_CLAIM, b"")
            if not read_marker(files):
                write_marker(files, {})
        except StoreError as error:
            raise UsageError(str(error)) from error
        except OSError as error:
            raise UsageError(
                f"{files.location}: cannot write there ({error.strerror}); "
                "mend that, or choose another folder"
            ) from error
        yield


@contextmanager
def _kernel_lock(files: Files, path: Path) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _busy(files) from None
        try:
            yield
        finally:
            fcntl.flock(file, fcntl.LOCK_UN)  # a process that was forked meanwhile would keep it


@contextmanager
def _renewed(lock: Lock) -> Iterator[None]:
    released = threading.Event()

    def renew() -> None:
        while not released.wait(_RENEWAL_S):
            with suppress(StoreError):  # each writer confirms the lock itself
                _write_holder(lock.confirm(), lock)

    (renewing := threading.Thread(target=renew, daemon=True)).start()
    try:
        yield
    finally:
        released.set()
        renewing.join()  # or a last renewal could bring the lease back after its removal


def _is_alive(holder: dict[str, Any]) -> bool:
    if time.time() - holder.get("renewed", 0) > _EXPIRY_S:
        return False
    if holder["host"] == socket.gethostname():
        try:
            os.kill(holder["pid"], 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            return True
    return True


def _write_holder(files: Files, lock: Lock) -> None:
    holder = {"host": socket.gethostname(), "pid": os.getpid(), "renewed": time.time()}
    files.write(_HOLDER, json.dumps({"token": lock.token, **holder}).encode())


def _busy(files: Files) -> UsageError:
    holder = files.read_json(_HOLDER)
    who = f" (process {holder['pid']} on {holder['host']})" if holder else ""
    return _FolderBusyError(
        f"{files.location}: another run is using this folder{who}; "
        "wait for it, or choose another folder"
    )
