"""The sources of a record, its mains interference and its fetal ECG."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from eigenbeat.ecg.separation.sources import Block, label_sources, learn_blocks
from eigenbeat.settings.separation import SeparationSettings
from eigenbeat.steps.step import Step, StepInput, Tables
from eigenbeat.store.schemas.separation import (
    FETAL,
    FETAL_AVERAGE,
    FETAL_BEATS,
    FETAL_RATE,
    SEPARATION,
    SOURCES,
)
from eigenbeat.subspace.svd.basis import estimate_rank


def run(given: StepInput[SeparationSettings]) -> Tables:
    recording = given.recording
    beats = given.tables["beats"]["sample"].to_numpy()
    rows: list[dict[str, Any]] = []
    ranks = []
    for block in learn_blocks(recording, given.settings) if recording.n_leads > 1 else ():
        rows += _source_rows(
            block, recording.fs, label_sources(block, recording.fs, beats, beats[:0])
        )
        ranks.append(estimate_rank(block.basis.values))
    summary = {"rank": int(np.median(ranks))} if ranks else {"reason": "no two leads with a signal"}
    return {
        SEPARATION.name: SEPARATION.from_rows([summary]),
        SOURCES.name: SOURCES.from_rows(rows),
        **{t.name: t.from_rows([]) for t in (FETAL, FETAL_BEATS, FETAL_RATE, FETAL_AVERAGE)},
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


STEP = Step(
    "separation",
    version=1,
    run=run,
    writes=(SEPARATION, SOURCES, FETAL, FETAL_BEATS, FETAL_RATE, FETAL_AVERAGE),
    reads=("detection",),
)
