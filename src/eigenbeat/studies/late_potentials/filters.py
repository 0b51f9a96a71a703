"""Test the paper's claim that, at equal noise reduction, the eigenbasis keeps more of a burst."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import ndimage
from scipy import signal as dsp

from eigenbeat.core.arrays import Stack
from eigenbeat.dsp.filters import band_pass
from eigenbeat.ecg.spectral.eigenbasis import filter_adaptively, level_baselines
from eigenbeat.ecg.spectral.settings import SpectralSettings
from eigenbeat.studies.late_potentials.subjects import AddedBurst, Subject

Filter: TypeAlias = Callable[[Stack], Stack]

SAVITZKY_GOLAY_DEGREE = 3
CUTOFFS_HZ = np.geomspace(240, 10, 40)


@dataclass(frozen=True)
class Filtered:
    """The result of one filter."""

    beats: Stack  # with the burst, (n_beats, n_samples, n_axes)
    noise_left: float  # the beats' RMS scatter after the filter over that before
    burst_kept: float  # the gain along the burst's own waveform


def compare_filters(
    subject: Subject, burst: AddedBurst, settings: SpectralSettings
) -> dict[str, Filtered]:
    """Each smoother is the strongest of its kind that removes no more noise than the eigenbasis."""
    p = subject.p
    plain = level_baselines(p.waves)
    added = burst_on_axes(subject, burst)[:, p.wave_rows]

    def apply(filter_: Filter) -> Filtered:
        without, with_burst = filter_(plain), filter_(plain + added)
        kept = np.sum((with_burst - without) * added) / np.sum(added**2)
        return Filtered(with_burst, _scatter(without) / _scatter(plain), float(kept))

    adaptive = apply(lambda beats: filter_adaptively(beats, settings).filtered)
    results = {"none": Filtered(plain + added, 1.0, 1.0), "adaptive": adaptive}
    for name, family in _smoothers(p.fs, plain.shape[1]).items():
        chosen = next(family)
        for stronger in family:
            if _scatter(stronger(plain)) < adaptive.noise_left * _scatter(plain):
                break
            chosen = stronger
        results[name] = apply(chosen)
    return results


def burst_on_axes(subject: Subject, burst: AddedBurst) -> Stack:
    """The burst alone, laid out like the P-wave ensemble's `on_axes`."""
    p = subject.p
    lost = len(burst.direction) != len(p.axes)  # a dead lead is not in the ensemble
    direction = np.eye(p.axes.shape[1])[0] if lost else burst.direction @ p.axes
    waveforms = burst.waveforms[: p.n_beats, :: round(subject.recording.fs / p.fs)]
    added, first = np.zeros_like(p.on_axes), p.mark + p.rows(burst.start_ms)
    added[:, first : first + waveforms.shape[1]] = waveforms[..., np.newaxis] * direction
    return added


def _scatter(beats: Stack) -> float:
    return float(np.sqrt(beats.var(axis=0).mean()))


def _smoothers(fs: float, n_samples: int) -> dict[str, Iterator[Filter]]:
    """Each kind of smoothing filter, from its weakest to its strongest."""

    def low_pass(beats: Stack, cutoff_hz: float) -> Stack:
        return band_pass(beats.swapaxes(0, 1), fs, None, cutoff_hz).swapaxes(0, 1)

    polynomial = partial(dsp.savgol_filter, polyorder=SAVITZKY_GOLAY_DEGREE, axis=1, mode="nearest")
    return {
        "moving_average": (
            partial(ndimage.uniform_filter1d, size=width, axis=1, mode="nearest")
            for width in range(1, n_samples, 2)
        ),
        "savitzky_golay": (
            partial(polynomial, window_length=width)
            for width in range(SAVITZKY_GOLAY_DEGREE + 2, n_samples, 2)
        ),
        "low_pass": (partial(low_pass, cutoff_hz=cutoff_hz) for cutoff_hz in CUTOFFS_HZ),
    }
