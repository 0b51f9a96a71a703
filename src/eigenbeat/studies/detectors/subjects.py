"""Cut QRS complexes, and isoelectric windows of the same size, from real or simulated records."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eigenbeat.core.arrays import Indices, Stack
from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.dsp.filters import band_pass, bridge_gaps
from eigenbeat.dsp.resampling import resample
from eigenbeat.ecg.detection.detector import find_beats
from eigenbeat.ecg.detection.waves.delineation import Waves, find_waves
from eigenbeat.ecg.simulator import Noise, Simulation, simulate
from eigenbeat.settings import Settings
from eigenbeat.studies.common import Records, from_excerpts

MAX_RATE_HZ = 1000.0  # the paper's
MIN_RATE_HZ = 50.0  # below it, a window has hardly more samples than the temporal basis has vectors
MAX_LEADS = 9  # the paper's
WINDOW_S = 0.128  # holds a QRS complex, and fits between T and P at a resting rate
BASELINE_HZ = 0.5  # slower wander is no noise to a detector, since any front end removes it
EXCERPT_S = 120.0  # from the start of each record
MAX_BEATS = 60  # of each record
MIN_WINDOWS = 4  # of noise: half of them to learn from and half to test on
SUMS_OF_I_AND_II = {"III", "aVR", "aVL", "aVF"}
SIMULATED_LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "Vx")
_simulate = partial(simulate, 60.0, leads=SIMULATED_LEADS, ectopic_share=0.1)  # of 60 s


@dataclass(frozen=True)
class Subject:
    """`beats` and `noise` have shape (n_windows, n_samples, n_leads), in order of time."""

    rate_hz: float
    leads: tuple[str, ...]
    beats: Stack
    noise: Stack


def read_cohort(records: Records, settings: Settings) -> Sequence[Subject | str]:
    """Each record's subject, or why it gives none. All have the commonest leads and rate."""
    found = list(from_excerpts(records, settings, EXCERPT_S, _real_subject))
    layouts = Counter((s.leads, s.rate_hz) for s in found if isinstance(s, Subject))
    if not layouts:
        raise UsageError(
            f"none of the {len(records)} records suits the study "
            f"({records[0].name}: {found[0]}); pass resting ECGs, such as those of ptbdb"
        )
    usual, unusual = layouts.most_common(1)[0][0], "its leads or rate are not those of most records"
    return [s if isinstance(s, str) or (s.leads, s.rate_hz) == usual else unusual for s in found]


def simulate_cohort(rng: np.random.Generator, count: int, fs: float = MAX_RATE_HZ) -> list[Subject]:
    """Each subject has its own heart and its own blend of noises."""
    subjects = []
    for _ in range(count):
        seed, rate_bpm = int(rng.integers(2**32)), rng.uniform(50, 70)
        noise = Noise(motion_mv=rng.uniform(0, 0.03), mains_mv=rng.uniform(0, 0.01))
        truth = _simulate(fs, seed=seed, heart_rate_bpm=rate_bpm, noise=noise)
        subjects.append(_cut_subject(truth.recording, truth.samples, truth))
    return subjects


def _real_subject(recording: Recording, settings: Settings) -> Subject | str:
    if recording.fs < MIN_RATE_HZ or recording.duration_s < MIN_WINDOWS * WINDOW_S:
        return "too short, or sampled too slowly, for the study"
    derived = SUMS_OF_I_AND_II if {"I", "II"} <= set(recording.leads) else set()
    columns = [k for k, lead in enumerate(recording.leads) if lead not in derived][:MAX_LEADS]
    leads = [recording.leads[k] for k in columns]
    recording = Recording.from_array(recording.signal[:, columns], recording.fs, leads)
    beats = find_beats(recording, settings.detection)
    if not len(beats.samples):
        return "no beats"
    waves = find_waves(recording, beats.samples, beats.cluster)
    subject = _cut_subject(recording, beats.samples, waves)
    if min(len(subject.noise), len(subject.beats)) < MIN_WINDOWS:
        return f"fewer than {MIN_WINDOWS} beats with {1000 * WINDOW_S:g} ms from T to P and no gap"
    if not all(half.any() for half in np.array_split(subject.noise, 2)):
        return "no noise between the beats"
    return subject


def _cut_subject(recording: Recording, samples: Indices, waves: Waves | Simulation) -> Subject:
    """A window that is flat or lacks a sample is left out."""
    rate_hz = min(recording.fs, MAX_RATE_HZ)
    signal, rate_hz = resample(bridge_gaps(recording.signal), recording.fs, rate_hz)
    signal = band_pass(signal, rate_hz, BASELINE_HZ, None)
    signal -= np.median(signal, axis=0)  # most of an ECG lies near its isoelectric line
    scale, width = rate_hz / recording.fs, round(WINDOW_S * rate_hz)

    def windows(middles: Indices) -> Stack:
        reach = round(width / scale / 2)
        spread = np.ptp(cut_segments(recording.signal, middles, reach, reach), axis=1).sum(axis=1)
        starts = np.rint(middles[spread > 0] * scale).astype(np.int64) - width // 2
        return cut_segments(signal, starts, 0, width)

    spans = _tp_segments(waves, recording.fs)
    noise = windows(spans[np.diff(spans)[:, 0] >= width / scale].sum(axis=1) // 2)
    beats = windows(samples[:: max(len(samples) // MAX_BEATS, 1)][:MAX_BEATS])
    if len(noise) > 1:  # remove what repeats after every beat, such as a U wave
        noise = (noise - noise.mean(axis=0)) * np.sqrt(len(noise) / (len(noise) - 1))
    return Subject(rate_hz, recording.leads, beats, noise)


def _tp_segments(waves: Waves | Simulation, fs: float) -> Indices:
    """From each T offset to the next P or QRS onset, less 20 ms at each end, and 0.5 s at most."""
    starts = waves.t_offset[:-1] + 0.02 * fs
    stops = np.fmin(waves.p_onset, waves.qrs_onset)[1:] - 0.02 * fs
    spans = np.column_stack([starts, np.minimum(stops, starts + round(0.5 * fs))])
    return spans[stops > starts].round().astype(np.int64)
