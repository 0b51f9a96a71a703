"""The experiments of Vandewalle, Vanderschoot and De Moor: separation, and the adaptive SVD."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import cycle, islice
from time import process_time
from timeit import Timer

import numpy as np
from matplotlib.figure import Figure
from pandas import DataFrame
from scipy.sparse.linalg import svds

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.resampling import resample
from eigenbeat.ecg.separation.sources import without_baseline
from eigenbeat.ecg.simulator import FRANK_LEADS, NO_NOISE, simulate
from eigenbeat.ecg.simulator.pregnancy import FETAL_T_WAVE_GAIN, FETAL_WAVE_SCALE
from eigenbeat.report.drawing import BLUE, GREEN, GREY, VERMILION
from eigenbeat.settings import Settings
from eigenbeat.studies.common import Records, Row, StudyResult, from_excerpts, new_figure
from eigenbeat.subspace.svd import basis as svd
from eigenbeat.subspace.svd import iterative
from eigenbeat.subspace.svd.iterative import MAX_ITERATIONS, TOLERANCE, chebyshev_svd, power_svd

FS, N_SAMPLES, N_LEARNED, N_LEADS = 250.0, 1000, 250, 8  # as in the paper
STRENGTHS = np.array([1.0, 0.4, 0.1, 0.04])  # RMS of two maternal and two fetal sources
NOISE_RMS = 0.005
FETUS = slice(2, 4)  # the columns of the fetal sources
FETAL_BPM = 140.0
N_TRIALS, N_TIMINGS = 200, 20
EXCERPT_S = 5.0  # a little more than the paper's 4 s, since resampling gives the rate only nearly
# The theorem's conditions: the measure of each one's violation, and its levels. The first meets it.
CONDITIONS = {
    "1 uncorrelated sources": ("correlation of sources 2 and 3", (0, 0.2, 0.4, 0.6, 0.8, 0.95)),
    "2 distinct strengths": ("source 2 over source 3", (4, 2, 1.2, 1.05, 1.01, 1)),
    "3 orthogonal transfer": ("angle of columns 2 and 3, degrees", (90, 75, 60, 45, 30, 15)),
    "4 equal noise": ("noise gain in lead 1", (1, 5, 10, 15, 20, 40)),
    "5 independent noise": ("share of source 3 in lead 1's noise", (0, 0.1, 0.2, 0.5, 1, 2)),
}
# The comparison of the paper's two iterations with its formulas, LAPACK and ARPACK.
N_WANTED = 4  # the paper's four sources
RATIOS = (1.01, 1.03, 1.1, 1.3, 2.0)  # σ₁ / σ₂
LEAD_COUNTS = (8, 16, 32, 64, 128, 256)
DRIFT = 0.01  # of the mixing, from one block to the next
BLOCK_NOISE_RMS = 0.02


def run_study(
    records: Records, settings: Settings, *, seed: int = 0, scale: float = 1.0
) -> StudyResult:
    """Run all experiments. `records` give the maternal sources; the fetus is always simulated."""
    rng, n_trials = np.random.default_rng(seed), max(round(N_TRIALS * scale), 1)
    found = from_excerpts(records, settings, EXCERPT_S, _mother)
    mothers = list(islice((leads for leads in found if isinstance(leads, np.ndarray)), n_trials))
    if records and not mothers:
        raise UsageError("no readable record has two distinct leads of 5 s; give others, or none")
    each_trial = islice(cycle(mothers or [None]), n_trials)
    sources = [_heart_sources(int(rng.integers(2**31)), mother) for mother in each_trial]
    arbitrary = [_random_mixture(four, rng) for four in sources]
    ideal = [_ideal_mixture(four, rng) for four in sources]

    origin = f"{len(mothers)} records" if mothers else "the simulator"
    data = f"Medians of {n_trials} mixtures of a simulated fetus and a mother from {origin}."
    result = StudyResult(data, headline=("simulation", "iterations", "times"))
    result.metrics = DataFrame(m.separation() | m.recovery() for m in arbitrary).median().to_dict()
    result.add("simulation", [result.metrics])
    result.figures["simulation"] = _draw_simulation(arbitrary[0])
    result.add("conditions", _condition_rows(ideal), _draw_conditions)
    iterations = result.add("iterations", _iteration_rows(rng))
    times = result.add("times", _time_rows(rng, max(round(N_TIMINGS * scale), 1)))
    result.figures["solvers"] = _draw_solvers(iterations, times)
    return result


def _mother(recording: Recording, settings: Settings) -> Matrix | None:
    """The record's leads at the paper's rate, if they are long enough and give two sources."""
    if recording.n_samples < round(EXCERPT_S * recording.fs) or recording.n_leads < 2:
        return None
    signal = resample(without_baseline(recording.signal, recording.fs), recording.fs, FS)[0]
    values = svd.learn_basis(signal[:N_SAMPLES]).values
    return signal[:N_SAMPLES] if values[1] > svd.ZERO_SHARE * values[0] else None


@dataclass(frozen=True)
class Mixture:
    """M = T S + N, transposed: `sources` and `noise` have a row for each sample."""

    sources: Matrix
    transfer: Matrix
    noise: Matrix

    @cached_property
    def measured(self) -> Matrix:
        return self.sources @ self.transfer.T + self.noise

    @cached_property
    def basis(self) -> svd.Basis:
        return svd.learn_basis(self.measured[:N_LEARNED])

    def fetal_ratio_db(self, directions: Matrix) -> float:
        """Energy of the fetus over that of the mother and the noise, along these directions."""
        fetal = self.sources[:, FETUS] @ self.transfer[:, FETUS].T
        wanted, rest = (svd.oriented_energy(x, directions) for x in (fetal, self.measured - fetal))
        return float(10 * np.log10(wanted / rest))

    def separation(self) -> Row:
        """The fetal signal-to-interference ratio in the best lead, and in sources 3 and 4."""
        return {
            "best_lead_db": max(self.fetal_ratio_db(lead) for lead in np.eye(N_LEADS)),
            "projected_db": self.fetal_ratio_db(self.basis.directions[:, FETUS]),
            "rank": svd.estimate_rank(self.basis.values),
        }

    def recovery(self) -> Row:
        """How far the third direction and source are from those of the stronger fetal source."""
        direction, source = self.basis.directions[:, 2], self.sources[:, 2]
        cosine = abs(direction @ self.transfer[:, 2]) / np.linalg.norm(self.transfer[:, 2])
        return {
            "direction_error_deg": float(np.degrees(np.arccos(np.minimum(cosine, 1)))),
            "source_correlation": float(abs(np.corrcoef(self.measured @ direction, source)[0, 1])),
        }


def _heart_sources(seed: int, mother: Matrix | None) -> Matrix:
    """Two sources of each heart, at `STRENGTHS`. Without her leads, the mother is simulated too."""
    clean = partial(simulate, N_SAMPLES / FS, FS, leads=FRANK_LEADS, noise=NO_NOISE)
    if mother is None:
        mother = clean(seed=seed).dipole
    fetal = partial(clean, wave_scale=FETAL_WAVE_SCALE, t_wave_gain=FETAL_T_WAVE_GAIN)
    fetus = fetal(seed=seed + 1, heart_rate_bpm=FETAL_BPM).dipole
    centred = (heart - heart.mean(axis=0) for heart in (mother, fetus))
    sources = np.hstack([svd.learn_basis(heart).project(heart)[:, :2] for heart in centred])
    return np.asarray(sources / sources.std(axis=0) * STRENGTHS)


def _random_mixture(sources: Matrix, rng: np.random.Generator) -> Mixture:
    """Arbitrary sums of the sources and white noise, as in the paper's simulation."""
    transfer = rng.standard_normal((N_LEADS, len(STRENGTHS))) / np.sqrt(N_LEADS)
    return Mixture(sources, transfer, NOISE_RMS * rng.standard_normal((N_SAMPLES, N_LEADS)))


