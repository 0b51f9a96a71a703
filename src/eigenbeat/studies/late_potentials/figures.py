"""The paper's figures 3 and 4, and the scores."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from eigenbeat.ecg.spectral.eigenbasis import METHODS
from eigenbeat.ecg.spectral.settings import SpectralSettings
from eigenbeat.report.style import BLACK, BLUE, GREY, ORANGE, VERMILION, new_figure
from eigenbeat.studies.late_potentials.filters import burst_on_axes, compare_filters
from eigenbeat.studies.late_potentials.subjects import AddedBurst, Subject
from eigenbeat.studies.late_potentials.trials import (
    CONDITIONS,
    MATRICES,
    Row,
    column,
    spectra_by_matrix,
)
from eigenbeat.studies.roc import roc_curve

# Shown before the burst, so that the end of the P wave is in view.
LEAD_IN_MS = 50.0
_TITLES = {
    "none": "As recorded",
    "adaptive": "Eigenbasis",
    "moving_average": "Moving average",
    "savitzky_golay": "Savitzky-Golay",
    "low_pass": "Low-pass",
    "music": "MUSIC",
    "ev": "EV",
    "modified_ev": "Modified EV",
}
_CURVES = {
    "score": "Score",
    "pseudo_spectra_lag": "Pseudo-spectra, lag matrix",
    "pseudo_spectra_published": "Pseudo-spectra, as published",
    "pr_segment_rms_uv": "RMS of the PR segment",
    "filtered_duration_ms": "Filtered P duration",
    "terminal_rms_uv": "Terminal RMS",
}


def filters_figure(subject: Subject, burst: AddedBurst, settings: SpectralSettings) -> Figure:
    """One beat after each filter, on the axis that sees most of the burst."""
    results, p = compare_filters(subject, burst, settings), subject.p
    axis = int(np.abs(burst_on_axes(subject, burst)).sum(axis=(0, 1)).argmax())
    time_ms = np.array([p.ms(row) for row in range(p.wave_rows.start, p.wave_rows.stop)])
    end_ms = burst.start_ms + 1000 * burst.waveforms.shape[1] / subject.recording.fs
    shown = time_ms >= burst.start_ms - LEAD_IN_MS
    average = results["none"].beats.mean(axis=0)[shown, axis]
    figure, panels = new_figure(1, len(results), (13, 3.4), sharey=True)
    for panel, (name, result) in zip(panels, results.items(), strict=True):
        panel.axvspan(burst.start_ms, end_ms, color=ORANGE, alpha=0.15, label="added burst")
        panel.plot(time_ms[shown], average, color=GREY, lw=1, label="average of all beats")
        beat = result.beats[p.n_beats // 2, shown, axis]
        panel.plot(time_ms[shown], beat, color=BLUE, label="one beat")
        figures = f"noise {result.noise_left:.0%}, burst {result.burst_kept:.0%}"
        panel.set(title=f"{_TITLES[name]}\n{figures}", xlabel="ms from the beat's mark")
    panels[0].set_ylabel(f"{p.axis_names[axis]} (µV)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def spectra_figure(subject: Subject, burst: AddedBurst, settings: SpectralSettings) -> Figure:
    p = subject.p
    beats = p.on_axes + burst_on_axes(subject, burst)
    with_burst = replace(p, segments=beats, axes=np.eye(beats.shape[2]))
    figure, panels = new_figure(len(MATRICES), len(METHODS), (11, 5.6), sharex=True, sharey="row")
    for ensemble, label, colour in ((p, "without", BLUE), (with_burst, "with a burst", VERMILION)):
        for (matrix, method), spectrum in spectra_by_matrix(ensemble, settings).items():
            panel = panels[MATRICES.index(matrix), METHODS.index(method)]
            level_db = 10 * np.log10(spectrum.level)
            panel.plot(spectrum.frequencies_hz, level_db, color=colour, label=label)
            panel.set_title(f"{_TITLES[method]}, {matrix} matrix")
    for panel in panels.flat:
        panel.axvline(burst.hz, color=BLACK, lw=0.8, ls=":", label="its frequency")
    figure.supxlabel("Frequency (Hz)")
    figure.supylabel("Pseudo-spectrum (dB)")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def detection_figure(trials: Sequence[Row]) -> Figure:
    """ROC curves across patients, for each kind of burst."""
    figure, panels = new_figure(1, len(CONDITIONS), (13, 3.4), sharey=True)
    for panel, (phase, rms_uv) in zip(panels, CONDITIONS, strict=True):
        for measure, label in _CURVES.items():
            sign = -1 if measure == "terminal_rms_uv" else 1  # its criterion is a low value
            without, with_burst = (
                np.nan_to_num(sign * column(trials, measure, *condition), nan=-np.inf)
                for condition in (("none", 0), (phase, rms_uv))
            )
            panel.plot(*roc_curve(without, with_burst), label=label)
        panel.set(title=f"{rms_uv} µV, {phase} phase", xlabel="False alarms")
    panels[0].set_ylabel("Bursts found")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(_CURVES)
    )
    return figure
