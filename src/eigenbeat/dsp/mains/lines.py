"""Find the spectral lines of mains interference, below the Nyquist rate or aliased."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.subspace.svd.basis import ZERO_SHARE

NOMINAL_HZ = (50.0, 60.0)
DEVIATION_HZ = 0.6  # grids keep well within 1 %; a recorder's clock or tape adds to it
BLOCK_S = 10.0  # the grid's frequency hardly moves in this time
MIN_DURATION_S = 1.5  # a shorter block cannot tell a line from its neighbourhood
HARMONICS = range(1, 8)  # the eighth lies beyond what ECG amplifiers pass
N_DISTINCT = 3  # higher harmonics of 50 and 60 Hz coincide, or nearly
NEIGHBOURHOOD_HZ = 3.5  # wide enough to hold another harmonic of even a fast, regular heart
PROMINENCE = 5.0  # power over the highest neighbour; noise reaches it in under 1 of 1,000 leads
SPREAD = 2  # bins each side, over which the taper spreads a line


@dataclass(frozen=True)
class Mains:
    """The grid's frequency, those of the harmonics that were found, and the worst lead's RMS."""

    nominal_hz: float
    lines_hz: tuple[float, ...]
    rms: float


class Spectrum:
    """The Hann-tapered spectrum of each lead, in which to look for lines."""

    def __init__(self, signal: Matrix, fs: float) -> None:
        self._n_fft = fft.next_fast_len(len(signal), real=True)
        self._values = fft.rfft(signal.T * _taper(len(signal)), self._n_fft)
        rounding = ZERO_SHARE * np.abs(self._values[:, :4]).max(axis=1)
        self._rounding = rounding**2 + np.finfo(float).tiny
        self.bin_hz, self.n_bins = fs / self._n_fft, self._values.shape[1]

    def line(self, near: Indices, around: Indices) -> tuple[float, Vector] | None:
        """The frequency of a peak in the bins `near`, and its mean square in each lead.

        None unless it is `PROMINENCE` times above all the bins `around`, in some lead.
        """
        power = np.abs(self._values[:, near]) ** 2
        floor = np.abs(self._values[:, around]).max(axis=1, initial=0) ** 2
        prominent = power.max(axis=1) > PROMINENCE * floor + self._rounding
        if not prominent.any():
            return None
        floor = (floor + self._rounding).clip(1e-100)
        pooled = (power[prominent] / floor[prominent, np.newaxis]).sum(axis=0)
        peak = np.abs(near - near[pooled.argmax()]) <= SPREAD
        line_hz = max(float(np.average(near[peak], weights=pooled[peak])), 1.0) * self.bin_hz
        return line_hz, power[:, peak].sum(axis=1) * prominent * 2 / self._n_fft

    def harmonic(self, nominal_hz: float, k: int) -> tuple[float, Vector] | None:
        """The line of harmonic `k`, if it lies below the Nyquist rate."""
        bins = _harmonic_bins(nominal_hz, k, self.bin_hz, self.n_bins)
        return self.line(*bins) if bins else None


def find_mains(signal: Matrix, fs: float) -> Mains | None:
    """Look for lines at 50 or 60 Hz and their harmonics, below the Nyquist rate."""
    if len(signal) < MIN_DURATION_S * fs or fs / 2 <= NOMINAL_HZ[0] + DEVIATION_HZ:
        return None
    spectrum = Spectrum(signal - signal[0], fs)

    def lines(nominal_hz: float, harmonics: range) -> list[tuple[float, Vector]]:
        return [line for k in harmonics if (line := spectrum.harmonic(nominal_hz, k))]

    distinct = {hz: lines(hz, HARMONICS[:N_DISTINCT]) for hz in NOMINAL_HZ}
    nominal_hz = max(NOMINAL_HZ, key=lambda hz: sum(power.sum() for _, power in distinct[hz]))
    if not distinct[nominal_hz]:
        return None
    lines_hz, powers = zip(
        *distinct[nominal_hz], *lines(nominal_hz, HARMONICS[N_DISTINCT:]), strict=True
    )
    return Mains(nominal_hz, lines_hz, float(np.sqrt(np.sum(powers, axis=0).max())))


def aliases(fs: float, low_hz: float, high_hz: float) -> Matrix:
    """The harmonics that sampling folds into a band: rows of nominal, alias and deviation in Hz."""
    rows = [
        (nominal_hz, alias_hz, k * DEVIATION_HZ)
        for k in HARMONICS[:N_DISTINCT]
        for nominal_hz in NOMINAL_HZ
        if k * (nominal_hz + DEVIATION_HZ) >= fs / 2
        and low_hz < (alias_hz := abs(k * nominal_hz - fs * round(k * nominal_hz / fs))) < high_hz
    ]
    return np.array(rows)


def mains_share(signal: Matrix, fs: float) -> Vector:
    """The share of each column's energy that lies at mains lines."""
    mains = find_mains(signal, fs)
    if mains is None:
        return np.zeros(signal.shape[1])
    power = np.abs(fft.rfft(signal.T * _taper(len(signal)))) ** 2
    at_line = distance_hz(len(signal), fs, mains) <= max(DEVIATION_HZ, SPREAD * fs / len(signal))
    return np.asarray(power[:, at_line].sum(axis=1) / (power.sum(axis=1) + np.finfo(float).tiny))


def distance_hz(n_samples: int, fs: float, mains: Mains) -> Vector:
    """The distance from each frequency of the real FFT to the nearest line."""
    frequencies = fft.rfftfreq(n_samples, 1 / fs)
    return np.asarray(np.abs(frequencies[:, np.newaxis] - mains.lines_hz).min(axis=1))


@lru_cache(maxsize=64)
def _harmonic_bins(
    nominal_hz: float, k: int, bin_hz: float, n_bins: int
) -> tuple[Indices, Indices] | None:
    """The bins in which a harmonic may lie, and those around them."""
    centre = round(k * nominal_hz / bin_hz)
    inner = round(k * DEVIATION_HZ / bin_hz) + SPREAD
    outer = inner + round(NEIGHBOURHOOD_HZ / bin_hz)
    bins = np.arange(centre - outer, min(centre + outer + 1, n_bins))
    near = np.abs(bins - centre) <= inner
    return (bins[near], bins[~near]) if centre + inner < n_bins else None


@lru_cache(maxsize=4)
def _taper(n_samples: int) -> Vector:
    window = np.hanning(n_samples)
    return np.asarray(window / np.linalg.norm(window))