def _ideal_mixture(sources: Matrix, rng: np.random.Generator) -> Mixture:
    """Conditions (1) to (3) hold exactly on the learned block, and (4) and (5) on average."""
    triangle = np.linalg.qr(sources[:N_LEARNED], mode="r")
    uncorrelated = sources @ np.linalg.inv(triangle) * np.sqrt(N_LEARNED) * STRENGTHS
    arbitrary = _random_mixture(uncorrelated, rng)
    return replace(arbitrary, transfer=np.linalg.qr(arbitrary.transfer)[0])


def _violate(ideal: Mixture, condition: int, level: float) -> Mixture:
    """Break one of `CONDITIONS`, by its number."""
    sources, transfer, noise = ideal.sources.copy(), ideal.transfer.copy(), ideal.noise.copy()
    match condition:
        case 1:
            sources[:, 2] = _third_towards_second(sources / STRENGTHS, level) * STRENGTHS[2]
        case 2:
            sources[:, 1] *= level * STRENGTHS[2] / STRENGTHS[1]
        case 3:
            transfer[:, 2] = _third_towards_second(transfer, np.cos(np.radians(level)))
        case 4:
            noise[:, 0] *= level
        case 5:
            noise[:, 0] += level * sources[:, 2]
    return Mixture(sources, transfer, noise)


