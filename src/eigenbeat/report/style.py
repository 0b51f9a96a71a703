"""The colours of the report and the studies, and the studies' matplotlib figure."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)


def new_figure(
    n_rows: int = 1, n_columns: int = 1, size_in: tuple[float, float] = (8, 4), **shared: Any
) -> tuple["Figure", Any]:
    """A figure and its axes, shaped as by `Figure.subplots`. Needs no screen or global state."""
    from matplotlib.figure import Figure  # slow to import, and the report does not need it

    figure = Figure(figsize=size_in, dpi=110, layout="constrained")
    axes = figure.subplots(n_rows, n_columns, **shared)
    for panel in figure.axes:
        panel.set_prop_cycle(color=PALETTE)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.2)
    return figure, axes
