"""The clean pieces that the experiment starts from: ten seconds of twelve leads at 200 Hz."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices
from eigenbeat.core.errors import NoEcgError, UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.resampling import resample
from eigenbeat.ecg.detection.detector import find_beats
from eigenbeat.ecg.simulator import simulate
from eigenbeat.readers.opening import open_record
from eigenbeat.readers.source import SourceRecord
from eigenbeat.settings import Settings
from eigenbeat.settings.loading import with_fallbacks

PIECE_HZ = 200.0
PIECE_S = 10.0
N_LEADS = 12


@dataclass(frozen=True)
class Piece:
    recording: Recording
    beats: Indices


def simulated_pieces(n_pieces: int, seed: int) -> list[Piece]:
    """Each is of another subject."""
    subjects = np.random.default_rng(seed).integers(2**31, size=n_pieces)
    simulations = (simulate(PIECE_S, PIECE_HZ, seed=int(subject)) for subject in subjects)
    return [Piece(simulation.recording, simulation.samples) for simulation in simulations]


def real_pieces(records: Sequence[SourceRecord], settings: Settings, n_pieces: int) -> list[Piece]:
    """At most `n_pieces`, spread over the records. None is chosen or dropped for its noise."""
    chosen = records[:: math.ceil(len(records) / n_pieces)]
    pieces = [
        Piece(recording, find_beats(recording, settings.detection).samples)
        for source in chosen
        for recording in _cut(source, settings, n_pieces // len(chosen))
    ]
    if not pieces:
        raise UsageError(
            f"found no {PIECE_S:g} s of {N_LEADS} unbroken leads in the {len(chosen)} records "
            "tried; pass a twelve-lead database, or no source for simulated data"
        )
    return pieces


def _cut(source: SourceRecord, settings: Settings, n_most: int) -> Iterator[Recording]:
    try:
        recording = open_record(source, with_fallbacks(settings, source.settings).read)
    except NoEcgError:
        return
    if recording.n_leads < N_LEADS:
        return
    length = round(PIECE_S * recording.fs)
    for start in range(0, recording.n_samples - length + 1, length)[:n_most]:
        signal = recording.window(start, start + length)[:, :N_LEADS]
        # An SNR means nothing for a lead that is missing or flat.
        if np.isfinite(signal).all() and np.ptp(signal, axis=0).all():
            signal, fs = resample(signal, recording.fs, PIECE_HZ)
            yield Recording.from_array(signal, fs, recording.leads[:N_LEADS])
