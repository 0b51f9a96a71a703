"""Beats with their wave boundaries, the noise covariances and the KLT bases."""

from eigenbeat.ecg.beats import find_beats
from eigenbeat.settings.detection import DetectionSettings
from eigenbeat.steps.step import Step, StepInput, Tables
from eigenbeat.store.schemas.detection import BASES, BEATS, NOISE


def detect(given: StepInput[DetectionSettings]) -> Tables:
    beats = find_beats(given.recording, given.settings, given.model)
    return {
        BEATS.name: BEATS.from_columns(
            sample=beats.samples,
            time_s=beats.samples / given.recording.fs,
            statistic=beats.statistic,
            cluster=beats.cluster,
        ),
        NOISE.name: NOISE.from_rows([]),
        BASES.name: BASES.from_rows([]),
    }


STEP = Step("detection", version=1, run=detect, writes=(BEATS, NOISE, BASES), uses_model=True)
