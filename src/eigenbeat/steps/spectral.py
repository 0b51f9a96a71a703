"""Averaged beats, their eigen-subspace spectra, and late potentials."""

from eigenbeat.settings.spectral import SpectralSettings
from eigenbeat.steps.step import Step, StepInput, Tables
from eigenbeat.store.schemas.spectral import (
    AVERAGED_BEATS,
    ENSEMBLE_BEATS,
    ENSEMBLES,
    LATE_POTENTIALS,
    SPECTRA,
)

WRITES = (ENSEMBLES, AVERAGED_BEATS, ENSEMBLE_BEATS, SPECTRA, LATE_POTENTIALS)


def run(given: StepInput[SpectralSettings]) -> Tables:
    return {schema.name: schema.from_rows([]) for schema in WRITES}


STEP = Step("spectral", version=1, run=run, writes=WRITES, reads=("detection", "quality"))
