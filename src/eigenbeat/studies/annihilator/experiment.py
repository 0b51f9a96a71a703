"""The experiment of the paper's section 4: add noise to two or three leads, and look for them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix, Vector
from eigenbeat.core.errors import NoEcgError, UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.resampling import resample
from eigenbeat.ecg.detection.detector import find_beats
from eigenbeat.ecg.quality.annihilator_rule import middle_beat, published_excess
from eigenbeat.ecg.quality.assessment import assess
from eigenbeat.ecg.quality.settings import QualitySettings
from eigenbeat.ecg.simulator import simulate
from eigenbeat.readers.opening import open_record
from eigenbeat.readers.source import SourceRecord
from eigenbeat.settings import Settings

PIECE_S, PIECE_HZ, N_LEADS = 10.0, 200.0, 12  # the paper's clean pieces


@dataclass(frozen=True)
class Piece:
    recording: Recording
    beats: Indices


NoiseSource = Callable[[np.random.Generator, int], Vector]
FlagLeads = Callable[[Piece, Matrix], Mask]


@dataclass(frozen=True)
class Outcome:
    """A hit is a run with every noisy lead flagged. A false flag is one on another lead."""

    hit_percent: float
    false_per_1000_runs: float


def simulated_pieces(n_pieces: int, seed: int) -> list[Piece]:
    """One piece from each of `n_pieces` simulated subjects."""
    subjects = np.random.default_rng(seed).integers(2**31, size=n_pieces)
    simulations = (simulate(PIECE_S, PIECE_HZ, seed=int(subject)) for subject in subjects)
    return [Piece(simulation.recording, simulation.samples) for simulation in simulations]


def real_pieces(records: Sequence[SourceRecord], settings: Settings, n_pieces: int) -> list[Piece]:
    """At most `n_pieces`, spread over the records. None is chosen or dropped for its noise."""
    chosen = records[:: math.ceil(len(records) / n_pieces)]
    pieces = [
        Piece(recording, find_beats(recording, settings.detection).samples)
        for source in chosen
        for recording in _unbroken_pieces(source, settings, n_pieces // len(chosen))
    ]
    if not pieces:
        raise UsageError(
            f"found no {PIECE_S:g} s of {N_LEADS} unbroken leads in the {len(chosen)} records "
            "tried; pass a twelve-lead database, or no source for simulated data"
        )
    return pieces


def _unbroken_pieces(source: SourceRecord, settings: Settings, n_most: int) -> Iterator[Recording]:
    try:
        recording = open_record(source, settings.with_fallbacks(source.settings).read)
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


def white_noise(rng: np.random.Generator, n_samples: int) -> Vector:
    return rng.standard_normal(n_samples)


def flag_by_residuals(settings: Settings) -> FlagLeads:
    """The default method. It has to find the beats in the noisy signal, as it would in use."""

    def flag_leads(piece: Piece, signal: Matrix) -> Mask:
        recording = Recording.from_array(signal, piece.recording.fs)
        beats = find_beats(recording, settings.detection).samples
        return assess(recording, beats, QualitySettings(window_s=60)).noisy_leads  # one window

    return flag_leads


def flag_as_published(piece: Piece, signal: Matrix) -> Mask:
    """The paper's method, on a beat that was picked before the noise was added."""
    return published_excess(signal.T, piece.recording.fs, piece.beats) > 1


def rms_amplitude(piece: Piece) -> Vector:
    """The usual reference of an SNR: each lead's standard deviation."""
    return np.asarray(piece.recording.signal.std(axis=0))


def peak_amplitude(piece: Piece) -> Vector:
    """The reference that gives the paper's figures: the 1 to which each lead's beat is scaled."""
    beat = middle_beat(piece.recording.signal.T, piece.recording.fs, piece.beats)
    return np.asarray(np.abs(beat - beat.mean(axis=1, keepdims=True)).max(axis=1))


@dataclass(frozen=True)
class Experiment:
    """The same seed gives the same pieces, leads and noise at every SNR and for every method."""

    pieces: Sequence[Piece]
    n_runs: int
    seed: int
    noise: NoiseSource = white_noise
    reference: Callable[[Piece], Vector] = rms_amplitude

    def outcome(self, flag_leads: FlagLeads, snr_db: float) -> Outcome:
        hits = false_flags = 0
        for piece, signal, noisy in self.runs(snr_db):
            flagged = flag_leads(piece, signal)
            hits += int(flagged[noisy].all())
            false_flags += int(flagged[~noisy].sum())
        return Outcome(100 * hits / self.n_runs, 1000 * false_flags / self.n_runs)

    def runs(self, snr_db: float) -> Iterator[tuple[Piece, Matrix, Mask]]:
        """Each run's piece, its signal with the noise, and the leads that got some."""
        rng = np.random.default_rng(self.seed)
        for index in np.resize(rng.permutation(len(self.pieces)), self.n_runs):
            piece = self.pieces[int(index)]
            # Three of the numbers 0 to 12, where 0 stands for no lead.
            noisy = np.isin(np.arange(1, N_LEADS + 1), rng.choice(N_LEADS + 1, 3, replace=False))
            noise_rms = self.reference(piece) * 10 ** (-snr_db / 20)
            signal = piece.recording.signal.copy()
            for lead in np.flatnonzero(noisy):
                noise = self.noise(rng, len(signal))
                signal[:, lead] += (noise - noise.mean()) * noise_rms[lead] / noise.std()
            yield piece, signal, noisy
