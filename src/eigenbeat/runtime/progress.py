"""What a command shares with the flow that it starts. A scheduled flow has nobody watching."""

from __future__ import annotations

from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eigenbeat.readers.source import SourceRecord


class Audience:
    """`records` spares the flow a second search, if the command has already found them."""

    records: list[SourceRecord] | None = None

    def begin(self, label: str, n_records: int) -> None:
        """Work on so many records begins."""

    def advance(self, n_records: int) -> None:
        """So many more are done."""

    def tracked_as(self, run_id: str, store: str) -> None:
        """MLflow holds the whole run."""


AUDIENCE: ContextVar[Audience | None] = ContextVar("audience", default=None)


def audience() -> Audience:
    return AUDIENCE.get() or Audience()
