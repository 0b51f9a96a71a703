"""A record's own noise covariances and KLT bases, in physical units."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix, Stack, Vector
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.dsp.filters import bridge_gaps
from eigenbeat.dsp.resampling import resample
from eigenbeat.dsp.spans import true_spans
from eigenbeat.ecg.detection.waves.delineation import Waves
from eigenbeat.subspace.klt import Basis, expand, klt, spatial_scatter, temporal_scatter
from eigenbeat.subspace.noise import NoiseModel, NoiseSums, sum_noise

# Times are those of a human heart; `speed` shortens them for faster ones.
RATE_HZ = 250.0  # holds a QRS complex's spectrum, and lets records of any rate be compared
HALF_WIDTH_S = 0.128  # either side of the mark: room for the widest complexes
MEMORY_S = 0.032  # of the autoregressive C_t: fits within the shortest segment
GUARD_S = 0.02  # kept clear of a boundary: about the error of a T offset
SEGMENT_RANGE_S = (0.06, 0.5)  # in longer segments, baseline wander would pass for noise
MIN_ISOELECTRIC_SHARE = 0.25  # of the beats; with fewer segments, they may all be misplaced
WINDOW_VALUES = 2_000_000  # samples × leads that are held at once
MOSTLY_MISSING = 0.9  # such a lead is taken as dead, so that it costs the others no segments
NO_SPANS = np.zeros((0, 2), dtype=np.int64)


@dataclass(frozen=True)
class RecordModel:
    """Bases and coefficients are None without beats, and `noise` is None without noise.

    `segments` says where the noise was measured: isoelectric, residual or whole. `coefficients`
    has shape (n_beats, p, q), with NaN for a beat that was left out.
    """

    rate_hz: float
    n_beats: int
    segments: str
    noise_sums: NoiseSums
    noise: NoiseModel | None
    temporal: Basis | None
    spatial: Basis | None
    coefficients: Stack | None


@dataclass(frozen=True)
class _Stretch:
    """One window at the model's rate. `beats` are the record's beats that `complexes` show."""

    signal: Matrix
    isoelectric: Indices
    whole: Indices
    beats: Indices
    complexes: Stack


def fit_record(
    recording: Recording,
    samples: Indices,
    cluster: Indices,
    waves: Waves,
    *,
    ranks: tuple[int, int] = (5, 3),
    speed: float = 1.0,
    rate_hz: float = RATE_HZ,
    unusable: Indices = NO_SPANS,
) -> RecordModel:
    """Learn from all beats and isoelectric segments outside the `unusable` spans of samples."""
    half, order = round(HALF_WIDTH_S * rate_hz), round(MEMORY_S * rate_hz)
    quiet = isoelectric_spans(waves, recording.fs / speed)
    quiet = quiet[~_overlap(quiet, unusable)]
    reach = round(HALF_WIDTH_S * recording.fs / speed)
    usable = ~_overlap(np.column_stack([samples - reach, samples + reach]), unusable)
    source = _noise_source(len(quiet), int(usable.sum()))

    def stretches() -> Iterator[_Stretch]:
        return _stretches(recording, samples, usable, quiet, rate_hz * speed, half)

    n_leads, n_beats, kept = recording.n_leads, 0, list[_Stretch]()
    noise = sum_noise(np.zeros((0, n_leads)), NO_SPANS, order)
    in_time, in_space = np.zeros((2 * half, 2 * half)), np.zeros((n_leads, n_leads))
    for stretch in stretches():
        noise += _sum_noise(stretch, source, cluster, order)
        in_time += temporal_scatter(stretch.complexes)
        in_space += spatial_scatter(stretch.complexes)
        n_beats += len(stretch.beats)
        kept = [stretch]
    temporal = spatial = coefficients = None
    if 0 < np.trace(in_space) < np.inf:  # corrupt samples may overflow
        temporal, spatial = klt(in_time / n_beats), klt(in_space / n_beats)
        vectors = temporal.leading(ranks[0]), spatial.leading(ranks[1])
        coefficients = np.full((len(samples), *(v.shape[1] for v in vectors)), np.nan)
        for stretch in kept if len(kept[0].beats) == n_beats else stretches():
            coefficients[stretch.beats] = expand(stretch.complexes, *vectors)
    exact_hz = resample(np.zeros((2, 1)), recording.fs, rate_hz * speed)[1]
    model = noise.model(2 * half)
    return RecordModel(exact_hz, n_beats, source, noise, model, temporal, spatial, coefficients)


def isoelectric_spans(waves: Waves, fs: float) -> Indices:
    """From each T offset to the next P onset, or to the next QRS onset if there is no P wave."""
    shortest, longest = (round(length_s * fs) for length_s in SEGMENT_RANGE_S)
    starts = waves.t_offset[:-1] + GUARD_S * fs
    stops = np.fmin(waves.p_onset, waves.qrs_onset)[1:] - GUARD_S * fs
    spans = np.column_stack([starts, np.minimum(stops, starts + longest)])
    return spans[stops - starts >= shortest].round().astype(np.int64)


def _noise_source(n_isoelectric: int, n_beats: int) -> str:
    if n_isoelectric >= max(MIN_ISOELECTRIC_SHARE * n_beats, 1):
        return "isoelectric"
    return "residual" if n_beats > 1 else "whole"


def _overlap(spans: Indices, others: Indices) -> Mask:
    """Which of `spans` overlap any of `others`."""
    begun = np.searchsorted(np.sort(others[:, 0]), spans[:, 1])
    return begun > np.searchsorted(np.sort(others[:, 1]), spans[:, 0], side="right")


def _stretches(
    recording: Recording, samples: Indices, usable: Mask, quiet: Indices, rate_hz: float, half: int
) -> Iterator[_Stretch]:
    length_s = WINDOW_VALUES / (recording.n_leads * max(recording.fs, rate_hz))
    for window in recording.windows(length_s, margin_s=8 * half / rate_hz):
        if len(window.signal) < 2:
            continue
        bridged = bridge_gaps(window.signal)
        # Less the first value, a constant lead stays exactly flat. A lead at a time is quicker.
        by_lead = np.subtract(bridged.T, bridged[:1].T, order="C")
        signal, exact_hz = resample(by_lead.T, recording.fs, rate_hz)
        signal = np.ascontiguousarray(signal)
        scale, own = exact_hz / recording.fs, (window.start, window.stop)
        beats = np.arange(*np.searchsorted(samples, own))
        beats = beats[usable[beats]]
        marks = _rescale(samples[beats] - window.offset, scale)
        complexes = cut_segments(signal, marks, half, half)
        complexes -= complexes.mean(axis=1, keepdims=True)
        spans = quiet[slice(*np.searchsorted(quiet[:, 0], own))]
        isoelectric = _rescale(spans - window.offset, scale).clip(0, len(signal))
        edges = _rescale(np.arange(*own, 2 * half / scale) - window.offset, scale)
        gaps = _rescale(_gaps(window.signal), scale) if bridged is not window.signal else NO_SPANS
        isoelectric, whole = (s[~_overlap(s, gaps)] for s in (isoelectric, _between(edges)))
        yield _Stretch(signal, isoelectric, whole, beats, complexes)


def _gaps(signal: Matrix) -> Indices:
    """Where a lead is missing that is otherwise there. A bridged gap would pass for quiet."""
    missing = ~np.isfinite(signal)
    return true_spans(np.asarray(missing[:, missing.mean(axis=0) < MOSTLY_MISSING].any(axis=1)))


def _rescale(positions: Indices | Vector, scale: float) -> Indices:
    return np.asarray(np.rint(positions * scale), dtype=np.int64)


def _between(edges: Indices) -> Indices:
    return np.column_stack([edges[:-1], edges[1:]])


def _sum_noise(stretch: _Stretch, source: str, cluster: Indices, order: int) -> NoiseSums:
    if source != "residual":
        spans = stretch.isoelectric if source == "isoelectric" else stretch.whole
        return sum_noise(stretch.signal, spans, order)
    _, width, n_leads = stretch.complexes.shape
    residuals = [np.zeros((0, n_leads))]
    for shape in np.unique(cluster[stretch.beats]):
        alike = stretch.complexes[cluster[stretch.beats] == shape]
        if (count := len(alike)) > 1:
            unbiased = (alike - alike.mean(axis=0)) * np.sqrt(count / (count - 1))
            residuals.append(unbiased.reshape(-1, n_leads))
    noise = np.concatenate(residuals)
    return sum_noise(noise, _between(np.arange(0, len(noise) + 1, width)), order)
