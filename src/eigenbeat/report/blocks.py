"""What a page is made of. The templates lay these out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from markupsafe import Markup

from eigenbeat.report.drawing.chart import Chart
from eigenbeat.report.drawing.paper import Paper

NO_VALUE = "–"


@dataclass(frozen=True)
class Figure:
    """`key` gives the colour of each label."""

    title: str
    svg: Markup
    key: Mapping[str, str] = field(default_factory=dict)
    note: str = ""

    @classmethod
    def of(cls, title: str, drawing: Chart | Paper, note: str = "") -> "Figure":
        return cls(title, drawing.draw(), drawing.key, note)


@dataclass(frozen=True)
class Table:
    """The first `n_text` columns hold words, and the others numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    n_text: int = 1


@dataclass(frozen=True)
class Facts:
    """Values under their names."""

    values: Mapping[str, str]


Block: TypeAlias = Figure | Table | Facts | str


class NotShownError(Exception):
    """Ends a section with one line that says why there is no more."""


def number(value: float | None, decimals: int = 0, unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return NO_VALUE
    return f"{value:z,.{decimals}f} {unit}".replace("-", "−").rstrip()


def percent(share: float | None, decimals: int = 0) -> str:
    """A share below 1 is never rounded up to 100%."""
    if share is None or not math.isfinite(share):
        return NO_VALUE
    shown = min(100 * share, 100 - 10**-decimals) if share < 1 else 100 * share
    return f"{shown:.{decimals}f}%"


def sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:].rstrip('.')}."
