"""The sources of a record, its mains interference and its fetal ECG."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from eigenbeat.core.arrays import Vector
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.separation.fetal import FetalEcg, choose_leads, find_fetal_ecg, is_searched
from eigenbeat.ecg.separation.fetal.signals import AVERAGE_BEFORE_S, average_beat, rate_trace
from eigenbeat.ecg.separation.settings import SeparationSettings
from eigenbeat.ecg.separation.sources import Block, label_sources, learn_blocks
from eigenbeat.ecg.separation.survey import survey_mains
from eigenbeat.ecg.separation.tables import (
    FETAL,
    FETAL_AVERAGE,
    FETAL_BEATS,
    FETAL_RATE,
    MATERNAL_BEATS,
    SEPARATION,
    SOURCES,
)
from eigenbeat.ecg.step import Step, StepInput, Tables
from eigenbeat.subspace.svd.basis import estimate_rank

_FETAL_TABLES = (FETAL, FETAL_BEATS, MATERNAL_BEATS, FETAL_RATE, FETAL_AVERAGE)


def run(given: StepInput[SeparationSettings]) -> Tables:
    recording, settings = given.recording, given.settings
    tables = {schema.name: schema.from_rows([]) for schema in _FETAL_TABLES}
    beats, clusters = (given.tables["beats"][name].to_numpy() for name in ("sample", "cluster"))
    fetal_beats = beats[:0]
    if is_searched(recording, settings):
        found = find_fetal_ecg(recording, settings.fetal_method)
        tables |= _fetal_tables(recording, found)
        if len(found.samples):  # the detector's beats may then be those of both hearts
            beats, fetal_beats = found.maternal_samples, found.samples
            clusters = np.zeros_like(beats)

    rows: list[dict[str, Any]] = []
    ranks = []
    for block in learn_blocks(recording, settings) if recording.n_leads > 1 else ():
        labels = label_sources(block, recording.fs, beats, clusters, fetal_beats)
        rows += _source_rows(block, recording.fs, labels)
        ranks.append(estimate_rank(block.basis.values))
    summary = {"rank": int(np.median(ranks))} if ranks else {"reason": "no two leads with a signal"}
    return tables | {
        SEPARATION.name: SEPARATION.from_rows([summary | _mains_columns(recording)]),
        SOURCES.name: SOURCES.from_rows(rows),
    }


def _source_rows(block: Block, fs: float, labels: list[str]) -> Iterator[dict[str, Any]]:
    values = block.basis.values
    for k, label in enumerate(labels):
        yield {
            "source": k + 1,
            "label": label,
            "start_s": block.start / fs,
            "end_s": block.stop / fs,
            "rms_mv": values[k] / np.sqrt(block.stop - block.start),
            "energy_share": values[k] ** 2 / (values @ values),
            "direction": block.basis.directions[:, k],
            "solver": block.basis.solver,
        }


def _mains_columns(recording: Recording) -> dict[str, Any]:
    survey = survey_mains(recording)
    if survey is None:
        return {}
    return {
        "mains_hz": survey.worst.nominal_hz,
        "mains_share": survey.share,
        "mains_rms_mv": survey.worst.rms,
    }


def _fetal_tables(recording: Recording, found: FetalEcg) -> Tables:
    fs, trace = recording.fs, rate_trace(found, recording)
    leads = [recording.leads[k] for k in choose_leads(recording.leads)]
    summary = {
        "leads": leads,
        "n_beats": len(found.samples),
        "reason": found.reason,
        "coverage": np.nansum(found.rr_ms) / 1000 / (recording.duration_s or 1),
        "rate_bpm": _median(found.rate_bpm),
        "maternal_rate_bpm": _median(trace.maternal_rate_bpm),
    }
    tables = {
        FETAL.name: FETAL.from_rows([summary]),
        MATERNAL_BEATS.name: MATERNAL_BEATS.from_columns(
            sample=found.maternal_samples, time_s=found.maternal_samples / fs
        ),
    }
    if not len(found.samples):
        return tables
    start_ms = -1000 * round(AVERAGE_BEFORE_S * fs) / fs
    return tables | {
        FETAL_BEATS.name: FETAL_BEATS.from_columns(
            sample=found.samples,
            time_s=found.samples / fs,
            rr_ms=found.rr_ms,
            statistic=found.statistic,
            confidence=found.confidence,
        ),
        FETAL_RATE.name: FETAL_RATE.from_columns(
            time_s=trace.times_s,
            rate_bpm=trace.rate_bpm,
            confidence=trace.confidence,
            maternal_rate_bpm=trace.maternal_rate_bpm,
        ),
        FETAL_AVERAGE.name: FETAL_AVERAGE.from_rows(
            {"lead": lead, "start_ms": start_ms, "fs_hz": fs, "beat_mv": beat.astype(np.float32)}
            for lead, beat in zip(leads, average_beat(recording, found).T, strict=True)
            if np.isfinite(beat).all()
        ),
    }


def _median(values: Vector) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None


STEP = Step(
    "separation",
    version=1,
    run=run,
    writes=(SEPARATION, SOURCES, *_FETAL_TABLES),
    reads=("detection",),
)
