"""Simulate an ECG with known beats and wave boundaries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.simulator.heart import Heart
from eigenbeat.ecg.simulator.leads import STANDARD_LEADS, lead_vectors, noise_covariance
from eigenbeat.ecg.simulator.noise import RESTING_NOISE, Noise
from eigenbeat.ecg.simulator.rhythms import REFRACTORY_S, RHYTHMS, Event, Schedule
from eigenbeat.ecg.simulator.waveforms import Burst, fibrillatory_waves

MARGIN_S = 0.3  # no QRS starts this close to an end, so each is whole
MIN_DRAWING_HZ = 200.0  # a QRS would alias at a lower rate, so it is drawn finer and decimated


@dataclass(frozen=True)
class Simulation:
    """A simulated recording and its ground truth.

    Attributes
    ----------
    recording : Recording
        `clean` plus noise.
    clean : ndarray, shape (n_samples, n_leads)
        The dipole as the leads see it, in mV.
    dipole : ndarray, shape (n_samples, 3)
        On Frank's axes, in mV.
    samples : ndarray of int, shape (n_beats,)
        The sample of each beat's main deflection.
    symbols : tuple of str
        Each beat's WFDB symbol: N, V, or / for paced.
    p_onset, p_offset, qrs_onset, qrs_offset, t_offset : ndarray, shape (n_beats,)
        Fractional sample numbers; NaN for no P wave. The last T wave may end after the record.
    fetus : Simulation or None
        In a pregnancy, the fetal heart, whose `clean` is in `recording` too.
    """

    recording: Recording
    clean: Matrix
    dipole: Matrix
    samples: Indices
    symbols: tuple[str, ...]
    p_onset: Vector
    p_offset: Vector
    qrs_onset: Vector
    qrs_offset: Vector
    t_offset: Vector
    fetus: "Simulation | None" = None


def simulate(
    duration_s: float,
    fs: float,
    *,
    seed: int = 0,
    leads: Sequence[str] = STANDARD_LEADS,
    rhythm: str = "sinus",
    heart_rate_bpm: float | None = None,
    ectopic_share: float = 0.0,
    t_wave_gain: float = 1.0,
    wave_scale: float = 1.0,
    atrial_burst: Burst | None = None,
    ventricular_burst: Burst | None = None,
    noise: Noise = RESTING_NOISE,
) -> Simulation:
    """Simulate one subject. The same seed gives the same heart whatever the leads, rate and noise.

    Parameters
    ----------
    duration_s, fs : float
        Length in seconds, and sampling rate in Hz.
    seed : int
    leads : sequence of str
        Any of `STANDARD_LEADS` and `FRANK_LEADS`.
    rhythm : str
        A key of `RHYTHMS`.
    heart_rate_bpm : float, optional
        By default, the rhythm's usual rate.
    ectopic_share : float
        The share of ventricular beats in "sinus" and "af", from 0 to 0.5.
    t_wave_gain : float
        At 5, T is taller than R.
    wave_scale : float
        Multiplies every duration: about 0.5 for a fetus, 0.2 for a rat and 0.12 for a mouse.
    atrial_burst, ventricular_burst : Burst, optional
        Late potentials after each P wave or QRS complex. They do not move the true boundaries.
    noise : Noise

    Returns
    -------
    Simulation
    """
    if not all(0 < value < math.inf for value in (duration_s, fs, wave_scale)):
        raise UsageError("duration_s, fs and wave_scale must be above zero")
    heart_rng, rhythm_rng, atrial_rng, noise_rng = np.random.default_rng(seed).spawn(4)
    n_samples = round(duration_s * fs)
    # A small heart is an adult's played fast, so the heart's own clock runs at another rate.
    heart_fs, heart_duration_s = fs * wave_scale, duration_s / wave_scale
    adult_bpm = None if heart_rate_bpm is None else heart_rate_bpm * wave_scale
    heart = Heart.random(heart_rng)
    timing = heart.timing(_events(rhythm_rng, rhythm, heart_duration_s, adult_bpm, ectopic_share))

    oversampling = math.ceil(MIN_DRAWING_HZ / heart_fs)
    dipole = heart.dipole(timing, n_samples * oversampling, heart_fs * oversampling, t_wave_gain)
    dipole = resample_poly(dipole, 1, oversampling)
    if rhythm == "af":
        dipole += fibrillatory_waves(atrial_rng, n_samples, heart_fs)
    p_offset, qrs_offset = (timing.p_onset + heart.p_s) * heart_fs, timing.qrs_offset * heart_fs
    for burst, wave_ends in ((atrial_burst, p_offset), (ventricular_burst, qrs_offset)):
        if burst:
            dipole += burst.draw(wave_ends, n_samples, fs)
    clean = dipole @ lead_vectors(leads).T
    signal = clean + noise.draw(noise_rng, n_samples, fs, noise_covariance(leads))
    return Simulation(
        recording=Recording.from_array(signal, fs, leads),
        clean=clean,
        dipole=dipole,
        samples=np.rint(timing.peak * heart_fs).astype(np.int64),
        symbols=tuple(timing.symbols.tolist()),
        p_onset=timing.p_onset * heart_fs,
        p_offset=p_offset,
        qrs_onset=timing.qrs_onset * heart_fs,
        qrs_offset=qrs_offset,
        t_offset=timing.t_offset * heart_fs,
    )


def _events(
    rng: np.random.Generator,
    rhythm: str,
    duration_s: float,
    rate_bpm: float | None,
    ectopic_share: float,
) -> list[Event]:
    if rhythm not in RHYTHMS:
        raise UsageError(f"cannot simulate the rhythm {rhythm!r}; choose from {', '.join(RHYTHMS)}")
    if not 0 <= ectopic_share <= 0.5:
        raise UsageError(f"ectopic_share is {ectopic_share}; pass a share from 0 to 0.5")
    generate, usual_bpm = RHYTHMS[rhythm]
    rate_bpm = usual_bpm if rate_bpm is None else rate_bpm
    if not 0 < rate_bpm <= 60 / REFRACTORY_S:
        raise UsageError(
            f"heart_rate_bpm × wave_scale is {rate_bpm:g}, not from 0 to {60 // REFRACTORY_S:g}; "
            "for a small, fast heart pass a lower wave_scale"
        )
    start_s, stop_s = MARGIN_S + rng.uniform(0, 0.3), duration_s - MARGIN_S
    schedule = Schedule(rng, start_s, stop_s, 60 / rate_bpm, ectopic_share)
    return [event for event in generate(schedule) if event.time_s < stop_s]
