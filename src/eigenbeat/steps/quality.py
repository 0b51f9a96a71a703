"""The quality step, and how later steps read its verdicts."""

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from eigenbeat.ecg.conditioning import true_spans
from eigenbeat.settings import QualitySettings
from eigenbeat.steps.step import Step, StepInput, Tables
from eigenbeat.store.schemas.quality import QUALITY, RECORD_QUALITY
from eigenbeat.subspace.arrays import Indices, Mask


def run(given: StepInput[QualitySettings]) -> Tables:
    recording = given.recording
    rows = []
    for window in recording.windows(given.settings.window_s):
        missing = ~np.isfinite(window.signal).all(axis=0)
        bad = missing | (window.signal == window.signal[0]).all(axis=0)
        for k, lead in enumerate(recording.leads):
            reason = "missing" if missing[k] else "flat" if bad[k] else None
            span = {"start_s": window.start / recording.fs, "end_s": window.stop / recording.fs}
            verdict = {"score": float(not bad[k]), "noisy": bad[k], "usable": not bad.all()}
            rows.append({"lead": lead, "reason": reason, **span, **verdict})
    clean = float(np.mean([row["score"] for row in rows] or [0]))
    usable = float(np.mean([row["usable"] for row in rows] or [0]))
    return {
        QUALITY.name: QUALITY.from_rows(rows),
        RECORD_QUALITY.name: RECORD_QUALITY.from_columns(
            acceptable=[clean == 1], usable_share=[usable], score=[clean]
        ),
    }


def unusable_spans(tables: Mapping[str, pa.Table], fs: float) -> Indices:
    """The time whose beats cannot be trusted: start and stop in samples, shape (n_spans, 2).

    A bad lead among good ones does not make a window unusable.
    """
    quality = tables[QUALITY.name]
    return _spans(quality, ~np.asarray(quality["usable"], dtype=bool), fs)


def noisy_spans(tables: Mapping[str, pa.Table], fs: float, leads: Collection[str]) -> Indices:
    """The time in which any of `leads` is flagged, in the form of `unusable_spans`."""
    quality = tables[QUALITY.name]
    chosen = np.array([lead in leads for lead in quality["lead"].to_pylist()], dtype=bool)
    return _spans(quality, chosen & np.asarray(quality["noisy"], dtype=bool), fs)


def _spans(quality: pa.Table, rows: Mask, fs: float) -> Indices:
    """The windows of the given rows, with neighbours joined."""
    starts, stops = np.asarray(quality["start_s"]), np.asarray(quality["end_s"])
    edges = np.union1d(starts, stops)
    runs = true_spans(np.isin(edges[:-1], starts[rows]))
    return np.round(edges[runs] * fs).astype(np.int64)


STEP = Step("quality", 1, run, writes=(QUALITY, RECORD_QUALITY), reads=("detection",))