def _third_towards_second(columns: Matrix, cosine: float) -> Vector:
    return np.asarray(cosine * columns[:, 1] + np.sqrt(1 - cosine**2) * columns[:, 2])


def _condition_rows(ideal: list[Mixture]) -> Iterator[Row]:
    """The median recovery at each level of each violation."""
    for number, (condition, (measure, levels)) in enumerate(CONDITIONS.items(), 1):
        for level in map(float, levels):
            recovery = DataFrame(_violate(mixture, number, level).recovery() for mixture in ideal)
            yield {"condition": condition, "measure": measure, "level": level, **recovery.median()}


def _draw_simulation(mixture: Mixture) -> Figure:
    """The paper's Figure 3. Each trace is scaled to its own range."""
    figure, axes = new_figure(1, 3, (11, 5), sharex=True)
    hearts = [BLUE, BLUE, GREEN, GREEN]
    panels = (
        ("Sources: mother, fetus", "s", mixture.sources, hearts),
        ("Measured (shaded: learned from)", "m", mixture.measured, [GREY] * N_LEADS),
        ("Projected", "ŝ", mixture.basis.project(mixture.measured)[:, :5], [*hearts, GREY]),
    )
    for panel, (title, symbol, signal, colours) in zip(axes, panels, strict=True):
        rows = np.arange(signal.shape[1])
        traces = 0.9 * (signal - signal.min(axis=0)) / np.ptp(signal, axis=0) - 0.45 - rows
        for trace, colour in zip(traces.T, colours, strict=True):
            panel.plot(np.arange(len(trace)) / FS, trace, color=colour, linewidth=0.7)
        panel.set_yticks(-rows, [f"{symbol}{k + 1}" for k in rows])
        panel.set(title=title, xlabel="Time (s)")
    axes[1].axvspan(0, N_LEARNED / FS, color=VERMILION, alpha=0.1)
    return figure


def _draw_conditions(table: DataFrame) -> Figure:
    """The stronger fetal source's direction and waveform, as each condition fails."""
    figure, axes = new_figure(2, len(CONDITIONS), (14, 5), sharey="row", sharex="col")
    for (above, below), (condition, rows) in zip(axes.T, table.groupby("condition"), strict=True):
        levels = [f"{level:g}" for level in rows.level]
        above.plot(levels, rows.direction_error_deg, "o-", color=VERMILION)
        below.plot(levels, rows.source_correlation, "o-", color=BLUE)
        above.set_title(condition)
        below.set_xlabel(rows.measure.iloc[0])
    axes[0, 0].set(ylabel="Error of the direction (°)", ylim=(-3, 95))
    axes[1, 0].set(ylabel="Correlation with the source", ylim=(-0.03, 1.05))
    return figure


def with_singular_values(values: Vector, n_samples: int, rng: np.random.Generator) -> Matrix:
    """A random matrix of shape (n_samples, len(values))."""
    left = np.linalg.qr(rng.standard_normal((n_samples, len(values)))).Q
    right = np.linalg.qr(rng.standard_normal((len(values), len(values)))).Q
    return np.asarray(left * values @ right.T)


