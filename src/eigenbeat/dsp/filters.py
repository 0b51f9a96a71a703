"""Zero-phase filters, and bridging of missing samples. No function changes its input."""

from functools import lru_cache

import numpy as np
from scipy import signal as dsp

from eigenbeat.core.arrays import Matrix


def bridge_gaps(signal: Matrix) -> Matrix:
    """Draw a straight line across missing samples, so that filters can run over them."""
    present = np.isfinite(signal)
    if present.all():
        return signal
    bridged = np.where(present, signal, 0.0)
    for lead in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0)):
        known, missing = np.flatnonzero(present[:, lead]), np.flatnonzero(~present[:, lead])
        bridged[missing, lead] = np.interp(missing, known, signal[known, lead])
    return bridged


@lru_cache(maxsize=128)
def butterworth(fs: float, low_hz: float | None, high_hz: float | None, order: int) -> Matrix:
    """Second-order sections. An edge that is None, or past the Nyquist rate, is left open."""
    if high_hz is None or high_hz >= fs / 2:
        edges, kind = [low_hz], "highpass"
    elif low_hz is None:
        edges, kind = [high_hz], "lowpass"
    else:
        edges, kind = [low_hz, high_hz], "bandpass"
    if edges == [None]:
        return np.array([[1.0, 0.0, 0.0, 1.0, 0.0, 0.0]])
    return np.asarray(dsp.butter(order, np.squeeze(np.array(edges)), kind, fs=fs, output="sos"))


def band_pass(
    signal: Matrix, fs: float, low_hz: float | None, high_hz: float | None, order: int = 2
) -> Matrix:
    """Butterworth filter, run forward and backward so that no wave moves."""
    settling = round(fs / (low_hz or high_hz or fs))
    return zero_phase(butterworth(fs, low_hz, high_hz, order), signal, settling)


def zero_phase(sections: Matrix, signal: Matrix, padding: int) -> Matrix:
    """`sosfiltfilt` down the rows, with up to `padding` samples mirrored at each end.

    SciPy solves for the initial state at each call, which takes longer than filtering a strip.
    """
    padding = min(padding, len(signal) - 1)
    state = _steady_state(sections.tobytes())
    values = np.concatenate([signal[padding:0:-1], signal, signal[-2 : -padding - 2 : -1]])
    for _ in ("forward", "backward"):
        initial = np.multiply.outer(state, values[0])
        values = dsp.sosfilt(sections, values, axis=0, zi=initial)[0][::-1]
    return values[padding : padding + len(signal)]


@lru_cache(maxsize=128)
def _steady_state(sections: bytes) -> Matrix:
    return np.asarray(dsp.sosfilt_zi(np.frombuffer(sections).reshape(-1, 6)))
