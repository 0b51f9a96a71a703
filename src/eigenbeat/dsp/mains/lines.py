"""Finding and removing mains interference. Signals must have no missing sample."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import fft
from scipy.interpolate import BSpline
from scipy.ndimage import uniform_filter1d

from eigenbeat.core.arrays import Mask, Matrix, Vector
from eigenbeat.subspace.svd.basis import ZERO_SHARE

BLOCK_S = 10.0  # the grid's frequency hardly moves in this time
NOMINAL_HZ = (50.0, 60.0)
DEVIATION_HZ = 0.6  # grids keep well within 1 %; a recorder's clock or tape adds to it
NEIGHBOURHOOD_HZ = 3.5  # wide enough to hold another harmonic of even a fast, regular heart
PROMINENCE = 5.0  # power over the highest neighbour; noise reaches it in under 1 of 1,000 leads
N_HARMONICS = 7  # the eighth lies beyond what ECG amplifiers pass
N_TELLING_HARMONICS = 3  # higher ones of 50 and 60 Hz coincide, or nearly
MIN_DURATION_S = 1.5  # a shorter block cannot tell a line from its neighbourhood
KNOT_SPACING_S = 1.0  # follows amplitude and phase up to about 0.4 Hz either side of the line
BURST_S = 0.04  # the QRS complex's share of the band comes in bursts of about this length
PROJECTION_ERROR = 10 ** (-36 / 20)  # of the mains' amplitude; leaves room to be 30 dB down
PROJECTION_DAMAGE = 0.01  # of each lead's amplitude; leaves room for 2 % in the QRS


@dataclass(frozen=True)
class Mains:
    """`lines_hz` are the measured frequencies of the harmonics that stand out."""

    nominal_hz: float
    lines_hz: tuple[float, ...]
    rms: float


@dataclass(frozen=True)
class Hum:
    """The interference in each lead, to be subtracted."""

    signal: Matrix
    method: Literal["projection", "sinusoid"]


def find_mains(signal: Matrix, fs: float) -> Mains | None:
    """Spectral lines at 50 or 60 Hz and their harmonics. `rms` is that of the worst lead."""
    if len(signal) < MIN_DURATION_S * fs or fs / 2 <= NOMINAL_HZ[0] + DEVIATION_HZ:
        return None
    leads = (signal - signal[0]).T
    n_fft = fft.next_fast_len(len(signal), real=True)
    spectrum = fft.rfft(leads * _taper(len(signal)), n_fft)
    rounding = (ZERO_SHARE * np.abs(spectrum[:, :4]).max(axis=1)) ** 2 + np.finfo(float).tiny

    def lines(nominal_hz: float, harmonics: range) -> list[tuple[float, Vector]]:
        found = (_line(spectrum, fs / n_fft, nominal_hz, k, rounding) for k in harmonics)
        return [line for line in found if line is not None]

    telling = {hz: lines(hz, range(1, N_TELLING_HARMONICS + 1)) for hz in NOMINAL_HZ}
    nominal_hz = max(NOMINAL_HZ, key=lambda hz: sum(power.sum() for _, power in telling[hz]))
    if not telling[nominal_hz]:
        return None
    found = telling[nominal_hz] + lines(nominal_hz, range(N_TELLING_HARMONICS + 1, N_HARMONICS + 1))
    power = np.sum([power for _, power in found], axis=0) * 2 / n_fft
    return Mains(nominal_hz, tuple(hz for hz, _ in found), float(np.sqrt(power.max())))


def mains_share(signal: Matrix, fs: float, mains: Mains | None) -> Vector:
    """The share of each column's energy that lies at the lines of `mains`."""
    if mains is None:
        return np.zeros(signal.shape[1])
    power = np.abs(fft.rfft(signal.T * _taper(len(signal)))) ** 2
    at_a_line = _distance_hz(len(signal), fs, mains) <= max(DEVIATION_HZ, 2 * fs / len(signal))
    return np.asarray(power[:, at_a_line].sum(axis=1) / (power.sum(axis=1) + np.finfo(float).tiny))


def estimate_hum(signal: Matrix, fs: float, mains: Mains) -> Hum:
    """By projection where that is as good as fitting sinusoids and spares the ECG."""
    fitted = fit_sinusoids(signal, fs, mains)
    off_lines = _distance_hz(len(signal), fs, mains) > NEIGHBOURHOOD_HZ
    projected = _project(signal - signal.mean(axis=0), fitted, off_lines)
    return Hum(fitted, "sinusoid") if projected is None else Hum(projected, "projection")


def fit_sinusoids(signal: Matrix, fs: float, mains: Mains) -> Matrix:
    """The lines in each lead, with amplitudes and phases that may drift."""
    hum = np.zeros_like(signal)
    for line_hz in mains.lines_hz:
        hum += _fit_line(signal - hum, fs, line_hz)
    return hum


def _distance_hz(n_samples: int, fs: float, mains: Mains) -> Vector:
    """From each frequency of the real FFT to the nearest line."""
    frequencies = fft.rfftfreq(n_samples, 1 / fs)
    return np.asarray(np.abs(frequencies[:, np.newaxis] - mains.lines_hz).min(axis=1))


