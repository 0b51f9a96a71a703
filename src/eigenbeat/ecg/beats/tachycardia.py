"""Fast rhythms with no rest between the beats, which the noise model whitens away as a tone."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from eigenbeat.ecg.beats.kernels import cut
from eigenbeat.ecg.beats.marks import SLOW_SAMPLES
from eigenbeat.ecg.beats.sequence import REFRACTORY
from eigenbeat.ecg.beats.shapes import HALF
from eigenbeat.subspace.arrays import Indices, Mask, Matrix, Vector

SPAN = 350  # samples in which a rhythm must repeat itself: 2.8 s
LONGEST = 54  # samples: the period at 140 beats a minute; slower beats leave a rest
N_FFT = 768  # holds two spans and that lag
REPEATS = 0.8  # correlation of one period with the next
OVERTONE = 0.9  # of the best correlation: a shorter lag that reaches this is the true period
SMALLEST = 0.6  # size against the window's other beats; less may be atrial flutter in a pause
APART = 0.7  # of a period, between two beats


def unbroken_beats(leads: Matrix, known: Indices) -> Indices:
    """The beats of such rhythms, in the stretches that the `known` beats leave empty."""
    starts, stops = np.r_[0, known + REFRACTORY], np.r_[known - REFRACTORY, leads.shape[1]]
    found = [np.zeros(0, np.int64)]
    empty = np.flatnonzero(stops - starts >= SPAN)
    if len(empty):
        size = np.median(np.ptp(cut(leads, known, HALF), axis=2).sum(axis=1)) if len(known) else 0
        found += [starts[k] + _beats(leads[:, starts[k] : stops[k]], float(size)) for k in empty]
    return np.concatenate(found)


def _beats(leads: Matrix, usual_size: float) -> Indices:
    spans = np.array_split(leads, leads.shape[1] // SPAN, axis=1)
    periods = np.array(
        [_period(s) if np.ptp(s, axis=1).sum() > SMALLEST * usual_size else 0 for s in spans]
    )
    if not periods.any():
        return np.zeros(0, np.int64)
    regular = np.repeat(periods > 0, [span.shape[1] for span in spans])
    trace = _main_deflections(leads, regular)
    peaks = find_peaks(trace, distance=max(APART * np.median(periods[periods > 0]), REFRACTORY))[0]
    peaks = peaks[regular[peaks]]
    if not len(peaks):
        return np.zeros(0, np.int64)
    return np.asarray(peaks[trace[peaks] > np.median(trace[peaks]) / 2])


def _period(span: Matrix) -> int:
    """In samples, or 0 unless the span repeats itself at the rate of a tachycardia."""
    n_samples = span.shape[1]
    power = np.abs(np.fft.rfft(span, N_FFT)) ** 2
    lags = np.fft.irfft(power.sum(axis=0))[: LONGEST + 2] / (n_samples - np.arange(LONGEST + 2))
    tops = find_peaks(lags, height=OVERTONE * REPEATS * lags[0])[0]
    if not len(tops) or lags[tops].max() < REPEATS * lags[0]:
        return 0
    period = int(tops[np.argmax(lags[tops] >= OVERTONE * lags[tops].max())])
    return period if period >= REFRACTORY else 0


def _main_deflections(leads: Matrix, regular: Mask) -> Vector:
    """The strongest lead without its slow waves, and with its sharper side up."""
    fast = leads - gaussian_filter1d(leads, SLOW_SAMPLES)
    trace = fast[np.argmax(fast[:, regular].var(axis=1))]
    return np.asarray(trace if np.sum(trace[regular] ** 3) >= 0 else -trace)
