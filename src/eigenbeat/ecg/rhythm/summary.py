"""The rhythm of a record, or of each of its windows."""

import math
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Vector
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.detection.waves.delineation import Waves
from eigenbeat.ecg.rhythm.gaps import find_gaps, overlapping
from eigenbeat.ecg.rhythm.normal import find_normal, has_normal_shape
from eigenbeat.ecg.rhythm.variability import SHORTEST_STRETCH_S, band_powers, time_domain

LEAST_SHARE_WITH_WAVE = 0.5  # of normal beats: the odd P wave found in AF gives no PR interval


@dataclass(frozen=True)
class Rhythm:
    """A row of the `rhythm` table. NaN marks what could not be measured, and `reason` says why."""

    start_s: float
    end_s: float
    n_beats: int
    n_nn_intervals: int
    heart_rate_bpm: float
    mean_nn_ms: float
    pr_ms: float
    qrs_ms: float
    qt_ms: float
    qtc_bazett_ms: float
    qtc_fridericia_ms: float
    sdnn_ms: float
    rmssd_ms: float
    pnn50_percent: float
    lf_ms2: float
    hf_ms2: float
    reason: str | None = None


@dataclass(frozen=True)
class _Series:
    """One value for each beat. `rr_ms` and `nn_ms` end at the beat, and are NaN if left out."""

    time_s: Vector
    normal: Mask
    rr_ms: Vector
    nn_ms: Vector
    pr_ms: Vector
    qrs_ms: Vector
    qt_ms: Vector

    def between(self, start_s: float, end_s: float) -> "_Series":
        beats = slice(*np.searchsorted(self.time_s, [start_s, end_s]))
        return _Series(*(getattr(self, field.name)[beats] for field in fields(self)))


def measure_rhythm(
    recording: Recording,
    samples: Indices,
    cluster: Indices,
    waves: Waves,
    unusable: Indices,
    window_s: float | None = None,
) -> list[Rhythm]:
    """One row for the record, or one for each window. `unusable` has shape (n_spans, 2)."""
    ms = 1000 / recording.fs
    untrusted = np.concatenate([unusable, find_gaps(recording)])
    rr_ms = np.diff(samples, prepend=np.nan) * ms
    rr_ms[1:][overlapping(samples[:-1], samples[1:], untrusted)] = np.nan
    pr_ms = (waves.qrs_onset - waves.p_onset) * ms
    qrs_ms = (waves.qrs_offset - waves.qrs_onset) * ms
    normal, nn_ms = find_normal(has_normal_shape(cluster, rr_ms, qrs_ms, np.isfinite(pr_ms)), rr_ms)
    series = _Series(
        time_s=samples / recording.fs,
        normal=normal & ~overlapping(samples, samples, untrusted),
        rr_ms=rr_ms,
        nn_ms=nn_ms,
        pr_ms=pr_ms,
        qrs_ms=qrs_ms,
        qt_ms=(waves.t_offset - waves.qrs_onset) * ms,
    )
    cuts = np.arange(window_s, recording.duration_s, window_s).tolist() if window_s else []
    edges = [0.0, *cuts, recording.duration_s]
    return [_summarise(series.between(*span), *span) for span in pairwise(edges)]


def _summarise(beats: _Series, start_s: float, end_s: float) -> Rhythm:
    qt_ms = beats.qt_ms[beats.normal]
    rr_s = beats.rr_ms[beats.normal] / 1000
    timed = np.isfinite(rr_s)
    rhythm = Rhythm(
        start_s,
        end_s,
        len(beats.time_s),
        int(np.isfinite(beats.nn_ms).sum()),
        60_000 / _mean(beats.rr_ms),
        _mean(beats.nn_ms),
        _typical(beats.pr_ms[beats.normal]),
        _typical(beats.qrs_ms[beats.normal]),
        _typical(qt_ms),
        _typical(qt_ms[timed] / np.sqrt(rr_s[timed])),
        _typical(qt_ms[timed] / np.cbrt(rr_s[timed])),
        *time_domain(beats.nn_ms),
        *band_powers(beats.time_s, beats.nn_ms, beats.rr_ms),
    )
    return replace(rhythm, reason=_reason(rhythm))


def _mean(values: Vector) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan


def _typical(values: Vector) -> float:
    known = values[np.isfinite(values)]
    enough = len(known) > LEAST_SHARE_WITH_WAVE * len(values)
    return float(np.median(known)) if enough else math.nan


def _reason(rhythm: Rhythm) -> str | None:
    if rhythm.n_beats == 0:
        return "no beats"
    if math.isnan(rhythm.heart_rate_bpm):
        return "no two successive beats in usable signal"
    lf_s, hf_s = SHORTEST_STRETCH_S
    causes = {
        "no P wave in most normal beats": rhythm.pr_ms,
        "no QRS boundaries in most normal beats": rhythm.qrs_ms,
        "no T offset in most normal beats": rhythm.qt_ms + rhythm.qtc_bazett_ms,
        "too few successive NN intervals": rhythm.rmssd_ms,
        f"LF needs {lf_s:.0f} s of unbroken normal rhythm, and HF {hf_s:.0f} s": rhythm.lf_ms2,
    }
    return "; ".join(cause for cause, value in causes.items() if math.isnan(value)) or None