@lru_cache(maxsize=4)
def _taper(n_samples: int) -> Vector:
    window = np.hanning(n_samples)
    return np.asarray(window / np.linalg.norm(window))


def _line(
    spectrum: Matrix, bin_hz: float, nominal_hz: float, harmonic: int, rounding: Vector
) -> tuple[float, Vector] | None:
    """The harmonic's frequency and its power in each lead, if it stands out in any."""
    centre = round(harmonic * nominal_hz / bin_hz)
    inner = round(harmonic * DEVIATION_HZ / bin_hz) + 2  # the taper spreads a line over ±2 bins
    outer = inner + round(NEIGHBOURHOOD_HZ / bin_hz)
    if centre + inner >= spectrum.shape[1]:
        return None
    power = np.abs(spectrum[:, centre - outer : centre + outer + 1]) ** 2
    near = power[:, outer - inner : outer + inner + 1]
    around = np.maximum(
        power[:, : outer - inner].max(axis=1), power[:, outer + inner + 1 :].max(axis=1, initial=0)
    )
    prominent = near.max(axis=1) > PROMINENCE * around + rounding
    if not prominent.any():
        return None
    pooled = (near[prominent] / (around + rounding)[prominent, np.newaxis].clip(1e-100)).sum(axis=0)
    bins = np.flatnonzero(np.abs(np.arange(len(pooled)) - pooled.argmax()) <= 2)
    line_hz = (centre - inner + np.average(bins, weights=pooled[bins])) * bin_hz
    return float(line_hz), near[:, bins].sum(axis=1) * prominent


@lru_cache(maxsize=4)
def _envelopes(n_samples: int, n_spans: int) -> Matrix:
    """Cubic B-splines over equal spans, a column each."""
    knots = np.pad(np.linspace(0, n_samples, n_spans + 1), 3, mode="edge")
    return np.asarray(BSpline.design_matrix(np.arange(float(n_samples)), knots, 3).toarray())


def _fit_line(signal: Matrix, fs: float, line_hz: float) -> Matrix:
    """Weighted least squares that looks away during the QRS, where a notch filter would ring."""
    phase = 2 * np.pi * line_hz / fs * np.arange(len(signal))[:, np.newaxis]
    envelopes = _envelopes(len(signal), max(1, round(len(signal) / fs / KNOT_SPACING_S)))
    design = np.hstack([envelopes * np.cos(phase), envelopes * np.sin(phase)])
    # A second difference over half a period keeps the line and drops the ECG's slow waves.
    lag = max(1, round(fs / line_hz / 2))
    gain = 4 * np.sin(np.pi * line_hz * lag / fs) ** 2
    fast = (2 * signal[lag:-lag] - signal[: -2 * lag] - signal[2 * lag :]) / gain
    rows = design[lag:-lag]

    def solve(weighted_rows: Matrix) -> Matrix:
        normal = weighted_rows.T @ rows
        ridge = ZERO_SHARE * np.trace(normal) / len(normal) * np.eye(len(normal))
        return np.linalg.solve(normal + ridge, weighted_rows.T @ fast)

    misfit = (fast - rows @ solve(rows)) ** 2
    bursts = uniform_filter1d(misfit @ (1 / (misfit.mean(axis=0) + 1e-100)), round(BURST_S * fs))
    level = np.median(bursts) + ZERO_SHARE
    return np.asarray(design @ solve(rows * (level / (bursts + level))[:, np.newaxis]))


def _project(signal: Matrix, fitted: Matrix, off_lines: Mask) -> Matrix | None:
    """The part of the signal along the mains' directions, or None if that would take ECG with it.

    The projection is oblique: of all that keep the directions A, it lets the least of the rest
    through, A (A^T C^-1 A)^-1 A^T C^-1, where C is the covariance of the rest.
    """
    energies, directions = np.linalg.eigh(fitted.T @ fitted)
    allowed_error = PROJECTION_ERROR**2 * energies.sum()
    directions = directions[:, np.cumsum(energies) > allowed_error]
    if not 0 < directions.shape[1] < signal.shape[1]:
        return None
    # What the fit misses of a drifting hum lies beside the lines, and is no part of the ECG.
    rest = fft.irfft(fft.rfft((signal - fitted).T) * off_lines, len(signal))
    covariance = rest @ rest.T
    ridge = ZERO_SHARE**2 * (np.trace(covariance) + energies.sum()) * np.eye(len(covariance))
    filters = np.linalg.solve(covariance + ridge, directions)
    projector = filters @ np.linalg.solve(directions.T @ filters, directions.T)
    damage = np.sum(projector * (covariance @ projector), axis=0)
    if damage.sum() > allowed_error or np.any(damage > PROJECTION_DAMAGE**2 * np.diag(covariance)):
        return None
    return np.asarray(signal @ projector)


def without_mains(signal: Matrix, fs: float) -> Matrix:
    """The signal less the fitted lines, or the same array if it has none."""
    mains = find_mains(signal, fs)
    if mains is None:
        return signal
    blocks = np.array_split(signal, math.ceil(len(signal) / fs / BLOCK_S))
    return np.concatenate([block - fit_sinusoids(block, fs, mains) for block in blocks])
