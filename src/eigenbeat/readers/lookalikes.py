"""Tell lists of beats and pulse waves from an ECG, in channels whose names do not say."""

from collections.abc import Sequence

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import NoEcgError
from eigenbeat.core.recording import Recording
from eigenbeat.core.text import listed
from eigenbeat.readers.amplitude import stretches
from eigenbeat.readers.channels import Channel
from eigenbeat.readers.leads import Kind, millivolts_per

LIST_ROWS = 8192  # these rows decide; they hold several beats of an ECG at 2 kHz
MAX_LIST_COLUMNS = 3  # a beat's time, its interval and the rate
MIN_LIST_ROWS = 20
HEART_RATES, RR_INTERVALS = "heart rates", "RR intervals"
# The range of a list's median: in bpm, in ms and in s.
_MEDIANS = ((HEART_RATES, 35, 200), (RR_INTERVALS, 300, 1500), (RR_INTERVALS, 0.3, 1.5))
_MAX_SPREAD, _NEARLY_ALL = 3.0, 0.98  # a list lies within this factor of its median
_MIN_VARIATION = 0.05  # of the steps between beat times; a clock's are even
# The correlation of each step with the next: a premature beat's is negative, a QRS complex's not.
_ROUGH, _SMOOTH = 0.1, 0.9
# The largest steps over the usual ones: 1.4 in a sine, and 3.8 in Gaussian noise.
_UNEVEN, _SHARP = 2.5, 4.5
_MAX_RATE_STEP_BPM = 2  # in two rows of a monitor's averaged readings
_MID_8_BITS = (110, 146)
_BEAT_ROWS = (20, 300)  # between QRS complexes, from 300 a minute at 100 Hz
_QRS_ROWS = 7  # at 100 Hz
_MIN_RECURRENCE = 0.55  # the RR intervals of arrhythmic records reach 0.5 by chance

PULSE_STRETCH_S, N_PULSE_STRETCHES = 4.0, 5
PULSE_BAND_HZ, QRS_BAND_HZ = (0.5, 3.5), (12.0, 24.0)
MAX_PULSE_QRS_POWER = 0.0015  # in the QRS band over the pulse's; that of fibrillation is higher


def refuse_list(channels: Sequence[Channel], head: Matrix, way_out: str = "") -> None:
    """Raise a NoEcgError if each channel is another signal by its name, or a list by its `head`."""
    if not channels or any(channel.is_lead for channel in channels):
        return
    unknown = [k for k, channel in enumerate(channels) if channel.measures is not Kind.OTHER]
    if len(unknown) > MAX_LIST_COLUMNS or any(millivolts_per(channels[k].unit) for k in unknown):
        return
    kinds = [kind_of_list(np.asarray(head[:, k], float)) for k in unknown]
    if all(kinds):
        cause = f": the numbers look like a list of {kinds[-1]}" if kinds else ""
        raise NoEcgError(f"{no_ecg_among(channels)}{cause}{way_out}")


def may_be_faint_ecg(values: Vector) -> bool:
    """Whether a list lies where a converter rests, so that a small or noisy ECG looks the same."""
    kind = kind_of_list(values)
    if kind == HEART_RATES:
        return bool(np.nanmedian(values) > _MID_8_BITS[0])
    return kind == RR_INTERVALS


def no_ecg_among(channels: Sequence[Channel]) -> str:
    names = [channel.name or "no name" for channel in channels]
    return f"no ECG among its channels ({listed(names, 20)})"


def kind_of_list(values: Vector) -> str | None:
    """What the values list, if there is one for each beat or second. None for a sampled wave."""
    values = values[np.isfinite(values) & (values != 0)]  # monitors write 0 for no reading
    if len(values) < MIN_LIST_ROWS:
        return None
    steps = np.diff(values)
    if (steps > 0).all():
        is_uneven = np.ptp(steps) > _MIN_VARIATION * np.median(steps)
        return "beat times" if is_uneven and _is_compact(steps) else None
    median = np.median(values)
    kind = next((kind for kind, low, high in _MEDIANS if low <= median <= high), None)
    if not kind or not _is_compact(values) or not steps.any():
        return None
    return None if _is_sampled(values, kind) else kind


