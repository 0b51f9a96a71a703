"""SVG elements. Whatever is not already Markup is escaped."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from eigenbeat.core.arrays import Indices, Vector
from eigenbeat.dsp.spans import true_spans

_STEPS_PER_UNIT = 20  # paths are whole numbers of these steps, which is short and quick to write
_MAX_COORDINATE = 1e5  # units; a browser draws a line to a point beyond this wrongly


def element(name: str, content: Iterable[Markup] = (), **attributes: object) -> Markup:
    """Underscores in an attribute's name become hyphens, and a closing one is dropped."""
    inner = "".join([part if isinstance(part, Markup) else escape(part) for part in content])
    return Markup(f"<{name}{_attributes(**attributes)}>{inner}</{name}>")


def picture(marks: Iterable[Markup], kind: str, label: str, width: object, size: str) -> Markup:
    """A whole drawing. `size` is its width and height in its own units."""
    reading = {"class_": kind, "role": "img", "aria_label": label}
    return element("svg", marks, **reading, width=width, viewBox=f"0 0 {size}")


def text(x: float, y: float, words: str, anchor: str, **style: object) -> Markup:
    attributes = _attributes(text_anchor=anchor, **style)
    return Markup(f'<text x="{x:.2f}" y="{y:.2f}"{attributes}>{escape(words)}</text>')


def box(x: float, y: float, width: float, height: float, tip: str = "", **style: object) -> Markup:
    """`tip` shows when the pointer rests on the box."""
    place = f'x="{x:.2f}" y="{y:.2f}" width="{width:.2f}" height="{height:.2f}"'
    end = f"><title>{escape(tip)}</title></rect>" if tip else "/>"
    return Markup(f"<rect {place}{_attributes(**style)}{end}")


def pointer(x: float, y: float, size: float, colour: str) -> Markup:
    """A triangle that points down at (x, y)."""
    moves = f"M{x:.2f} {y:.2f}l{-size / 2:g} {-size:g}h{size:g}z"
    return Markup(f'<path d="{moves}"{_attributes(fill=colour)}/>')


def curve(x: ArrayLike, y: ArrayLike, colour: str, width: float, dashed: bool = False) -> Markup:
    """A line through the points, broken where one is not finite."""
    points = np.column_stack([x, y])
    present = np.isfinite(points).all(axis=1)
    runs = [points] if present.all() else [points[a:b] for a, b in true_spans(present)]
    moves = [
        f"M{steps[0, 0]} {steps[0, 1]}l{_numbers(steps[1:] - steps[:-1]) or '0 0'}"
        for steps in map(_in_steps, filter(len, runs))
    ]
    dashes = 3.5 * width * _STEPS_PER_UNIT if dashed else "none"
    return _stroke("".join(moves), colour, width, stroke_dasharray=dashes)


def dots(x: ArrayLike, y: ArrayLike, colour: str, diameter: float) -> Markup:
    """Points that would hide each other are drawn once."""
    points = np.column_stack([x, y]).astype(float)
    points = points[np.isfinite(points).all(axis=1)]
    cells = np.rint(points * (2 / diameter))
    _, first = np.unique(cells[:, 0] + 1j * cells[:, 1], return_index=True)
    moves = "".join(f"M{a} {b}h0" for a, b in _in_steps(points[first]).tolist())
    return _stroke(moves, colour, diameter, opacity=0.85)


def decimate(values: Vector, n_columns: int) -> Indices:
    """The indices of the lowest and highest value in each column, so that no peak is lost."""
    size = len(values) // n_columns
    if size <= 2:
        return np.arange(len(values))
    padded = np.append(values, [values[-1]] * (-len(values) % size)).reshape(-1, size)
    lowest = np.fmin(padded, np.inf).argmin(axis=1)  # a missing sample must not hide the others
    highest = np.fmax(padded, -np.inf).argmax(axis=1)
    in_order = np.column_stack([np.minimum(lowest, highest), np.maximum(lowest, highest)])
    return np.asarray((in_order + size * np.arange(len(padded))[:, np.newaxis]).ravel())


def _stroke(moves: str, colour: str, width: float, **style: object) -> Markup:
    line = _attributes(class_="line", stroke=colour, stroke_width=width * _STEPS_PER_UNIT)
    scaled = _attributes(transform=f"scale({1 / _STEPS_PER_UNIT})", **style)
    return Markup(f'<path d="{moves}"{line}{scaled}/>')


def _in_steps(points: Vector) -> Indices:
    steps = np.rint(points.clip(-_MAX_COORDINATE, _MAX_COORDINATE) * _STEPS_PER_UNIT)
    return np.asarray(steps, np.int64)


def _numbers(whole: Indices) -> str:
    """Arrow writes numbers several times as fast as Python does."""
    words = pa.ListArray.from_arrays([0, whole.size], pa.array(whole.ravel()).cast(pa.string()))
    return str(pc.binary_join(words, " ")[0].as_py())


@lru_cache(maxsize=512, typed=True)
def _attributes(**attributes: object) -> str:
    return "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for name, value in attributes.items()
    )
