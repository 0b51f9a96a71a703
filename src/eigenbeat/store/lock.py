"""Lock a result folder, so that one run at a time writes to it."""

import fcntl
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from eigenbeat.core.errors import StoreError, UsageError
from eigenbeat.store.files import PRIVATE, STAGING, Files

_HOLDER = f"{PRIVATE}/holder.json"
_RENEWAL_S = 10
_EXPIRY_S = 90  # allows for a few missed renewals, and for clocks that differ a little


@contextmanager
def locked(files: Files) -> Iterator[str]:
    """Hold the folder, and give the token that writers pass to `confirm_lock`.

    On a disk the kernel holds the lock, and frees it when the process dies. A remote store has no
    such lock, so there it is a lease that the holder keeps renewing.
    """
    token = uuid.uuid4().hex
    lock = _kernel_lock(files, files.local_path) if files.local_path else _lease(files, token)
    with lock:
        _write_holder(files, token)
        try:
            for draft in files.stamps(STAGING):
                files.remove(draft)
            yield token
        finally:
            with suppress(StoreError):
                confirm_lock(files, token)
                files.remove(_HOLDER)


def confirm_lock(files: Files, token: str) -> None:
    """Stop a worker that outlived its run, or a run that lost its lease, before it writes."""
    if files.read_json(_HOLDER).get("token") != token:
        raise StoreError(f"{files.location}: this run no longer holds the folder; run it again")


@contextmanager
def _kernel_lock(files: Files, folder: Path) -> Iterator[None]:
    (folder / PRIVATE).mkdir(exist_ok=True)
    with (folder / PRIVATE / "lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _busy(files) from None
        yield


@contextmanager
def _lease(files: Files, token: str) -> Iterator[None]:
    if _is_alive(files.read_json(_HOLDER)):
        raise _busy(files)
    released = threading.Event()

    def renew() -> None:
        while not released.wait(_RENEWAL_S):
            with suppress(StoreError):  # each writer confirms the lock itself
                confirm_lock(files, token)
                _write_holder(files, token)

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        released.set()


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


def _write_holder(files: Files, token: str) -> None:
    holder = {"host": socket.gethostname(), "pid": os.getpid(), "renewed": time.time()}
    files.write(_HOLDER, json.dumps({"token": token, **holder}).encode())


def _busy(files: Files) -> UsageError:
    holder = files.read_json(_HOLDER)
    who = f" (process {holder['pid']} on {holder['host']})" if holder else ""
    return UsageError(
        f"{files.location}: another run is using this folder{who}; "
        "wait for it, or choose another folder"
    )
