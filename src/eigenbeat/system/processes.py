"""Child processes that start quickly, listen on loopback only, and end with their parent."""

import gc
import os
import runpy
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

LOOPBACK = "127.0.0.1"
_TEMPORARY_PREFIX = f"eigenbeat-{socket.gethostname()}-{{}}-"  # containers can share /tmp and ids


def start_child(module: str, arguments: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """Run a module that calls `follow_parent`. Ctrl-C goes to the parent alone, which stops it."""
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **options)


def stop_child(child: subprocess.Popen[bytes], grace_s: float = 0.0) -> None:
    """End the child and all that it started. Given some grace, it may first tidy up."""
    if grace_s:
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(grace_s)
    with suppress(ProcessLookupError, PermissionError):  # none of them is left
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()
    remove_temporary_folders(child.pid)
    if child.stdin:
        child.stdin.close()


def follow_parent() -> None:
    """End this process and its children when the parent's end of standard input closes."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        remove_temporary_folders(os.getpid())
        os.killpg(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


def temporary_folder() -> str:
    """It bears the id of this process, as workers and the command end without tidying up."""
    return tempfile.mkdtemp(prefix=_TEMPORARY_PREFIX.format(os.getpid()))


def remove_temporary_folders(pid: int) -> None:
    with suppress(OSError):
        for folder in Path(tempfile.gettempdir()).glob(f"{_TEMPORARY_PREFIX.format(pid)}*"):
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def loading_libraries() -> Iterator[None]:
    """What is loaded here lives to the end, so the garbage collector need never look at it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def listening_socket(port: int) -> socket.socket:
    """On loopback, at `port` if that is free. Callers may connect before the server is up."""
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError:
        return socket.create_server((LOOPBACK, 0))


if __name__ == "__main__":  # run another package's module so that it ends with our parent
    follow_parent()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
