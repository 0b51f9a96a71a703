"""Draw the figures of the detector study from the rows of its tables."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eigenbeat.core.arrays import Vector
from eigenbeat.report.style import BLACK, GREY, PALETTE, VERMILION, new_figure
from eigenbeat.studies.detectors.experiments import (
    DETECTION,
    DETECTORS,
    FALSE_ALARM,
    ROC_SNRS_DB,
    Row,
)
from eigenbeat.studies.detectors.model import Model, P, Q

LABELS = {
    "matched_filter": "matched filter",
    "spatio_temporal": "spatio-temporal",
    "channel_by_channel": "channel by channel",
    "energy": "energy",
    "klt": "KLT of the beats",
    "whitened_klt": "KLT of the whitened beats",
    "model": "model shapes,\nGaussian noise",
    "real_beats": "real beats,\nGaussian noise",
    "real_noise": "real beats,\nreal noise",
    "refitted_covariances": "same, $C_s$\nrefitted",
    "autoregressive": "autoregressive $C_t$",
    "refitted": "autoregressive $C_t$, $C_s$ refitted",
    "sample": "sample $C_t$",
    "borrowed_covariances": "same, others'\ncovariances",
    "no_whitening": "same, without\nwhitening",
}
WHITENING = {True: "whitened", False: "not whitened"}
NEEDED = f"SNR for {DETECTION:.0%} detection at {FALSE_ALARM:.0%} false alarms (dB)"
FALSE_ALARMS = f"false alarms at the nominal {FALSE_ALARM:.0%} threshold"
WORST_SHOWN_DB = 4.0  # above the best choice of ranks; the colours stop there


def draw_model(model: Model) -> Figure:
    figure, (temporal, spatial, lags, leads) = new_figure(1, 4, (14, 3.6))
    names, time_ms = model.subjects[0].leads, np.arange(len(model.noise.lags)) * 1e3 / model.rate_hz
    temporal.plot(time_ms, model.subspace[0])
    temporal.set(title="temporal basis T", xlabel="time (ms)")
    spatial.plot(model.subspace[1], "o-")
    spatial.set(title="spatial basis S")
    lags.plot(time_ms, model.noise.lags)
    lags.set(title="noise correlation $C_t$", xlabel="lag (ms)")
    reach = model.noise.spatial.max()
    figure.colorbar(leads.imshow(model.noise.spatial, cmap="RdBu_r", vmin=-reach, vmax=reach))
    leads.set(title="noise covariance $C_s$")
    leads.grid(False)
    for axis in (spatial.xaxis, leads.xaxis, leads.yaxis):
        axis.set_ticks(range(len(names)), names, parse_math=False)
    return figure


def draw_roc(rows: Sequence[Row]) -> Figure:
    figure, panels = new_figure(2, 2, (9, 8), sharex=True, sharey=True)
    for panel, (snr_db, whitened) in zip(panels.flat, product(ROC_SNRS_DB, WHITENING), strict=True):
        panel.plot([0, 1], [0, 1], ":", color=GREY)
        chosen = _where(rows, snr_db=snr_db, whitened=whitened)
        _theory_and_simulation(panel, chosen, "false_alarm", "detection")
        panel.set(title=f"{snr_db:g} dB, {WHITENING[whitened]}", xlim=(0, 1), ylim=(0, 1.01))
    panels[0, 1].legend(loc="lower right")
    figure.supxlabel("probability of false alarm")
    figure.supylabel("probability of detection")
    figure.suptitle(_caption(rows[0]))
    return figure


def draw_distance(rows: Sequence[Row]) -> Figure:
    figure, panels = new_figure(1, 2, (9, 4.5), sharey=True)
    for panel, (whitened, title) in zip(panels, WHITENING.items(), strict=True):
        _theory_and_simulation(panel, _where(rows, whitened=whitened), "snr_db", "d")
        panel.set(title=title, xlabel="SNR (dB)", yscale="log")
    panels[0].set(ylabel="distance d")
    panels[0].legend()
    figure.suptitle(_caption(rows[0]))
    return figure


def draw_estimation(rows: Sequence[Row]) -> Figure:
    figure, (loss, alarms) = new_figure(1, 2, (9, 4.5), sharex=True)
    for estimator in _values(rows, "estimator"):
        chosen = _where(rows, estimator=estimator)
        seconds, mean, sd = (_column(chosen, name) for name in ("noise_s", "loss_db", "loss_sd_db"))
        loss.errorbar(seconds, mean, sd, fmt="o-", label=LABELS[estimator])
        alarms.plot(seconds, _column(chosen, "false_alarm"), "o-")
    alarms.axhline(FALSE_ALARM, color=GREY, linestyle=":")
    loss.set(xscale="log", ylabel="loss (dB), mean and SD")
    alarms.set(yscale="log", ylabel=FALSE_ALARMS)
    for panel in (loss, alarms):
        panel.set(xlabel="noise behind the estimate (s)")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle("The spatio-temporal detector with estimated covariances")
    return figure


def draw_ranks(rows: Sequence[Row]) -> Figure:
    figure, panels = new_figure(1, 2, (13, 5), sharey=True)
    ps, qs = _values(rows, "p"), _values(rows, "q")
    best = np.nanmin(_column(rows, "snr_needed_db"))
    for panel, bases in zip(panels, _values(rows, "bases"), strict=True):
        needed = _column(_where(rows, bases=bases), "snr_needed_db").reshape(len(ps), len(qs))
        panel.imshow(needed.T, cmap="YlGn_r", vmin=best, vmax=best + WORST_SHOWN_DB, origin="lower")
        for (x, y), value in np.ndenumerate(needed):
            colour = "white" if value < best + WORST_SHOWN_DB / 3 else BLACK
            panel.text(x, y, f"{value:.1f}", ha="center", va="center", size=8, color=colour)
        if P in ps and Q in qs:
            panel.plot(ps.index(P), qs.index(Q), "s", ms=30, mfc="none", mec=VERMILION, mew=2)
        panel.set(title=LABELS[bases], xlabel="temporal rank p")
        panel.set_xticks(range(len(ps)), ps)
        panel.set_yticks(range(len(qs)), qs)
        panel.grid(False)
    panels[0].set(ylabel="spatial rank q")
    figure.suptitle(f"{NEEDED}, beats of unseen records. Framed: the paper's ranks")
    return figure


def draw_mismatch(rows: Sequence[Row]) -> Figure:
    figure, (needed, alarms) = new_figure(1, 2, (14, 5))
    cases = [LABELS[case] for case in _values(rows, "case")]
    for name in DETECTORS:
        chosen = _where(rows, detector=name)
        needed.plot(cases, _column(chosen, "snr_needed_db"), "o-", label=LABELS[name])
        alarms.plot(cases, _column(chosen, "false_alarm"), "o-")
    alarms.axhline(FALSE_ALARM, color=GREY, linestyle=":")
    needed.set(ylabel=NEEDED)
    alarms.set(ylabel=FALSE_ALARMS, yscale="log")
    needed.legend()
    figure.suptitle(f"Model mismatch, {rows[0]['n_trials']:,} trials for each point")
    return figure


def _theory_and_simulation(panel: Any, rows: Sequence[Row], x: str, y: str) -> None:
    for name, colour in zip(DETECTORS, PALETTE, strict=False):
        chosen = _where(rows, detector=name)
        along = _column(chosen, x)
        panel.plot(along, _column(chosen, f"{y}_theory"), color=colour, label=LABELS[name])
        panel.plot(along, _column(chosen, y), "o", color=colour, markersize=3.5)


def _caption(row: Row) -> str:
    shapes = "One shape" if row["n_shapes"] == 1 else f"{row['n_shapes']} shapes"
    realisations = row["n_trials"] // row["n_shapes"]
    return f"{shapes} × {realisations:,} realisations. Lines: theory. Dots: simulation"


def _where(rows: Sequence[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if wanted.items() <= row.items()]


def _column(rows: Sequence[Row], name: str) -> Vector:
    return np.array([row[name] for row in rows], dtype=float)


def _values(rows: Sequence[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))
