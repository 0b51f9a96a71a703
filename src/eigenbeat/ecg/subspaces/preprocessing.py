"""Resample, band-pass and normalise a window for QRS detection, and drop its dependent leads."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg
from scipy import signal as dsp

from eigenbeat.core.arrays import Indices, Mask, Matrix, Vector
from eigenbeat.dsp.block_filters import BLOCK, correlate, interpolate, rescale
from eigenbeat.dsp.filters import bridge_gaps
from eigenbeat.dsp.mains.removal import remove_mains_in_qrs_band
from eigenbeat.dsp.running import pooled_sum
from eigenbeat.dsp.spans import lost_samples

# Times and frequencies are those of a human heart. A faster heart is taken as played fast.
RATE_HZ = 125.0
REFRACTORY = 23  # samples: 184 ms, a little under the interval at 300 beats a minute
LOW_PASS = dsp.firwin(40, 42.0, window=("kaiser", 5.0), fs=RATE_HZ)  # mains is 54 dB down
BASELINE = dsp.get_window("hann", 95, fftbins=False)  # takes out what is below about 1.3 Hz
HIGH_PASS = dsp.unit_impulse(len(BASELINE), "mid") - BASELINE / BASELINE.sum()
MAINS_PERIOD_S = 0.1  # of both 50 and 60 Hz
RUN_IN = 24  # samples before the start, in which the low-pass filter settles
N_PHASES = 32  # fractions of a sample that the resampler tells apart
FLAT_S = 1.0  # a lead that holds one value for this long is not connected
DEPENDENT = 1e-4  # a lead is dropped if others explain all but this share of its power
MAX_LEADS = 8  # as many as the standard twelve hold independent ones
RESOLUTION = 2e-4  # of a lead's rough size: slopes below this are the resampler's own error
TYPICAL = 0.4  # quantile of the blocks' power that sets a lead's scale: below most noise


@dataclass(frozen=True)
class Preprocessed:
    """`leads` has shape (n_kept, n_samples), at `RATE_HZ`, each of typical slope 1.

    Row k times `scale[k]` is lead `kept[k]` of the window's `n_leads`. `present` is false in
    gaps, and in the padding that completes the last block.
    """

    leads: Matrix
    n_leads: int
    kept: Indices
    scale: Vector
    present: Mask


def preprocess(signal: Matrix, fs: float, speed: float = 1.0) -> Preprocessed | None:
    """None if every lead is flat or missing. `fs` is the true rate over the heart's `speed`."""
    n_samples = int((len(signal) - 1) * RATE_HZ / fs) + 1
    signal, gaps = _without_gaps(signal, fs)
    signal = remove_mains_in_qrs_band(signal, fs * speed, speed)
    units = _units(signal)
    wide = _resample(signal, units, fs, n_samples)
    smooth = correlate(wide, LOW_PASS, len(LOW_PASS) // 2 - 1)[:, RUN_IN : RUN_IN + n_samples]
    leads = np.empty((len(wide), n_samples + -n_samples % BLOCK), np.float32)
    leads[:, :n_samples], leads[:, n_samples:] = smooth, smooth[:, -1:]
    leads = correlate(leads, HIGH_PASS, len(HIGH_PASS) // 2)

    live = np.ones(leads.shape, dtype=bool)
    live[:, n_samples:] = False
    if gaps is not None:
        live[:, :n_samples] = ~gaps[(np.arange(n_samples) * (fs / RATE_HZ)).astype(int)].T
    leads *= live
    slopes = correlate(leads, np.array([-1.0, 0.0, 1.0]), 1)
    scale = _typical_rms(slopes, live)
    scale[scale < RESOLUTION] = 0
    if not scale.any():
        return None
    kept = _independent(slopes, np.flatnonzero(scale))
    scaled, present = leads[kept] / scale[kept, np.newaxis], np.asarray(live[kept].any(axis=0))
    return Preprocessed(scaled, len(leads), kept, (scale * units)[kept], present)


def _without_gaps(signal: Matrix, fs: float) -> tuple[Matrix, Mask | None]:
    """Bridge missing and flat stretches. The mask marks those long enough to hide a beat."""
    missing = lost_samples(signal, FLAT_S * fs + 1)
    if not missing.any():
        return signal, None
    bridged, reach = bridge_gaps(np.where(missing, np.nan, signal)), int(2 * fs / RATE_HZ) + 1
    missing[reach:] &= missing[:-reach].copy()
    missing[:-reach] &= missing[reach:].copy()
    return bridged, missing


def _units(signal: Matrix) -> Vector:
    """A rough size of each lead, so that any unit fits into single precision."""
    steps = np.sort(np.abs(np.diff(signal[:: len(signal) // 200 + 1], axis=0)), axis=0)
    usual = steps[len(steps) * 9 // 10]
    return np.where(usual > 0, usual, np.where(steps[-1] > 0, steps[-1], 1.0))


def _resample(signal: Matrix, units: Vector, fs: float, n_samples: int) -> Matrix:
    """Begins `RUN_IN` − ½ samples early; the even low-pass filter makes up for the half."""
    step = fs / RATE_HZ
    n_out = n_samples + 2 * RUN_IN
    out = np.zeros((signal.shape[1], n_out + -n_out % BLOCK), np.float32)
    kernels, n_before = _kernels(step)
    # Each end continues with the period of the mains, so that hum does not start with a click.
    period = min(max(round(MAINS_PERIOD_S * fs), 1), len(signal) - 1)
    n_after = n_before + int(3 * step) + kernels.shape[1]
    before, after = np.arange(-n_before, 0) % period, np.arange(n_after) % period - period
    lead = np.empty(n_before + len(signal) + n_after, np.float32)
    for column, row in enumerate(out):
        inside = lead[n_before:-n_after]
        rescale(signal, column, 1 / units[column], inside)
        lead[:n_before] = inside[before] - inside[period]
        lead[-n_after:] = inside[after] + (inside[-1] - inside[-period - 1])
        interpolate(lead, kernels, step, row[:n_out])
    return out


@lru_cache(maxsize=16)
def _kernels(step: float) -> tuple[Matrix, int]:
    """Windowed sincs for each fraction of a sample, and how early the first one begins."""
    spacing = max(step, 1.0)
    n_taps = 32 * int(np.ceil(spacing / 3))
    centre = (RUN_IN + 0.5) * step
    n_before = int(centre) + n_taps // 2
    fractions = (np.arange(N_PHASES)[:, np.newaxis] + 0.5) / N_PHASES
    times = np.arange(n_taps) - (n_before - centre) - fractions
    reach = min(n_taps / 2 - 1, 8 * spacing)
    window = np.i0(6 * np.sqrt(np.clip(1 - (times / reach) ** 2, 0, None))) - 1
    kernels = np.sinc(0.93 * times / spacing) * window
    return (kernels / kernels.sum(axis=1, keepdims=True)).astype(np.float32), n_before


def _typical_rms(slopes: Matrix, live: Mask) -> Vector:
    energies = pooled_sum(slopes * slopes, BLOCK)
    counts = pooled_sum(live.astype(np.float32), BLOCK)
    rms = np.zeros(len(slopes), np.float32)
    for lead, (energy, count) in enumerate(zip(energies, counts, strict=True)):
        if count.any():
            whole = count >= count.max() / 2
            power = np.sort(energy[whole] / count[whole])
            rms[lead] = np.sqrt(max(power[int(TYPICAL * len(power))], 1e-4 * power.mean()))
    return rms


def _independent(slopes: Matrix, alive: Indices) -> Indices:
    """The leads that a Cholesky factorisation with pivoting takes first."""
    products = (slopes @ slopes.T).astype(np.float64)[np.ix_(alive, alive)]
    norms = np.sqrt(products.diagonal())
    _, pivots, rank, _ = linalg.lapack.dpstrf(products / np.outer(norms, norms), tol=DEPENDENT)
    return np.sort(alive[pivots[: min(rank, MAX_LEADS)] - 1])
