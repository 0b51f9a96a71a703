"""The look that the studies' figures share."""

from typing import Any

from matplotlib.figure import Figure

from eigenbeat.report.palette import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PURPLE,
    SKY,
    VERMILION,
)

__all__ = [
    "BLACK",
    "BLUE",
    "GREEN",
    "GREY",
    "ORANGE",
    "PALETTE",
    "PURPLE",
    "SKY",
    "VERMILION",
    "new_figure",
]


def new_figure(
    n_rows: int = 1, n_columns: int = 1, size_in: tuple[float, float] = (8, 4), **shared: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, shaped as by `Figure.subplots`. Needs no screen or global state."""
    figure = Figure(figsize=size_in, dpi=110, layout="constrained")
    axes = figure.subplots(n_rows, n_columns, **shared)
    for panel in figure.axes:
        panel.set_prop_cycle(color=PALETTE)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.2)
    return figure, axes
