"""Simulate the paper's mixtures, and violate the conditions of its theorem one at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.ecg.simulator import FRANK_LEADS, NO_NOISE, simulate
from eigenbeat.ecg.simulator.pregnancy import FETAL_T_WAVE_GAIN, FETAL_WAVE_SCALE
from eigenbeat.subspace.svd.basis import Basis, learn_basis, oriented_energy

FS, N_SAMPLES, N_LEARNED, N_LEADS = 250.0, 1000, 250, 8  # as in the paper
STRENGTHS = np.array([1.0, 0.4, 0.1, 0.04])  # RMS of two maternal and two fetal sources
NOISE_RMS = 0.005
FETUS = slice(2, 4)  # the columns of the fetal sources
FETAL_BPM = 140.0


@dataclass(frozen=True)
class Mixture:
    """M = T S + N, transposed: `sources` and `noise` have a row for each sample."""

    sources: Matrix
    transfer: Matrix
    noise: Matrix

    @property
    def measured(self) -> Matrix:
        return self.sources @ self.transfer.T + self.noise

    @property
    def basis(self) -> Basis:
        return learn_basis(self.measured[:N_LEARNED])

    def fetal_ratio_db(self, directions: Matrix) -> float:
        """Energy of the fetus over that of the mother and the noise, along these directions."""
        fetal = self.sources[:, FETUS] @ self.transfer[:, FETUS].T
        wanted, rest = (oriented_energy(x, directions) for x in (fetal, self.measured - fetal))
        return float(10 * np.log10(wanted / rest))

    def recovery(self) -> dict[str, float]:
        """How far the third direction and source are from those of the stronger fetal source."""
        direction, source = self.basis.directions[:, 2], self.sources[:, 2]
        cosine = abs(direction @ self.transfer[:, 2]) / np.linalg.norm(self.transfer[:, 2])
        return {
            "direction_error_deg": float(np.degrees(np.arccos(np.minimum(cosine, 1)))),
            "source_correlation": float(abs(np.corrcoef(self.measured @ direction, source)[0, 1])),
        }


def heart_sources(seed: int, mother: Matrix | None) -> Matrix:
    """Two sources of each heart, at `STRENGTHS`. Without her leads, the mother is simulated too."""
    duration_s = N_SAMPLES / FS
    if mother is None:
        mother = simulate(duration_s, FS, seed=seed, leads=FRANK_LEADS, noise=NO_NOISE).dipole
    fetus = simulate(
        duration_s,
        FS,
        seed=seed + 1,
        leads=FRANK_LEADS,
        heart_rate_bpm=FETAL_BPM,
        wave_scale=FETAL_WAVE_SCALE,
        t_wave_gain=FETAL_T_WAVE_GAIN,
        noise=NO_NOISE,
    ).dipole
    centred = (heart - heart.mean(axis=0) for heart in (mother, fetus))
    sources = np.hstack([learn_basis(heart).project(heart)[:, :2] for heart in centred])
    return np.asarray(sources / sources.std(axis=0) * STRENGTHS)


def random_mixture(sources: Matrix, rng: np.random.Generator) -> Mixture:
    """Arbitrary sums of the sources and white noise, as in the paper's simulation."""
    transfer = rng.standard_normal((N_LEADS, len(STRENGTHS))) / np.sqrt(N_LEADS)
    return Mixture(sources, transfer, NOISE_RMS * rng.standard_normal((N_SAMPLES, N_LEADS)))


def ideal_mixture(sources: Matrix, rng: np.random.Generator) -> Mixture:
    """Conditions (1) to (3) hold exactly on the learned block, and (4) and (5) on average."""
    triangle = np.linalg.qr(sources[:N_LEARNED], mode="r")
    uncorrelated = sources @ np.linalg.inv(triangle) * np.sqrt(N_LEARNED) * STRENGTHS
    arbitrary = random_mixture(uncorrelated, rng)
    return replace(arbitrary, transfer=np.linalg.qr(arbitrary.transfer)[0])


def _correlate_sources(mixture: Mixture, correlation: float) -> Mixture:
    sources = _turn_third_to_second(mixture.sources / STRENGTHS, correlation) * STRENGTHS
    return replace(mixture, sources=sources)


def _equal_strengths(mixture: Mixture, ratio: float) -> Mixture:
    gains = np.array([1, ratio * STRENGTHS[2] / STRENGTHS[1], 1, 1])
    return replace(mixture, sources=mixture.sources * gains)


def _skew_transfer(mixture: Mixture, angle_deg: float) -> Mixture:
    cosine = float(np.cos(np.radians(angle_deg)))
    return replace(mixture, transfer=_turn_third_to_second(mixture.transfer, cosine))


def _one_noisy_lead(mixture: Mixture, gain: float) -> Mixture:
    return replace(mixture, noise=mixture.noise * np.append(gain, np.ones(N_LEADS - 1)))


def _correlate_noise(mixture: Mixture, share: float) -> Mixture:
    noise = mixture.noise.copy()
    noise[:, 0] += share * mixture.sources[:, 2]
    return replace(mixture, noise=noise)


def _turn_third_to_second(columns: Matrix, cosine: float) -> Matrix:
    turned = columns.copy()
    turned[:, 2] = cosine * columns[:, 1] + np.sqrt(1 - cosine**2) * columns[:, 2]
    return turned


@dataclass(frozen=True)
class Violation:
    """One condition, and how to violate it by `levels` of `measure`. The first level meets it."""

    condition: str
    measure: str
    levels: tuple[float, ...]
    apply: Callable[[Mixture, float], Mixture]


VIOLATIONS = (
    Violation(
        "1 uncorrelated sources",
        "correlation of sources 2 and 3",
        (0, 0.2, 0.4, 0.6, 0.8, 0.95),
        _correlate_sources,
    ),
    Violation(
        "2 distinct strengths",
        "source 2 over source 3",
        (4, 2, 1.2, 1.05, 1.01, 1),
        _equal_strengths,
    ),
    Violation(
        "3 orthogonal transfer",
        "angle of columns 2 and 3, degrees",
        (90, 75, 60, 45, 30, 15),
        _skew_transfer,
    ),
    Violation("4 equal noise", "noise gain in lead 1", (1, 5, 10, 15, 20, 40), _one_noisy_lead),
    Violation(
        "5 independent noise",
        "share of source 3 in lead 1's noise",
        (0, 0.1, 0.2, 0.5, 1, 2),
        _correlate_noise,
    ),
)
