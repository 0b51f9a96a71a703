"""Child processes that cannot outlive their parent, however it ends."""

import os
import runpy
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any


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
    if child.stdin:
        child.stdin.close()


def follow_parent() -> None:
    """End this process and its children when the parent's end of standard input closes."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.killpg(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":  # runs someone else's module, with its arguments, on a lifeline
    follow_parent()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
