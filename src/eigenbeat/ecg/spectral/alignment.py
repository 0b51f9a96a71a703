"""Alignment of beats on one wave, to a fraction of a sample."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from eigenbeat.core.arrays import Stack, Vector
from eigenbeat.dsp.peaks import parabolic_peak

# The PR interval of sinus beats, and a detector's marks, stay well within this.
MAX_SHIFT_S = 0.02
# The first template is blurred by the shifts; the second is not, and a third changes nothing.
N_ROUNDS = 2


def slow_slopes(segments: Stack, fs: float) -> Stack:
    """The change over 1/50 s, smoothed over 1/60 s.

    This suppresses the baseline, 50 and 60 Hz, and the band of late potentials. Aligning on
    that band would line up its noise, and so make a burst where there is none.
    """
    half = max(round(fs / 100), 1)
    smooth = ndimage.uniform_filter1d(segments, round(fs / 120) * 2 + 1, axis=1, mode="nearest")
    slopes = np.zeros_like(smooth)
    slopes[:, half:-half] = smooth[:, 2 * half :] - smooth[:, : -2 * half]
    return np.asarray(slopes)


def find_shifts(slopes: Stack, wave: slice, fs: float) -> tuple[Vector, Vector]:
    """Each beat's delay in samples, and its squared error against the template over `wave`.

    Woody's method: the template is the median of the beats, and is updated after each round.
    """
    reach = max(round(MAX_SHIFT_S * fs), 1)
    rows = np.arange(wave.start - reach, wave.stop + reach)
    around = np.take(slopes, rows, axis=1, mode="clip")
    n_beats, n_leads = len(around), around.shape[2]
    length = (wave.stop - wave.start) * n_leads
    candidates = sliding_window_view(around.reshape(n_beats, -1), length, axis=1)[:, ::n_leads]
    energies = np.einsum("bsk,bsk->bs", candidates, candidates)
    beats, best = np.arange(n_beats), np.full(n_beats, reach)
    for _ in range(N_ROUNDS):
        template = np.median(candidates[beats, best], axis=0)
        misfits = energies - 2 * np.einsum("bsk,k->bs", candidates, template) + template @ template
        best = misfits[:, 1:-1].argmin(axis=1) + 1
    fraction, height = parabolic_peak(*(-misfits[beats, best + step] for step in (-1, 0, 1)))
    shifts = best + fraction
    return shifts - np.median(shifts), np.maximum(-height, 0)


def advance(segments: Stack, shifts: Vector) -> Stack:
    """Move each beat earlier by its shift, by band-limited interpolation."""
    n_beats, n_samples, _ = segments.shape
    size = fft.next_fast_len(n_samples + 2 * int(np.abs(shifts).max()) + 16, real=True)
    # A smooth return from the last sample to the first, since a jump would ring.
    ramp = (1 - np.cos(np.linspace(0, np.pi, size - n_samples)))[:, np.newaxis] / 2
    closing = segments[:, -1:] + ramp * (segments[:, :1] - segments[:, -1:])
    spectra = fft.rfft(np.concatenate([segments, closing], axis=1), axis=1)
    spectra *= np.exp(2j * np.pi * np.outer(shifts, fft.rfftfreq(size))).reshape(n_beats, -1, 1)
    return np.asarray(fft.irfft(spectra, size, axis=1)[:, :n_samples])
