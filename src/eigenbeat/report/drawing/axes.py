"""Axes and their ticks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eigenbeat.core.arrays import Vector

_MARGIN = 0.05  # of the range, so that no point sits on the frame
_CLOCK_STEPS_S = (10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_LONGEST_IN_SECONDS = 120.0
_HOUR_S = 3600
_LONGEST_NAME = 12  # characters of a lead's name that fit beside a plot


@dataclass(frozen=True)
class Axis:
    """Runs from `low` to `high`. With `names`, name k lies at k; a `clock` counts seconds."""

    label: str
    low: float
    high: float
    names: Sequence[str] = ()
    clock: bool = False

    @classmethod
    def around(cls, label: str, *values: ArrayLike, least_span: float = 0.0) -> "Axis":
        """Wide enough for every finite value."""
        joined = np.concatenate([np.ravel(np.asarray(each, float)) for each in values])
        finite = joined[np.isfinite(joined)]
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
        span = max(high - low, least_span, 1e-6 * abs(high)) or 1.0
        middle, reach = (low + high) / 2, span * (0.5 + _MARGIN)
        return cls(label, middle - reach, middle + reach)

    @classmethod
    def of_names(cls, label: str, names: Sequence[str], *, downward: bool = False) -> "Axis":
        ends = sorted([-0.5, len(names) - 0.5], reverse=downward)
        return cls(label, ends[0], ends[1], [shortened(name) for name in names])

    @classmethod
    def of_time(cls, start_s: float, end_s: float) -> "Axis":
        if end_s <= _LONGEST_IN_SECONDS:
            return cls("Time (s)", start_s, end_s)
        return cls(f"Time ({'min:s' if end_s < _HOUR_S else 'h:min'})", start_s, end_s, clock=True)

    def __post_init__(self) -> None:
        if not self.names and not self.low < self.high:
            raise ValueError(f"the axis {self.label} runs from {self.low} to {self.high}")

    def share(self, values: ArrayLike) -> Vector:
        """How far along the axis the values lie, from 0 to 1."""
        return np.asarray((np.asarray(values, float) - self.low) / (self.high - self.low))

    def ticks(self, most: int) -> Sequence[tuple[float, str]]:
        if self.names:
            return list(enumerate(self.names))[:: math.ceil(len(self.names) / most)]
        least_step = (self.high - self.low) / (most + 1)
        step = round_step(least_step)
        if self.clock and least_step <= _CLOCK_STEPS_S[-1]:
            step = next(step for step in _CLOCK_STEPS_S if step >= least_step)
        while len(self._multiples(step)) < 2:  # one tick gives no scale
            step = round_step(step / 2.6)
        values = [k * step for k in self._multiples(step)]
        return [(value, self._words(value)) for value in values]

    def _words(self, value: float) -> str:
        if not self.clock:
            return f"{value:,.8g}".replace("-", "−")
        return "{}:{:02}".format(*divmod(int(value if self.high < _HOUR_S else value / 60), 60))

    def _multiples(self, step: float) -> range:
        return range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is not below `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def clock(seconds: float) -> str:
    """As 4:05, or as 1:04:05."""
    minutes, second = divmod(int(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"


def shortened(name: str) -> str:
    """The end is kept, as that is where names such as Abdomen_1 and Abdomen_2 differ."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 4]}…{name[-3:]}"
