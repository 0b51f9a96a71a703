"""Tell a worker's parent which record is in work, so that it can time it out or blame a crash."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from eigenbeat.store.parts import RecordId


class Watchdog(event.Listener):
    """The timer stops while numba compiles, which is no fault of the first record."""

    def __init__(self) -> None:
        self._send: Callable[[RecordId | None], None] = lambda record: None
        self._record: RecordId | None = None
        self._n_compiling = 0

    def connect(self, send: Callable[[RecordId | None], None]) -> None:
        self._send = send
        event.register("numba:compiler_lock", self)

    @contextmanager
    def watching(self, record: RecordId) -> Iterator[None]:
        """A crash in this block is attributed to `record`, and its time-out runs."""
        self._record = record
        self._send(record)
        try:
            yield
        finally:
            self._record = None
            self._send(None)

    def on_start(self, _: event.Event) -> None:
        self._n_compiling += 1
        if self._n_compiling == 1:
            self._send(None)

    def on_end(self, _: event.Event) -> None:
        self._n_compiling -= 1
        if self._n_compiling == 0:
            self._send(self._record)


WATCHDOG = Watchdog()
