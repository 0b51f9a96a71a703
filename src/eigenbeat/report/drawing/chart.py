"""A plot with two axes. Sizes are in pixels."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from eigenbeat.report.drawing import svg
from eigenbeat.report.drawing.axes import Axis
from eigenbeat.report.palette import BLUE, GREY, VERMILION
from eigenbeat.subspace.arrays import Matrix, Vector

FULL, HALF, THIRD, QUARTER = 1060, 520, 340, 250  # widths that fill the page's column
LETTER_WIDTH = 6.2
_TOP, _RIGHT, _BOTTOM, _LEAST_LEFT = 8, 16, 38, 54


class Chart:
    """Add marks in the axes' units, then `draw`. `key` collects the labelled colours."""

    def __init__(self, x: Axis, y: Axis, width: int = THIRD, height: int = 220) -> None:
        self.x, self.y, self.width, self.height = x, y, width, height
        self.key: dict[str, str] = {}
        self._marks: list[Markup] = []
        self._inner_height = height - _TOP - _BOTTOM
        self._y_ticks = y.ticks(self._inner_height // (12 if y.names else 22))
        longest = max((len(words) for _, words in self._y_ticks), default=0)
        self._left = max(_LEAST_LEFT, round((22 if y.label else 10) + LETTER_WIDTH * longest))
        self._inner_width = width - self._left - _RIGHT

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str = BLUE, label: str = "", width: float = 1.4
    ) -> None:
        """`x` must rise."""
        kept = svg.thinned(np.asarray(y, float), self._inner_width)
        self._add(svg.curve(self._x(x)[kept], self._y(y)[kept], colour, width), colour, label)

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str = BLUE, label: str = "", size: float = 4.0
    ) -> None:
        self._add(svg.dots(self._x(x), self._y(y), colour, size, opacity=0.85), colour, label)

    def box(
        self,
        x: tuple[float, float],
        y: tuple[float, float] | None,
        colour: str,
        label: str = "",
        tip: str = "",
        **style: object,
    ) -> None:
        """With no `y`, it has the plot's height. It is never too thin to see."""
        left, right = sorted(self._x(x))
        top, bottom = (0, self._inner_height) if y is None else sorted(self._y(y))
        width, height = max(right - left, 1.0), max(bottom - top, 2.0)
        mark = svg.box(left, bottom - height, width, height, tip, fill=colour, **style)
        self._add(mark, colour, label)

    def level(self, y: float, colour: str = GREY, label: str = "") -> None:
        """A dashed line across the plot."""
        dashed = svg.curve(
            [0, self._inner_width], self._y([y, y]), colour, 1, stroke_dasharray="80 80"
        )
        self._add(dashed, colour, label)

    def cells(self, values: Matrix) -> None:
        """Row i and column j at (j, i), from vermilion for −1 through white to blue for 1."""
        for i, row in enumerate(np.nan_to_num(values).tolist()):
            for j, value in enumerate(row):
                self.box(
                    (j - 0.5, j + 0.5),
                    (i - 0.5, i + 0.5),
                    tint(BLUE if value > 0 else VERMILION, abs(value)),
                    tip=f"{self.y.names[i]}, {self.x.names[j]}: {value:.2f}",
                    shape_rendering="crispEdges",
                )
        self.key |= {"+1": BLUE, "0": tint(BLUE, 0.03), "−1": VERMILION}

    def draw(self) -> Markup:
        plot = svg.element(
            "svg",
            self._marks,
            x=self._left,
            y=_TOP,
            width=self._inner_width,
            height=self._inner_height,
        )
        return svg.element(
            "svg",
            [*self._x_axis(), *self._y_axis(), plot],
            class_="chart",
            role="img",
            aria_label=" against ".join(filter(None, [self.y.label, self.x.label])),
            width=self.width,
            viewBox=f"0 0 {self.width} {self.height}",
        )

    def _x_axis(self) -> Iterator[Markup]:
        floor = _TOP + self._inner_height
        room = LETTER_WIDTH * max(map(len, self.x.names)) + 2 if self.x.names else 46
        room = 70 if self.x.clock else room
        for value, words in self.x.ticks(max(int(self._inner_width / room), 1)):
            x = self._left + float(self._x(value))
            yield svg.box(x - 0.5, floor, 1, 4, class_="axis")
            yield svg.text(x, floor + 16, words, "middle")
        yield svg.box(self._left, floor, self._inner_width, 1, class_="axis")
        yield svg.text(self._left + self._inner_width / 2, floor + 33, self.x.label, "middle")

    def _y_axis(self) -> Iterator[Markup]:
        for value, words in self._y_ticks:
            y = _TOP + float(self._y(value))
            if not self.y.names:
                yield svg.box(self._left, y - 0.5, self._inner_width, 1, class_="grid")
            yield svg.text(self._left - 6, y + 4, words, "end")
        middle = _TOP + self._inner_height / 2
        yield svg.text(-middle, 11, self.y.label, "middle", transform="rotate(-90)")

    def _add(self, mark: Markup, colour: str, label: str) -> None:
        self._marks.append(mark)
        if label:
            self.key[label] = colour

    def _x(self, values: ArrayLike) -> Vector:
        return self.x.share(values) * self._inner_width

    def _y(self, values: ArrayLike) -> Vector:
        return (1 - self.y.share(values)) * self._inner_height


def tint(colour: str, strength: float) -> str:
    """The colour mixed with white: white at 0, and itself at 1."""
    strength = min(strength, 1.0)
    channels = (round(255 - strength * (255 - level)) for level in bytes.fromhex(colour[1:]))
    return f"#{bytes(channels).hex()}"
