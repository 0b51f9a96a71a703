"""ECGs sketched from bell curves, for rhythms that the databases and the simulator lack.

Chief among them are ventricular tachycardia so fast and wide that no baseline is left, and long
ventricular standstill in which only P waves go on.
"""

import numpy as np
from scipy.signal import fftconvolve

from benchmarks.labelled import Labelled
from eigenbeat.core.arrays import Matrix, Vector
from scripts.train_beats.augmentation import Augmentation

FS_HZ = 250.0
TIMES_S = np.arange(-200, 201) / FS_HZ


def sketch(augmentation: Augmentation, n_leads: int) -> Labelled:
    rng, between = augmentation.rng, augmentation.between
    duration_s, interval_s = (
        rng.choice([10, 30, 60, 120], p=[0.3, 0.35, 0.25, 0.1]),
        between(0.35, 1.6),
    )
    if augmentation.chance(0.2):
        interval_s = between(0.195, 0.3) if augmentation.chance(0.6) else between(1.6, 5)
    atria = _train(augmentation, rng.uniform(0.1, 0.8), duration_s, interval_s)
    start_s = rng.uniform(-0.3, 0.7) * duration_s
    stop_s = max(start_s, 0) + rng.uniform(0.1, 1.2) * duration_s
    kind, run = rng.choice(["run", "standstill", "block"], p=[0.5, 0.35, 0.15]), np.zeros(0)
    if kind == "run":
        if augmentation.chance(0.3):
            start_s, stop_s = -1, duration_s + 1
        run_interval_s = between(0.2, 0.55)
        run = _train(
            augmentation, max(start_s + 0.3, 0.1), min(stop_s - 0.3, duration_s), run_interval_s
        )
        atria = conducted = atria[(atria < start_s) | (atria > stop_s)]
    elif kind == "standstill":
        conducted = atria[(atria < max(start_s, 3)) | (atria > stop_s)]
    else:
        conducted = atria[np.arange(len(atria)) % rng.integers(2, 12) != 1]

    pace, direction = min(interval_s, 1) ** 0.5, rng.normal(size=n_leads)
    p_wave = _bell(-rng.uniform(0.14, 0.24) * pace, rng.uniform(0.015, 0.03) * pace)
    p_wave = p_wave * _near(augmentation, direction) * between(0.05, 0.3)
    t_height = between(0.1, 2.2) * rng.choice([-1, 1, 1])
    normal = _beat(augmentation, direction, between(0.006, 0.016), t_height, pace)
    length = int(duration_s * FS_HZ)
    signal = _repeated(p_wave, atria, length) + _repeated(normal, conducted, length)
    if len(run):
        direction = _near(augmentation, direction) * between(0.6, 2.5) * rng.choice([-1, 1])
        wide = _beat(
            augmentation, direction, between(0.016, 0.05), -between(0.1, 0.7), run_interval_s**0.5
        )
        signal += _repeated(wide, run, length)
    signal += (
        rng.normal(size=signal.shape)
        * np.abs(direction)
        * between(3e-4, 0.06)
        * augmentation.chance(0.9)
    )
    beats = (np.sort(np.r_[conducted, run]) * FS_HZ).astype(int)
    return Labelled("", signal, FS_HZ, beats, np.zeros((0, 2), int))


def _train(augmentation: Augmentation, start_s: float, stop_s: float, interval_s: float) -> Vector:
    jitter = augmentation.rng.normal(
        1, augmentation.rng.choice([0, 0.01, 0.04]), int(140 / interval_s)
    )
    times = start_s + interval_s * (np.cumsum(jitter) - jitter[0])
    return times[times < stop_s - 0.05]


def _bell(centre_s: float, width_s: float) -> Matrix:
    return np.exp(-0.5 * ((TIMES_S[:, np.newaxis] - centre_s) / width_s) ** 2)


def _near(augmentation: Augmentation, direction: Vector) -> Vector:
    return direction * augmentation.rng.normal(1, 0.25, len(direction))


def _beat(
    augmentation: Augmentation, direction: Vector, width_s: float, t_height: float, pace: float
) -> Matrix:
    rng = augmentation.rng
    beat = _bell(0, width_s) * direction
    for side, deepest in ((-1, 0.25), (1, 0.7)):
        height = rng.uniform(0, deepest) * augmentation.chance(0.7)
        bell = _bell(side * rng.uniform(1.8, 3) * width_s, width_s * rng.uniform(0.7, 1.3))
        beat -= height * bell * _near(augmentation, direction)
    t_wave = _bell(
        rng.uniform(0.22, 0.34) * pace, max(rng.uniform(0.03, 0.08) * pace, 1.5 * width_s)
    )
    return beat + t_height * t_wave * _near(augmentation, direction)


def _repeated(wave: Matrix, times_s: Vector, length: int) -> Matrix:
    impulses = np.zeros((length, 1))
    impulses[(times_s * FS_HZ).astype(int)] = 1
    reach = len(wave) // 2
    return np.asarray(fftconvolve(impulses, wave, axes=0)[reach : reach + length].round(9))
