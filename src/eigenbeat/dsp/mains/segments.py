"""Removal of mains hum from single beats.

Averaging weakens hum no more than noise, and what is left at 100, 120 or 150 Hz looks like a burst.
"""

import numpy as np

from eigenbeat.core.arrays import Mask, Matrix, Stack

MAINS_HZ = (50.0, 60.0)
# Higher harmonics lie past the band of late potentials.
N_HARMONICS = 5
# Two harmonics of a sinusoid are told apart well after some periods of the mains.
MIN_QUIET_S = 0.1


def remove_hum(segments: Stack, fs: float, quiet: Mask) -> Stack:
    """Subtract the harmonics of the stronger mains frequency, fitted to each beat's `quiet` rows.

    Unlike a notch filter, this cannot ring after a wave, nor take a burst for hum. The fit is to
    second differences, in which the baseline and the T wave vanish.
    """
    rows = quiet[:-2] & quiet[1:-1] & quiet[2:]
    if rows.sum() < MIN_QUIET_S * fs or fs < 4 * max(MAINS_HZ):
        return segments
    fits = []
    for mains_hz in MAINS_HZ:
        lines = _harmonics(mains_hz, fs, len(quiet))
        bends = np.diff(lines, 2, axis=0) * rows[:, np.newaxis]
        fit = np.diff(np.pad(np.linalg.pinv(bends), ((0, 0), (2, 2))), 2, axis=1)
        fits.append((lines, fit @ segments))
    lines, amplitudes = max(fits, key=lambda fit: float(np.sum(fit[1] ** 2)))
    return np.asarray(segments - lines @ amplitudes)


def _harmonics(mains_hz: float, fs: float, n_samples: int) -> Matrix:
    cycles = mains_hz / fs * np.arange(1, N_HARMONICS + 1)
    phase = 2 * np.pi * np.outer(np.arange(n_samples), cycles[cycles < 0.45])
    return np.hstack([np.cos(phase), np.sin(phase)])
