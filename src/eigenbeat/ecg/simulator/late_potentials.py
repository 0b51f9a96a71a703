"""Late potentials: a faint, fast ringing of the dipole at the end of a wave, alike in each beat."""

import math
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import UsageError

OVERLAP_S = 0.008  # it is the last of the wave's own muscle to fire, so no silence lies between
RAMP_SHARE = 0.2  # of the duration, at each end
# The dipole circles in this plane, so each lead sees the burst and its length does not pulse.
_PLANE = np.array([[2.0, 2.0, 1.0], [1.0, -2.0, 2.0]]) / 3


@dataclass(frozen=True)
class Burst:
    """`rms_uv` is that of the dipole's length, which is the vector magnitude of Frank's leads."""

    rms_uv: float
    hz: float = 120.0
    duration_ms: float = 30.0

    def draw(self, wave_ends: Vector, n_samples: int, fs: float) -> Matrix:
        """The dipole in mV, shape (n_samples, 3). `wave_ends` are sample positions, or NaN."""
        if not (0 < self.hz < fs / 2 and self.duration_ms > 0):
            raise UsageError(
                f"cannot simulate {self} at {fs:g} Hz; pass a duration above zero, "
                "and a sampling rate above twice the burst's frequency"
            )
        onsets = np.append(-np.inf, wave_ends[~np.isnan(wave_ends)] - OVERLAP_S * fs)
        sample, duration_s = np.arange(n_samples), self.duration_ms / 1000
        since_s = np.minimum(
            (sample - onsets[np.searchsorted(onsets, sample) - 1]) / fs, duration_s
        )
        ramp = np.interp(since_s / duration_s, (0, RAMP_SHARE, 1 - RAMP_SHARE, 1), (0, 1, 1, 0))
        peak_mv = self.rms_uv / 1000 / math.sqrt(1 - 4 / 3 * RAMP_SHARE)
        turn = peak_mv * ramp * np.exp(2j * np.pi * self.hz * since_s)
        return np.asarray(np.column_stack([turn.real, turn.imag]) @ _PLANE)
