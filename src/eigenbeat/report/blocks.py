"""The figures, tables and numbers that make up a page, and its rendering by a template."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from eigenbeat import __version__
from eigenbeat.report.drawing.chart import Chart
from eigenbeat.report.drawing.paper import Paper

NO_VALUE = "–"
_TEMPLATES = Environment(
    loader=PackageLoader("eigenbeat.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


@dataclass(frozen=True)
class Figure:
    """An SVG drawing. `key` is its legend: the colour of each label."""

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
    """A row of named values."""

    values: Mapping[str, str]


Block: TypeAlias = Figure | Table | Facts | str


class NotShownError(Exception):
    """A section's data are missing. The message is shown in place of the rest of the section."""


def render(template: str, **context: object) -> bytes:
    page = _TEMPLATES.get_template(template).render(version=__version__, **context)
    return page.encode(errors="backslashreplace")  # a file name need not be valid UTF-8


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
