"""Split the power of each lead into the ECG and the kinds of noise.

Each window is taken alone. Its cosine transform does all the filtering: it changes the rate, splits
the bands and, unlike a Fourier transform, puts no jump at the window's ends.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from eigenbeat.core.arrays import Indices, Matrix, Stack, Vector
from eigenbeat.dsp.mains.lines import NOMINAL_HZ
from eigenbeat.ecg.quality.beat_prediction import predict_beats
from eigenbeat.subspace.annihilator import annihilator_residuals
from eigenbeat.subspace.redundancy import unexplained_power

WORKING_HZ = 200.0  # the paper's rate; it holds both mains frequencies
MIN_SAMPLES_PER_BEAT = 60  # raises that rate above 200 beats a minute, as in small animals
BASELINE_HZ = 0.6  # below the slowest sustained heart rate
ATRIAL_HZ = 3.0  # flutter and fibrillation waves lie above, and most electrode motion below
ATRIAL_GAIN = 0.25  # so motion counts in part above it: coarse f waves pass, a strong tremor not
BROADBAND_HZ = 15.0  # where muscle noise takes over from motion
QRS_BAND_HZ = (8.0, 25.0)  # beats are compared here, where slow noise cannot make them alike
MAINS_HALF_WIDTH_HZ = 1.0
N_PULSES = 7
N_BLOCKS = 5  # of 2 s: a few beats each, so the annihilator has pulses for what is left of them
N_FRAMES = 20  # of half a second, about one beat each
QUIET_SHARE = 0.6  # of the time; a beat unlike all the others spoils less than the rest
TINY = 1e-30  # keeps ratios of powers finite


@dataclass(frozen=True)
class Powers:
    """Mean squares, each of shape (n_windows, n_leads).

    `motion` and `broadband` are floors, which a few odd beats do not raise. A `specific_` power is
    lead-specific noise: the part that the other leads cannot explain either.
    """

    ecg: Matrix  # what repeats with the beats
    baseline: Matrix
    mains: Matrix
    motion: Matrix
    slow_residual: Matrix  # the whole residual in the band of `motion`
    broadband: Matrix
    specific_baseline: Matrix
    specific_motion: Matrix
    specific_broadband: Matrix
    framewise: Stack  # the residual above `ATRIAL_HZ`, which hides a QRS, in each of `N_FRAMES`


def measure_powers(windows: Stack, fs: float, beats: Sequence[Indices]) -> Powers:
    """`windows` has shape (n_windows, n_leads, n_samples), and `beats` the marks within each."""
    n_samples = windows.shape[-1]
    duration_s = n_samples / fs
    n_wanted = max(WORKING_HZ * duration_s, MIN_SAMPLES_PER_BEAT * max(map(len, beats)))
    n_working = N_FRAMES * fft.next_fast_len(math.ceil(n_wanted / N_FRAMES), real=True)
    hz = np.arange(n_working) / (2 * duration_s)
    cosines = np.zeros((*windows.shape[:2], n_working))
    cosines[..., 1:n_samples] = _to_cosines(windows)[..., 1:n_working]

    mains = _remove_mains(cosines, hz)
    specific_baseline = unexplained_power(_covariance(cosines))
    baseline = cosines * _low_pass(hz, BASELINE_HZ, order=8)
    cosines -= baseline

    signal = _to_samples(cosines)
    band = (1 - _low_pass(hz, QRS_BAND_HZ[0], order=2)) * _low_pass(hz, QRS_BAND_HZ[1], order=4)
    marks = [np.unique(np.rint(at * n_working / n_samples).astype(int)) for at in beats]
    predicted = np.stack(list(map(predict_beats, signal, _to_samples(cosines * band), marks)))

    repeating = (signal * predicted).reshape(*windows.shape[:2], N_BLOCKS, -1).mean(axis=-1)
    residual = _to_cosines(signal - predicted)
    n_slow = int(np.searchsorted(hz, BROADBAND_HZ))
    slow = residual[..., :n_slow]
    sharp = _to_samples(residual * (hz >= ATRIAL_HZ)).reshape(*windows.shape[:2], N_FRAMES, -1)
    return Powers(
        ecg=np.maximum(np.median(repeating, axis=-1), TINY),
        baseline=_power(baseline[..., 2:]),  # without the first cosine, which is a steady drift
        mains=mains,
        motion=_motion_floor(slow, hz[:n_slow]),
        slow_residual=_power(slow),
        broadband=_broadband_floor(residual * (hz >= BROADBAND_HZ), n_slow),
        specific_baseline=specific_baseline,
        specific_motion=_specific_power(slow, cosines[..., :n_slow]),
        specific_broadband=_specific_power(residual[..., n_slow:], cosines[..., n_slow:]),
        framewise=np.vecdot(sharp, sharp) / sharp.shape[-1] + TINY,
    )


def _remove_mains(cosines: Stack, hz: Vector) -> Matrix:
    """Lower each mains line to the level beside it, in place, and return the power taken out."""
    removed = np.zeros(cosines.shape[:2])
    for mains_hz in NOMINAL_HZ:
        distance = np.abs(hz - mains_hz) / MAINS_HALF_WIDTH_HZ
        line, beside = distance < 1, (distance >= 1) & (distance < 4)
        power = _power(cosines[..., line])
        kept = np.minimum(_power(cosines[..., beside]) * line.sum() / beside.sum(), power)
        cosines[..., line] *= np.sqrt(kept / (power + TINY))[..., np.newaxis]
        removed += power - kept
    return removed


def _motion_floor(slow: Stack, hz: Vector) -> Matrix:
    """Power of the slow residual in the quieter part of the window."""
    gain = np.maximum(_low_pass(hz, ATRIAL_HZ, order=4), ATRIAL_GAIN)
    power = np.sort(_to_samples(slow * gain) ** 2)
    return np.asarray(power[..., : round(QUIET_SHARE * len(hz))].mean(axis=-1))


def _broadband_floor(fast: Stack, n_slow: int) -> Matrix:
    """Power of the fast residual once the common annihilator has taken the pulses out of it.

    Those are pacing spikes, and what is left of beats that were odd, missed or marked a little off.
    """
    blocks = _to_samples(fast).reshape(*fast.shape[:2], N_BLOCKS, -1).swapaxes(1, 2)
    coefficients = fft.rfft(blocks, norm="forward")[..., n_slow // (2 * N_BLOCKS) :]
    energy = np.vecdot(coefficients, coefficients).real + TINY
    # At equal energy, all leads weigh the same in the filter.
    left = annihilator_residuals(coefficients / np.sqrt(energy)[..., np.newaxis], N_PULSES)
    share_left = np.vecdot(left, left).real * coefficients.shape[-1] / left.shape[-1]
    return np.asarray((2 * energy * share_left).mean(axis=1) + TINY)


def _specific_power(residual: Stack, signal: Stack) -> Matrix:
    """The residual's power that the other leads cannot explain, bounded by that of the signal.

    Each lead weighs its beats differently, so limb leads that add up exactly have residuals that
    do not. The bound is doubled, since a residual also holds the noise of the predicting beats.
    """
    bound = 2 * unexplained_power(_covariance(signal))
    return np.asarray(np.minimum(unexplained_power(_covariance(residual)), bound))


def _low_pass(hz: Vector, corner_hz: float, order: int) -> Vector:
    return np.asarray(1 / (1 + (hz / corner_hz) ** order))


def _to_cosines(samples: Stack) -> Stack:
    return np.asarray(fft.dct(samples, norm="forward"))


def _to_samples(cosines: Stack) -> Stack:
    return np.asarray(fft.idct(cosines, norm="forward"))


def _power(cosines: Stack) -> Matrix:
    return np.asarray(2 * np.vecdot(cosines, cosines))


def _covariance(cosines: Stack) -> Stack:
    return 2 * (cosines @ cosines.mT)
