"""Heart rate, intervals and heart rate variability."""

from dataclasses import asdict, fields

import numpy as np

from eigenbeat.ecg.rhythm import measure_rhythm
from eigenbeat.ecg.waves import Waves
from eigenbeat.settings.rhythm import RhythmSettings
from eigenbeat.steps.quality import unusable_spans
from eigenbeat.steps.step import Step, StepInput, Tables
from eigenbeat.store.schemas.detection import BEATS
from eigenbeat.store.schemas.rhythm import RHYTHM


def run(given: StepInput[RhythmSettings]) -> Tables:
    beats = given.tables[BEATS.name]
    rows = measure_rhythm(
        given.recording,
        np.asarray(beats["sample"]),
        np.asarray(beats["cluster"]),
        Waves(*(np.asarray(beats[field.name]).astype(float) for field in fields(Waves))),
        unusable_spans(given.tables, given.recording.fs),
        given.settings.window_s,
    )
    return {RHYTHM.name: RHYTHM.from_rows(map(asdict, rows))}


STEP = Step("rhythm", version=1, run=run, writes=(RHYTHM,), reads=("detection", "quality"))
