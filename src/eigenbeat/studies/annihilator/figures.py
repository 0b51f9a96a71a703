"""The figures of the annihilator study."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eigenbeat.core.arrays import ComplexArray
from eigenbeat.ecg.quality.annihilator_rule import AFTER_S, BEFORE_S
from eigenbeat.ecg.quality.powers import N_PULSES
from eigenbeat.report.style import BLACK, BLUE, GREY, ORANGE, VERMILION, new_figure
from eigenbeat.subspace.pulses import explained_share, recover_pulses

_CURVES = {
    ("paper", "unstated"): ("the paper's own figures", BLACK, ":"),
    ("published", "peak"): ("published, SNR of the peak", ORANGE, "-"),
    ("published", "rms"): ("published, SNR of the RMS", VERMILION, "-"),
    ("default", "rms"): ("default, SNR of the RMS", BLUE, "-"),
}


def draw_outcomes(outcomes: list[dict[str, Any]]) -> Figure:
    figure, panels = new_figure(1, 2, (9, 4))
    labels = {"hit_percent": "Runs with all noisy leads flagged (%)"}
    labels["false_per_1000_runs"] = "False flags in 1,000 runs"
    for panel, (column, label) in zip(panels, labels.items(), strict=True):
        for key, (name, colour, style) in _CURVES.items():
            rows = [row for row in outcomes if (row["method"], row["snr_of"]) == key]
            snr_db, values = [row["snr_db"] for row in rows], [row[column] for row in rows]
            panel.plot(snr_db, values, style, marker="o", color=colour, label=name)
        panel.set(xlabel="SNR of the noisy leads (dB)", ylabel=label, xticks=snr_db)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def draw_pulses(coefficients: ComplexArray, leads: tuple[str, ...]) -> Figure:
    """One beat of each lead, within the band of `coefficients`, and the common pulses' fit."""
    figure, panels = new_figure(3, 4, (10, 6), sharex=True, sharey=True)
    pulses = recover_pulses(coefficients, N_PULSES)
    phase, duration_s = np.linspace(0, 1, 400), BEFORE_S + AFTER_S
    waves = 2 * np.exp(2j * np.pi * np.outer(np.arange(1, coefficients.shape[1] + 1), phase))
    beats, fits = coefficients @ waves, pulses.coefficients(coefficients.shape[1]) @ waves
    shares = explained_share(coefficients, pulses)
    for panel, lead, beat, fit, share in zip(panels.flat, leads, beats, fits, shares, strict=True):
        panel.vlines(pulses.locations * duration_s, -2, 2, color=GREY, lw=0.5, label="pulses")
        panel.plot(phase * duration_s, beat.real, color=BLACK, lw=1, label="beat")
        panel.plot(phase * duration_s, fit.real, color=VERMILION, lw=1, label="fit")
        panel.set_title(f"{lead}: {share:.1%} explained", fontsize=10, parse_math=False)
        panel.grid(False)
    figure.supxlabel("Time (s)", fontsize=10)
    figure.supylabel("Scaled amplitude", fontsize=10)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