def _is_compact(values: Vector) -> bool:
    median = np.median(values)
    is_within = (values > median / _MAX_SPREAD) & (values < median * _MAX_SPREAD)
    return bool(is_within.mean() >= _NEARLY_ALL)


def _is_sampled(values: Vector, kind: str) -> bool:
    """Whether these are a converter's counts, which may lie in the same range as a list."""
    steps, (usual, large) = np.diff(values), _step_sizes(values)
    # An averaged heart rate has wide spikes too, but seldom lies where an 8-bit ECG does.
    may_be_counts = kind == RR_INTERVALS or _MID_8_BITS[0] < np.median(values) < _MID_8_BITS[1]
    is_gradual = large <= _MAX_RATE_STEP_BPM and (not may_be_counts or 10 * large <= np.ptp(values))
    if kind == HEART_RATES and is_gradual:
        return False
    if _correlation(steps) > _SMOOTH or _is_hum(steps):
        return True
    # Means of several rows have less noise, and bring any rate near to 100 or 200 Hz.
    coarse = [values[: len(values) // n * n].reshape(-1, n).mean(axis=1) for n in (1, 2, 4, 8)]
    long = [means for means in coarse if len(means) >= _BEAT_ROWS[1]]
    if may_be_counts and any(map(_has_wide_spikes, [values, *long[1:]])):
        return True
    return large > _UNEVEN * usual and any(map(_has_recurring_spikes, long))


def _step_sizes(values: Vector) -> Vector:
    """The usual change over two rows, and a large one."""
    return np.quantile(abs(values[2:] - values[:-2]), [0.5, 0.99])


def _correlation(steps: Vector) -> float:
    return float(steps[1:] @ steps[:-1] / (steps @ steps or 1))


def _has_wide_spikes(values: Vector) -> bool:
    usual, large = _step_sizes(values)
    return large > _SHARP * usual and _correlation(np.diff(values)) > _ROUGH


def _has_recurring_spikes(values: Vector) -> bool:
    """By the autocorrelation of the steps' energy."""
    shortest, longest = _BEAT_ROWS
    energy = (values[2:] - values[:-2]) ** 2
    energy = np.convolve(np.minimum(energy, np.quantile(energy, 0.99)), np.ones(_QRS_ROWS), "valid")
    power = abs(np.fft.rfft(energy - energy.mean(), 2 * len(energy))) ** 2
    lags = np.fft.irfft(power)[: min(len(energy) // 2, longest)]
    rise = (lags - np.minimum.accumulate(lags))[shortest:].max()
    is_regular = rise * min(len(values) / (2 * longest), 1) ** 0.5 > _MIN_RECURRENCE * lags[0]
    # In an irregular rhythm too, no complex follows another at once: by three standard errors.
    is_refractory = lags[shortest // 2 : 2 * shortest].mean() < -3 * lags[0] / len(values) ** 0.5
    return bool(is_regular or is_refractory)


def _is_hum(steps: Vector) -> bool:
    """Whether one sharp line has a tenth of the power, as mains does. The last is bigeminy."""
    power = abs(np.fft.rfft(steps * np.hanning(len(steps)))) ** 2
    peak = power[: round(0.97 * len(power))].argmax()
    line = power[max(peak - 2, 0) : peak + 3].sum()
    return len(steps) > 3 * _BEAT_ROWS[1] and bool(10 * line > power.sum())


def is_pulse_wave(recording: Recording) -> bool:
    """Whether every channel rises and falls at a heart's rate, with nothing as fast as a QRS."""
    if recording.duration_s < PULSE_STRETCH_S or recording.fs < 2 * QRS_BAND_HZ[1]:
        return False
    n_unlike = 0
    for stretch in stretches(recording, N_PULSE_STRETCHES, PULSE_STRETCH_S):
        power = abs(np.fft.rfft((stretch - stretch.mean(axis=0)).T * np.hanning(len(stretch)))) ** 2
        hz = np.fft.rfftfreq(len(stretch), 1 / recording.fs)
        slow, fast = (
            power[:, (low <= hz) & (hz <= high)].sum(axis=1)
            for low, high in (PULSE_BAND_HZ, QRS_BAND_HZ)
        )
        n_unlike += not (fast < MAX_PULSE_QRS_POWER * slow).all()
        if 2 * n_unlike >= min(N_PULSE_STRETCHES, recording.duration_s // PULSE_STRETCH_S):
            return False
    return True
