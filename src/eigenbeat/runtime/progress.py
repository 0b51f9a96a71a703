"""Progress callbacks from a flow to the command line."""

from contextvars import ContextVar

from eigenbeat.readers.source import Survey


class ProgressListener:
    """Does nothing, as suits a scheduled flow. The command line's terminal overrides it."""

    survey: Survey | None = None  # made by the command, to spare the flow a second search
    mlflow_run: tuple[str, str] | None = None  # its id and its store, once it is logged

    def begin(self, label: str, n_records: int) -> None:
        """Work on so many records begins."""

    def advance(self, n_records: int) -> None:
        """So many more are done."""


LISTENER: ContextVar[ProgressListener | None] = ContextVar("progress", default=None)


def progress() -> ProgressListener:
    return LISTENER.get() or ProgressListener()
