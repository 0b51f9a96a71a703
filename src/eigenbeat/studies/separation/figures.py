"""The figures of the separation study."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.figure import Figure

from eigenbeat.report.style import BLUE, GREEN, GREY, VERMILION, new_figure
from eigenbeat.studies.separation.mixtures import FS, N_LEADS, N_LEARNED, VIOLATIONS, Mixture


def draw_simulation(mixture: Mixture) -> Figure:
    """The paper's Figure 3. Each trace is scaled to its own range."""
    figure, axes = new_figure(1, 3, (11, 5), sharex=True)
    hearts = [BLUE, BLUE, GREEN, GREEN]
    panels = (
        ("Sources: mother, fetus", "s", mixture.sources, hearts),
        ("Measured (shaded: learned from)", "m", mixture.measured, [GREY] * N_LEADS),
        ("Projected", "ŝ", mixture.basis.project(mixture.measured)[:, :5], [*hearts, GREY]),
    )
    for panel, (title, symbol, signal, colours) in zip(axes, panels, strict=True):
        rows = np.arange(signal.shape[1])
        traces = 0.9 * (signal - signal.min(axis=0)) / np.ptp(signal, axis=0) - 0.45 - rows
        for trace, colour in zip(traces.T, colours, strict=True):
            panel.plot(np.arange(len(trace)) / FS, trace, color=colour, linewidth=0.7)
        panel.set_yticks(-rows, [f"{symbol}{k + 1}" for k in rows])
        panel.set(title=title, xlabel="Time (s)")
    axes[1].axvspan(0, N_LEARNED / FS, color=VERMILION, alpha=0.1)
    return figure


def draw_conditions(table: pa.Table) -> Figure:
    """The stronger fetal source's direction and waveform, as each condition fails."""
    figure, axes = new_figure(2, len(VIOLATIONS), (14, 5), sharey="row", sharex="col")
    for (above, below), violation in zip(axes.T, VIOLATIONS, strict=True):
        rows = table.filter(pc.field("condition") == violation.condition).to_pydict()
        levels = [f"{level:g}" for level in rows["level"]]
        above.plot(levels, rows["direction_error_deg"], "o-", color=VERMILION)
        below.plot(levels, rows["source_correlation"], "o-", color=BLUE)
        above.set_title(violation.condition)
        below.set_xlabel(violation.measure)
    axes[0, 0].set(ylabel="Error of the direction (°)", ylim=(-3, 95))
    axes[1, 0].set(ylabel="Correlation with the source", ylim=(-0.03, 1.05))
    return figure


def draw_solvers(iterations: pa.Table, times: pa.Table) -> Figure:
    """Work against the gap in the spectrum, and time against the number of leads."""
    figure, (left, right) = new_figure(1, 2, (11, 4.2))
    gaps = iterations["ratio"].to_numpy() - 1
    for name, label, style, colour in (
        ("power_by_13", "power, by (13)", "--", BLUE),
        ("power", "power", "o", BLUE),
        ("chebyshev_by_21", "Chebyshev, by (21)", "--", VERMILION),
        ("chebyshev_ideal", "Chebyshev, σ₂ known", "o", VERMILION),
        ("chebyshev", "Chebyshev, σ₂ estimated", "x", VERMILION),
    ):
        left.loglog(gaps, iterations[name].to_numpy(), style, color=colour, label=label)
    left.set(xlabel="σ₁ / σ₂ − 1", ylabel="Matrix-vector products")
    n_leads = times["n_leads"].to_numpy()
    for name in times.column_names[1:]:
        label = name.removesuffix("_ms").replace("_", ", ")
        right.loglog(n_leads, times[name].to_numpy(), "o-", label=label)
    right.set_xticks(n_leads, n_leads)
    right.set_xticks([], minor=True)
    right.set(xlabel="Leads", ylabel="CPU time for four triplets (ms)")
    left.legend(frameon=False)
    right.legend(frameon=False)
    return figure
