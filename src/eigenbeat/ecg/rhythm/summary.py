"""Measure the rate, intervals and variability of a record, or of each of its windows."""

import math
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Vector
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.spans import NO_SPANS, lost_samples, overlaps, true_spans
from eigenbeat.ecg.detection.waves.delineation import Waves
from eigenbeat.ecg.rhythm.normal import find_normal, has_normal_shape
from eigenbeat.ecg.rhythm.variability import SHORTEST_STRETCH_S, band_powers, time_domain

MIN_SHARE_WITH_WAVE = 0.5  # of normal beats: the odd P wave found in AF gives no PR interval
MIN_GAP_S = 0.02  # less cannot hide a QRS complex, nor move its mark by much
MIN_FLAT_S = 1.0  # a coarse converter can rest on one value for a whole diastole
WINDOW_S = 300.0


class _Beats(NamedTuple):
    """One value for each beat. `rr_ms` and `nn_ms` end at the beat, and are NaN if left out."""

    time_s: Vector
    normal: Mask
    rr_ms: Vector
    nn_ms: Vector
    pr_ms: Vector
    qrs_ms: Vector
    qt_ms: Vector


def measure_rhythm(
    recording: Recording,
    samples: Indices,
    cluster: Indices,
    waves: Waves,
    unusable: Indices,
    window_s: float | None = None,
) -> list[dict[str, Any]]:
    """Rows of the `rhythm` table: one, or one for each window. `unusable` are spans of samples."""
    ms = 1000 / recording.fs
    excluded = np.concatenate([unusable, find_gaps(recording)])
    rr_ms = np.diff(samples, prepend=np.nan) * ms
    rr_ms[1:][overlaps(samples[:-1], samples[1:] + 1, excluded)] = np.nan
    pr_ms = (waves.qrs_onset - waves.p_onset) * ms
    qrs_ms = (waves.qrs_offset - waves.qrs_onset) * ms
    qt_ms = (waves.t_offset - waves.qrs_onset) * ms
    normal, nn_ms = find_normal(has_normal_shape(cluster, rr_ms, qrs_ms, np.isfinite(pr_ms)), rr_ms)
    normal &= ~overlaps(samples, samples + 1, excluded)
    beats = _Beats(samples / recording.fs, normal, rr_ms, nn_ms, pr_ms, qrs_ms, qt_ms)
    cuts = np.arange(window_s, recording.duration_s, window_s).tolist() if window_s else []
    return [_row(beats, *span) for span in pairwise([0.0, *cuts, recording.duration_s])]


def find_gaps(recording: Recording) -> Indices:
    """The spans in which every lead is missing or flat, so that a beat could go undetected."""
    gaps: list[Indices] = [NO_SPANS]
    for window in recording.windows(WINDOW_S, MIN_FLAT_S):
        lost = reduce(np.logical_and, lost_samples(window.signal, MIN_FLAT_S * recording.fs).T)
        gaps.append(true_spans(lost, MIN_GAP_S * recording.fs) + window.offset)
    return np.concatenate(gaps)


def _row(beats: _Beats, start_s: float, end_s: float) -> dict[str, Any]:
    inside = slice(*np.searchsorted(beats.time_s, [start_s, end_s]))
    beats = _Beats._make(values[inside] for values in beats)
    qt_ms, rr_s = beats.qt_ms[beats.normal], beats.rr_ms[beats.normal] / 1000
    timed = np.isfinite(rr_s)
    row: dict[str, Any] = {
        "start_s": start_s,
        "end_s": end_s,
        "n_beats": len(beats.time_s),
        "n_nn_intervals": int(np.isfinite(beats.nn_ms).sum()),
        "heart_rate_bpm": 60_000 / _mean(beats.rr_ms),
        "mean_nn_ms": _mean(beats.nn_ms),
        "pr_ms": _median(beats.pr_ms[beats.normal]),
        "qrs_ms": _median(beats.qrs_ms[beats.normal]),
        "qt_ms": _median(qt_ms),
        "qtc_bazett_ms": _median(qt_ms[timed] / np.sqrt(rr_s[timed])),
        "qtc_fridericia_ms": _median(qt_ms[timed] / np.cbrt(rr_s[timed])),
    }
    row["sdnn_ms"], row["rmssd_ms"], row["pnn50_percent"] = time_domain(beats.nn_ms)
    row["lf_ms2"], row["hf_ms2"] = band_powers(beats.time_s, beats.nn_ms, beats.rr_ms)
    return row | {"reason": _reason_for_nulls(row)}


def _mean(values: Vector) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan


def _median(values: Vector) -> float:
    """NaN unless most values are known."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) > MIN_SHARE_WITH_WAVE * len(values) else math.nan


def _reason_for_nulls(row: dict[str, Any]) -> str | None:
    if row["n_beats"] == 0:
        return "no beats"
    if math.isnan(row["heart_rate_bpm"]):
        return "no two successive beats in usable signal"
    lf_s, hf_s = SHORTEST_STRETCH_S
    causes = {
        "no P wave in most normal beats": row["pr_ms"],
        "no QRS boundaries in most normal beats": row["qrs_ms"],
        "no T offset in most normal beats": row["qt_ms"] + row["qtc_bazett_ms"],
        "too few successive NN intervals": row["rmssd_ms"],
        f"LF needs {lf_s:.0f} s of unbroken normal rhythm, and HF {hf_s:.0f} s": row["lf_ms2"],
    }
    return "; ".join(cause for cause, value in causes.items() if math.isnan(value)) or None
