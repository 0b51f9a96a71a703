"""A plot with two axes. Sizes are in pixels."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.report.drawing import svg
from eigenbeat.report.drawing.axes import Axis
from eigenbeat.report.palette import BLUE, GREY, VERMILION

FULL, HALF, THIRD, QUARTER = 1060, 520, 340, 250  # widths that fill the page's column
LETTER_WIDTH = 6.2
_NUMBER_WIDTH = 48  # a narrower cell does not show its value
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
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = BLUE,
        label: str = "",
        width: float = 1.4,
        dashed: bool = False,
    ) -> None:
        """`x` must rise."""
        kept = svg.thinned(np.asarray(y, float), self._inner_width)
        curve = svg.curve(self._x(x)[kept], self._y(y)[kept], colour, width, dashed)
        self._add(curve, colour, label)

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str = BLUE, label: str = "", size: float = 4.0
    ) -> None:
        self._add(svg.dots(self._x(x), self._y(y), colour, size), colour, label)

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
        left, right = sorted(self._x(x).tolist())
        top, bottom = (0, self._inner_height) if y is None else sorted(self._y(y).tolist())
        width, height = max(right - left, 1.0), max(bottom - top, 2.0)
        mark = svg.box(left, bottom - height, width, height, tip, fill=colour, **style)
        self._add(mark, colour, label)

    def note(self, x: float, y: float, words: str, pale: bool) -> None:
        """Words centred on a point. They are `pale` on a dark ground."""
        place = float(self._x(x)), float(self._y(y)) + 4
        self._marks.append(svg.text(*place, words, "middle", class_="pale" if pale else "dark"))

    def level(self, y: float) -> None:
        """A dashed line across the plot."""
        self.line([self.x.low, self.x.high], [y, y], GREY, width=1, dashed=True)

    def cells(self, values: Matrix) -> None:
        """Row i and column j at (j, i), from vermilion for −1 through white to blue for 1."""
        width, height = self._inner_width / values.shape[1], self._inner_height / len(values)
        for k, value in enumerate(np.nan_to_num(values).ravel().tolist()):
            i, j = divmod(k, values.shape[1])
            colour = tint(BLUE if value > 0 else VERMILION, round(abs(value), 2))
            words = f"{value:z.2f}".replace("-", "−")
            tip = f"{self.y.names[i]}, {self.x.names[j]}: {words}"
            self._marks.append(svg.box(j * width, i * height, width, height, tip, fill=colour))
            if width > _NUMBER_WIDTH:
                self.note(j, i, words, pale=abs(value) > 0.7)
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
            [*self._y_axis(), *self._x_axis(), plot],
            class_="chart",
            role="img",
            aria_label=" against ".join(filter(None, [self.y.label, self.x.label])),
            width=self.width,
            viewBox=f"0 0 {self.width} {self.height}",
        )

    def _x_axis(self) -> Iterator[Markup]:
        floor = _TOP + self._inner_height
        room = LETTER_WIDTH * max(map(len, self.x.names)) + 2 if self.x.names else 46
        room = 60 if self.x.clock else room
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


@lru_cache(maxsize=512)
def tint(colour: str, strength: float) -> str:
    """The colour mixed with white: white at 0, and itself at 1."""
    whiteness = 1 - min(strength, 1.0)
    channels = [round(level + whiteness * (255 - level)) for level in bytes.fromhex(colour[1:])]
    return f"#{bytes(channels).hex()}"
