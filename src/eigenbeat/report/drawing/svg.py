"""SVG elements. Whatever is not already Markup is escaped."""

from collections.abc import Iterable

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from eigenbeat.subspace.arrays import Indices, Vector

_STEPS_PER_UNIT = 20  # paths are whole numbers of these steps, which is short and quick to write
_FARTHEST = 1e5  # units; a browser draws a line to a point beyond this wrongly


def element(name: str, content: str | Iterable[str] = "", **attributes: object) -> Markup:
    """Underscores in an attribute's name become hyphens, and a closing one is dropped."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_attribute(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    inner = escape(content) if isinstance(content, str) else "".join(map(escape, content))
    return Markup(f"<{name}{pairs}>{inner}</{name}>")


def text(x: float, y: float, words: str, anchor: str | None = None, **style: object) -> Markup:
    return element("text", words, x=x, y=y, text_anchor=anchor, **style)


def box(x: float, y: float, width: float, height: float, tip: str = "", **style: object) -> Markup:
    """`tip` shows when the pointer rests on the box."""
    title = element("title", tip) if tip else ""
    return element("rect", title, x=x, y=y, width=width, height=height, **style)


def curve(x: ArrayLike, y: ArrayLike, colour: str, width: float, **style: object) -> Markup:
    """A line through the points, broken where one is not finite."""
    points = np.column_stack([x, y]).astype(float)
    present = np.isfinite(points).all(axis=1)
    runs = np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2)
    steps = _in_steps(np.nan_to_num(points))
    moves = [
        f"M{_numbers(steps[start])}l{_numbers(np.diff(steps[start:stop], axis=0)) or '0 0'}"
        for start, stop in runs
    ]
    return _stroke("".join(moves), colour, width, **style)


def dots(x: ArrayLike, y: ArrayLike, colour: str, diameter: float, **style: object) -> Markup:
    """Points that would hide each other are drawn once."""
    points = np.column_stack([x, y]).astype(float)
    points = points[np.isfinite(points).all(axis=1)]
    cells = np.rint(points * (3 / diameter))
    _, first = np.unique(cells[:, 0] + 1j * cells[:, 1], return_index=True)
    moves = "".join(f"M{a} {b}h0" for a, b in _in_steps(points[first]).tolist())
    return _stroke(moves, colour, diameter, **style)


def thinned(values: Vector, n_columns: int) -> Indices:
    """The indices of the lowest and highest value in each column, so that no peak is lost."""
    size = len(values) // n_columns
    if size <= 2:
        return np.arange(len(values))
    padded = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    extremes = np.sort([padded.argmin(axis=1), padded.argmax(axis=1)], axis=0).T
    return np.asarray((extremes + size * np.arange(len(padded))[:, np.newaxis]).ravel())


def _stroke(moves: str, colour: str, width: float, **style: object) -> Markup:
    return element(
        "path",
        d=Markup(moves),
        class_="line",
        stroke=colour,
        stroke_width=width * _STEPS_PER_UNIT,
        transform=f"scale({1 / _STEPS_PER_UNIT})",
        **style,
    )


def _in_steps(points: Vector) -> Indices:
    return np.rint(np.clip(points, -_FARTHEST, _FARTHEST) * _STEPS_PER_UNIT).astype(np.int64)


def _numbers(whole: Indices) -> str:
    return str(whole.ravel().tolist())[1:-1].replace(", -", "-").replace(",", "")


def _attribute(value: object) -> str:
    return f"{round(float(value), 2):g}" if isinstance(value, float) else escape(value)
