"""How code in a worker says which record it is busy with."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from eigenbeat.store.parts import RecordId


class Heartbeat:
    def __init__(self) -> None:
        self.send: Callable[[RecordId | None], None] = lambda record: None
        self.record: RecordId | None = None

    @contextmanager
    def busy_with(self, record: RecordId) -> Iterator[None]:
        """A crash in this block is put down to `record`, and its time-out runs."""
        self.record = record
        self.send(record)
        try:
            yield
        finally:
            self.record = None
            self.send(None)

    def connect(self, send: Callable[[RecordId | None], None]) -> None:
        self.send = send
        event.register("numba:compiler_lock", _CompilationPause(self))


class _CompilationPause(event.Listener):
    """The first record must not time out for the compilation that it happens to set off."""

    def __init__(self, heartbeat: Heartbeat) -> None:
        self._heartbeat = heartbeat
        self._depth = 0

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._heartbeat.send(None)

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._heartbeat.send(self._heartbeat.record)


HEARTBEAT = Heartbeat()
