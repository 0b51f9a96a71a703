"""Progress callbacks from a flow to the command line."""

from contextvars import ContextVar
from typing import Any


class ProgressListener:
    """Does nothing, as suits a scheduled flow. The command line's terminal overrides it."""

    records: list[Any] | None = None  # found by the command, to spare the flow a second search
    mlflow_run: tuple[str, str] | None = None  # its id and its store, once it is logged

    def begin(self, label: str, n_records: int) -> None:
        """Work on so many records begins."""

    def advance(self, n_records: int) -> None:
        """So many more are done."""


LISTENER: ContextVar[ProgressListener | None] = ContextVar("progress", default=None)


def progress() -> ProgressListener:
    return LISTENER.get() or ProgressListener()
