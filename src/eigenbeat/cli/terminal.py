"""What the user sees: notices, a progress bar, and tables. Text is never parsed as markup."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Column, Table
from rich.text import Text

from eigenbeat.core.text import plain
from eigenbeat.runtime.progress import ProgressListener

_PROBLEMS_SHOWN = 10
_LOGGED_STEPS = 10  # lines of progress, when they go to a file


class Terminal(ProgressListener, logging.Handler):
    """Results go to standard output; progress and notices go to standard error."""

    def __init__(self) -> None:
        logging.Handler.__init__(self, logging.INFO)
        self.tracked: str | None = None
        self._out = Console(markup=False, highlight=False, emoji=False)
        self._notices = Console(markup=False, highlight=False, emoji=False, stderr=True)
        self.progress_bar = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
            console=self._notices,
            transient=True,
            refresh_per_second=4,
            disable=not self._notices.is_terminal,
        )
        self._bar = self.progress_bar.add_task("Starting", total=None)
        logger = logging.getLogger("eigenbeat")
        logger.setLevel(logging.INFO)
        logger.handlers = [self]

    def emit(self, record: logging.LogRecord) -> None:
        style = "yellow" if record.levelno >= logging.WARNING else None
        self._notices.print(plain(record.getMessage()), style=style, soft_wrap=True)

    def begin(self, label: str, n_records: int) -> None:
        self.progress_bar.reset(self._bar, total=n_records, description=plain(label))

    def advance(self, n_records: int) -> None:
        bar = self.progress_bar.tasks[0]
        before, total = bar.completed, bar.total or 1
        self.progress_bar.advance(self._bar, n_records)
        has_stepped = _LOGGED_STEPS * before // total < _LOGGED_STEPS * bar.completed // total
        if self.progress_bar.disable and has_stepped:
            self._notices.print(f"{bar.description}: {bar.completed:.0f}/{total}", soft_wrap=True)

    def tracked_as(self, run_id: str, store: str) -> None:
        self.tracked = f"run {run_id} in {shortened(store)}"

    def say(self, *lines: str, style: str | None = None) -> None:
        for line in lines:
            self._out.print(plain(line), style=style, soft_wrap=True)

    def list_problems(self, causes: Sequence[str], rest: str = "") -> None:
        self.say(*causes[:_PROBLEMS_SHOWN], style="yellow")
        if len(causes) > _PROBLEMS_SHOWN:
            self.say(f"... and {len(causes) - _PROBLEMS_SHOWN:,} more{rest}", style="yellow")

    def list_locations(self, **locations: str | None) -> None:
        """Print where the outputs are, and last the MLflow run."""
        self.say("")
        for label, location in {**locations, "MLflow": self.tracked}.items():
            if location:
                self.say(f"{label:8} {shortened(location)}")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        table = Table(
            *(Column(Text(name)) for name in header),
            box=box.SIMPLE_HEAD,
            pad_edge=False,
            show_edge=False,
        )
        for row in rows:
            table.add_row(*(Text(_cell(value)) for value in row))
        wide = self._out.options.update(width=1000)  # a cut number would mislead
        width = self._out.measure(table, options=wide).maximum
        Console(width=width, highlight=False).print(table)


def shortened(location: str) -> str:
    """Relative, if it lies below the working directory."""
    return location.removeprefix(f"{Path.cwd()}/")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return "-" if value is None else plain(str(value))
