"""Progress callbacks from a flow to the command line."""

from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eigenbeat.readers.source import SourceRecord


class ProgressListener:
    """Does nothing, as suits a scheduled flow. The command line's terminal overrides it."""

    records: "list[SourceRecord] | None" = None  # found by the command, to spare a second search

    def begin(self, label: str, n_records: int) -> None:
        """Work on so many records begins."""

    def advance(self, n_records: int) -> None:
        """So many more are done."""

    def tracked_as(self, run_id: str, store: str) -> None:
        """The run has been logged to MLflow."""


LISTENER: ContextVar[ProgressListener | None] = ContextVar("progress", default=None)


def progress() -> ProgressListener:
    return LISTENER.get() or ProgressListener()