def _iteration_rows(rng: np.random.Generator) -> Iterator[Row]:
    """Work for the first triplet of 8, from a start with equal parts of all singular vectors.

    `chebyshev_ideal` knows σ₂, as (21) assumes, and stops at the true error. `chebyshev` and
    `power` are the solvers as they are used, with the paper's stopping tests. At this start the
    guess term of (13) and (21) is zero. (21) is taken with the sign of (13).
    """
    for ratio in RATIOS:
        values = np.append(ratio, np.linspace(1, 0.1, 7))
        samples = with_singular_values(values, N_SAMPLES, rng)
        directions = svd.learn_basis(samples).directions
        start = directions.sum(axis=1, keepdims=True) / np.sqrt(len(values))
        ideal = 2 * samples.T @ samples - np.eye(len(values))
        iterates = iterative.chebyshev_recursion(ideal, start[:, 0])
        errors = (np.linalg.norm(v @ directions[:, 1:]) for v in islice(iterates, MAX_ITERATIONS))
        yield {
            "ratio": ratio,
            "power_by_13": -np.log(TOLERANCE) / np.log(ratio),
            "power": 2 * int(power_svd(samples, 1, start).iterations[0]),
            "chebyshev_by_21": -np.log(TOLERANCE) / np.arccosh(2 * ratio**2 - 1),
            "chebyshev_ideal": next(k for k, error in enumerate(errors, 1) if error < TOLERANCE),
            "chebyshev": int(chebyshev_svd(samples, 1, start).iterations[0]),
        }


def _time_rows(rng: np.random.Generator, n_repeats: int) -> Iterator[Row]:
    """CPU time in ms for four triplets. A warm start has those of the block before."""
    for n_leads in LEAD_COUNTS:
        mixing = np.linalg.qr(rng.standard_normal((n_leads, N_WANTED)))[0]
        drifted = mixing + DRIFT * rng.standard_normal(mixing.shape) / np.sqrt(n_leads)
        before, block = (_block(columns, rng) for columns in (mixing, drifted))
        start = svd.learn_basis(before).directions
        solvers: dict[str, Callable[[], object]] = {
            "lapack_ms": partial(svd.learn_basis, block),
            "svds_ms": partial(svds, block, N_WANTED, v0=np.ones(n_leads)),
            "power_ms": partial(power_svd, block, N_WANTED),
            "power_warm_ms": partial(power_svd, block, N_WANTED, start),
            "chebyshev_ms": partial(chebyshev_svd, block, N_WANTED),
            "chebyshev_warm_ms": partial(chebyshev_svd, block, N_WANTED, start),
        }
        yield {"n_leads": n_leads} | {
            name: 1000 * min(Timer(solve, timer=process_time).repeat(n_repeats, 1))
            for name, solve in solvers.items()
        }


def _block(mixing: Matrix, rng: np.random.Generator) -> Matrix:
    """Each source is half as strong as the one before."""
    sources = rng.standard_normal((N_SAMPLES, N_WANTED)) / 2.0 ** np.arange(N_WANTED)
    return sources @ mixing.T + BLOCK_NOISE_RMS * rng.standard_normal((N_SAMPLES, len(mixing)))


def _draw_solvers(iterations: DataFrame, times: DataFrame) -> Figure:
    """Work against the gap in the spectrum, and time against the number of leads."""
    figure, (left, right) = new_figure(1, 2, (11, 4.2))
    for name, label, style, colour in (
        ("power_by_13", "power, by (13)", "--", BLUE),
        ("power", "power", "o", BLUE),
        ("chebyshev_by_21", "Chebyshev, by (21)", "--", VERMILION),
        ("chebyshev_ideal", "Chebyshev, σ₂ known", "o", VERMILION),
        ("chebyshev", "Chebyshev, σ₂ estimated", "x", VERMILION),
    ):
        left.loglog(iterations.ratio - 1, iterations[name], style, color=colour, label=label)
    left.set(xlabel="σ₁ / σ₂ − 1", ylabel="Matrix-vector products")
    for name in times.columns[1:]:
        label = name.removesuffix("_ms").replace("_", ", ")
        right.loglog(times.n_leads, times[name], "o-", label=label)
    right.set_xticks(LEAD_COUNTS, LEAD_COUNTS)
    right.set_xticks([], minor=True)
    right.set(xlabel="Leads", ylabel="CPU time for four triplets (ms)")
    left.legend(frameon=False)
    right.legend(frameon=False)
    return figure
