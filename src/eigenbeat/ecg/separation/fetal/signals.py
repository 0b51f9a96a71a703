"""The fetal ECG as a signal, as an averaged beat and as a heart rate trace."""

from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.core.recording import Recording, Window
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.dsp.filters import band_pass, bridge_gaps
from eigenbeat.dsp.mains.removal import remove_mains
from eigenbeat.ecg.separation.fetal.detector import MIN_BEATS
from eigenbeat.ecg.separation.fetal.extraction import MARGIN_S, WINDOW_S, FetalEcg, find_fetal_ecg
from eigenbeat.ecg.separation.fetal.fetal_qrs import fetal_ecg
from eigenbeat.ecg.separation.fetal.leads import choose_leads, lost_samples
from eigenbeat.ecg.separation.fetal.maternal import MOTHER, centre_marks
from eigenbeat.ecg.separation.fetal.shapes import clearest_sum
from eigenbeat.ecg.separation.fetal.verdict import MOTHER_NEAR_S
from eigenbeat.ecg.separation.fetal.whitening import TINY
from eigenbeat.ecg.separation.lazy import derived_recording
from eigenbeat.ecg.separation.settings import SeparationSettings

BASELINE_HZ = 1.0  # below the slowest fetal heart rate
TRACE_BAND_HZ = (3.0, 80.0)
AVERAGE_BEFORE_S, AVERAGE_AFTER_S = 0.15, 0.3  # from the fetal P wave to the end of its T wave


@dataclass(frozen=True)
class RateTrace:
    """One value for each second. A rate is NaN, and the confidence 0, where the heart is lost."""

    times_s: Vector
    rate_bpm: Vector
    confidence: Vector
    maternal_rate_bpm: Vector


def fetal_signal(recording: Recording, settings: SeparationSettings) -> Recording:
    """The searched leads without baseline, mains and the mother's ECG; NaN where she is lost.

    The beats are found at once, and the samples are computed as they are asked for.
    """
    return _without_mother(recording, find_fetal_ecg(recording, settings.fetal_method))


def fetal_trace(signal: Matrix, fs: float, maternal: Indices, fetal: Indices) -> Vector:
    """For drawing a few seconds whose beats are known: the sum of leads that shows the fetus best.

    The beats are rows of `signal`. All NaN unless both hearts have three.
    """
    if min(len(maternal), len(fetal)) < MIN_BEATS:
        return np.full(len(signal), np.nan)
    rest = _cancelled(band_pass(bridge_gaps(signal), fs, *TRACE_BAND_HZ), fs, maternal, fetal)
    trace = rest @ clearest_sum(rest, fs, fetal)
    return np.asarray(trace * np.copysign(1, np.median(trace[fetal])))


def average_beat(recording: Recording, found: FetalEcg) -> Matrix:
    """Shape (n_samples, n_searched_leads). Each beat counts by the inverse of its noise power."""
    before, after = (round(s * recording.fs) for s in (AVERAGE_BEFORE_S, AVERAGE_AFTER_S))
    signal = _without_mother(recording, found)
    total, weight = np.zeros((before + after, signal.n_leads)), np.zeros(signal.n_leads)
    for window in signal.windows(WINDOW_S, AVERAGE_AFTER_S):
        beats = _between(found.samples, window.start, window.stop) - window.offset
        if len(beats) >= MIN_BEATS:
            cycles = cut_segments(window.signal, beats, before, after)
            whole = np.isfinite(cycles).all(axis=1)
            cycles = np.nan_to_num(cycles)
            noise = np.mean((cycles - np.median(cycles, axis=0)) ** 2, axis=1)
            weights = whole / (noise + np.median(noise, axis=0) + TINY)
            total += np.einsum("bl,btl->tl", weights, cycles)
            weight += weights.sum(axis=0)
    return np.asarray(total / np.where(weight > 0, weight, np.nan))


def rate_trace(found: FetalEcg, recording: Recording) -> RateTrace:
    """The rates of the intervals that hold the middle of each second."""
    times_s = np.arange(int(recording.duration_s)) + 0.5
    next_beat = np.searchsorted(found.samples, times_s * recording.fs)
    rate_bpm = np.append(found.rate_bpm, np.nan)[next_beat]
    confidence = np.append(found.confidence, 0)[next_beat] * np.isfinite(rate_bpm)
    intervals_s = np.diff(found.maternal_samples, prepend=np.nan, append=np.nan) / recording.fs
    intervals_s[intervals_s > MOTHER.rhythm.longest_s] = np.nan
    maternal_bpm = 60 / intervals_s[np.searchsorted(found.maternal_samples, times_s * recording.fs)]
    return RateTrace(times_s, rate_bpm, confidence, maternal_bpm)


def _without_mother(recording: Recording, found: FetalEcg) -> Recording:
    fs, leads = recording.fs, choose_leads(recording.leads)

    def compute(window: Window) -> Matrix:
        signal = window.signal[:, leads]
        maternal, fetal = (
            _between(beats, window.offset, window.offset + len(signal)) - window.offset
            for beats in (found.maternal_samples, found.samples)
        )
        if len(maternal) < MIN_BEATS:
            return np.full(signal.shape, np.nan)
        lost = lost_samples(signal, fs)
        signal = band_pass(bridge_gaps(np.where(lost, np.nan, signal)), fs, BASELINE_HZ, None)
        rows, reach = np.arange(len(signal)), MOTHER_NEAR_S * fs
        lost[np.searchsorted(maternal, rows - reach) == np.searchsorted(maternal, rows + reach)] = 1
        return np.where(lost, np.nan, _cancelled(signal, fs, maternal, fetal))

    names = [recording.leads[k] for k in leads]
    return derived_recording(recording, names, compute, WINDOW_S, MARGIN_S)


def _cancelled(signal: Matrix, fs: float, maternal: Indices, fetal: Indices) -> Matrix:
    signal = remove_mains(signal, fs)
    maternal = centre_marks(band_pass(signal, fs, *MOTHER.band_hz), fs, maternal)
    return fetal_ecg(signal, fs, maternal, fetal)


def _between(samples: Indices, start: int, stop: int) -> Indices:
    return samples[np.searchsorted(samples, start) : np.searchsorted(samples, stop)]
