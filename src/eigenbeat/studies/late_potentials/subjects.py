"""The records of the study, and the bursts that are added to them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import signal as dsp

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.analysis import Analysis
from eigenbeat.ecg.simulator import FRANK_LEADS, Noise, simulate
from eigenbeat.ecg.simulator.leads import lead_vectors
from eigenbeat.ecg.spectral.ensembles import Ensemble, Ensembles
from eigenbeat.ecg.spectral.late_potentials import measure_late_potentials
from eigenbeat.ecg.spectral.step import ensembles_of
from eigenbeat.settings import Settings
from eigenbeat.studies.common import Records, from_excerpts

# As long as the records of the PTB database; a longer one gives its start.
MAX_DURATION_S = 120.0
SIMULATED_S, SIMULATED_HZ = 60.0, 1000.0
SIMULATED_NOISE_MV = (0.003, 0.012)
DURATIONS_MS = (20.0, 40.0)
BAND_HZ = (80.0, 160.0)


@dataclass(frozen=True)
class Subject:
    """A record that gets an atrial score, with the marks of all its beats."""

    recording: Recording
    samples: Indices
    p: Ensemble
    qrs: Ensemble


@dataclass(frozen=True)
class AddedBurst:
    """A burst for every beat of a subject."""

    waveforms: Matrix  # a row for each beat, in µV
    direction: Vector  # the gain of each lead
    start_ms: float  # from the beats' marks
    hz: float  # NaN for a swept burst

    def added_to(self, subject: Subject) -> Recording:
        recording = subject.recording
        first = subject.samples + round(self.start_ms * recording.fs / 1000)
        rows = first[:, np.newaxis] + np.arange(self.waveforms.shape[1])
        inside = (rows >= 0) & (rows < recording.n_samples)
        signal = recording.signal.copy()
        signal[rows[inside]] += np.outer(self.waveforms[inside] / 1000, self.direction)
        return Recording.from_array(signal, recording.fs, recording.leads)


def find_ensembles(recording: Recording, settings: Settings) -> tuple[Indices, Ensembles]:
    """The beats' marks and the ensembles, as the spectral step would find them."""
    analysis = Analysis(recording, settings)
    tables = analysis.tables("detection") | analysis.tables("quality")
    return tables["beats"]["sample"].to_numpy(), ensembles_of(recording, tables, settings.spectral)


def make_subject(recording: Recording, settings: Settings) -> Subject | str:
    """The subject, or why the record gives none."""
    samples, ensembles = find_ensembles(recording, settings)
    found = measure_late_potentials(recording, ensembles, "atrial", settings.spectral)
    if found.score is None or isinstance(ensembles.p, str) or isinstance(ensembles.qrs, str):
        return str(found.reason)
    return Subject(recording, samples, ensembles.p, ensembles.qrs)


def read_subjects(records: Records, settings: Settings) -> Iterator[tuple[str, Subject | str]]:
    """Each record's name, and its subject or why it gives none."""
    found = from_excerpts(records, settings, MAX_DURATION_S, make_subject)
    return zip((record.name for record in records), found, strict=True)


def simulate_subjects(
    n_subjects: int, settings: Settings, rng: np.random.Generator
) -> Iterator[tuple[str, Subject | str]]:
    for number in range(n_subjects):
        noise = Noise(muscle_mv=rng.uniform(*SIMULATED_NOISE_MV))
        seed = int(rng.integers(2**31))
        truth = simulate(SIMULATED_S, SIMULATED_HZ, seed=seed, leads=FRANK_LEADS, noise=noise)
        yield f"simulated_{number + 1}", make_subject(truth.recording, settings)


def draw_burst(
    subject: Subject, rms_uv: float, rng: np.random.Generator, *, locked: bool, swept: bool = False
) -> AddedBurst:
    """Draw a burst of random time, length, envelope, frequency and direction in the PR segment.

    If that is shorter than the burst, the burst begins within the P wave.
    """
    p, fs = subject.p, subject.recording.fs
    p_end_ms, qrs_ms = p.ms(p.wave.stop), p.ms(p.qrs.start)
    duration_ms = rng.uniform(DURATIONS_MS[0], np.clip(qrs_ms - p_end_ms, *DURATIONS_MS))
    latest_ms = qrs_ms - duration_ms
    start_ms = rng.uniform(min(p_end_ms, latest_ms), latest_ms)

    time_s = np.arange(round(duration_ms * fs / 1000)) / fs
    first_hz, last_hz = rng.uniform(*BAND_HZ, size=2)
    cycles = np.cumsum(np.linspace(first_hz, last_hz if swept else first_hz, len(time_s))) / fs
    phases = rng.uniform(size=(1 if locked else len(subject.samples), 1))
    envelope = dsp.windows.tukey(len(time_s), rng.uniform(0.2, 1))
    waveforms = envelope * np.sin(2 * np.pi * (cycles + phases))
    waveforms *= rms_uv / np.sqrt(np.mean(waveforms**2))
    waveforms = np.broadcast_to(waveforms, (len(subject.samples), len(time_s)))
    direction = _direction(subject.recording.leads, rng)
    return AddedBurst(waveforms, direction, start_ms, np.nan if swept else first_hz)


def _direction(leads: tuple[str, ...], rng: np.random.Generator) -> Vector:
    """A unit dipole, as the leads see it. For leads of unknown place, any unit vector."""
    try:
        gains = lead_vectors(leads)
    except UsageError:
        gains = np.eye(len(leads))
    source = rng.normal(size=gains.shape[1])
    return np.asarray(gains @ source / np.linalg.norm(source))
