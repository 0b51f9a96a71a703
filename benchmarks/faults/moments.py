"""Hold a run at a moment that its own progress defines, whatever the machine's load.

An event is the opening or renaming of a file in the benchmark's folder, by any process of the run.
A moment lies some function calls after an event, and so also within a write or a computation.
"""

import os
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

MAX_EVENTS = 16_000  # as many bytes as a pipe holds on any system
WRITING = "writing a table"
_EVENTS = ("open", "os.rename", "sqlite3.connect")
_PASS, _HOLD = b"-", b"!"
_PHASES = {  # by a function or a path on the stack; the first that fits
    "update_part": WRITING,
    "/eigenbeat/tracking/": "logging to MLflow",
    "/eigenbeat/report/": "writing the report",
    "make_plan": "planning",
    "/runtime/computing.py": "reading or computing",
}
OTHER = "elsewhere"


class Moment(NamedTuple):
    """`n_calls` calls and returns after event number `event`, or at that thread's next event."""

    event: int
    n_calls: int


class Held(NamedTuple):
    """What a thread says as it reaches the moment. It then waits for an answer."""

    pid: int
    phase: str
    workers: list[int]  # those in service, if this is the coordinator


def tickets_for(moment: Moment | None) -> bytes:
    """Each event takes one byte from a pipe, which counts across processes and needs no lock."""
    return _PASS * moment.event + _HOLD if moment else _PASS * MAX_EVENTS


class Trap:
    """Set in the coordinator, and inherited by the workers that are forked from it."""

    def __init__(self, folder: Path, tickets: Connection, line: Connection, n_calls: int) -> None:
        self.workers: Callable[[], list[int]] = list
        self._folder, self._tickets, self._line = str(folder), tickets, line
        self._n_calls = n_calls
        self._thread: int | None = None  # the one that is counting its calls
        os.set_blocking(tickets.fileno(), False)
        sys.addaudithook(self._on_event)

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or not str(arguments[0]).startswith(self._folder):
            return
        if self._thread == threading.get_ident():
            self._hold()
        with suppress(BlockingIOError):
            if os.read(self._tickets.fileno(), 1) == _HOLD:
                self._thread = threading.get_ident()
                sys.setprofile(self._on_call)

    def _on_call(self, frame: FrameType, event: str, argument: object) -> None:
        self._n_calls -= 1
        if self._n_calls <= 0:
            self._hold()

    def _hold(self) -> None:
        sys.setprofile(None)
        if self._thread is None:
            return
        self._thread = None
        codes = [frame.f_code for frame, _ in traceback.walk_stack(sys._getframe())]
        stack = " ".join(f"{code.co_filename} {code.co_name}" for code in codes)
        phase = next((phase for sign, phase in _PHASES.items() if sign in stack), OTHER)
        self._line.send(Held(os.getpid(), phase, self.workers()))
        with suppress(EOFError):
            self._line.recv()
