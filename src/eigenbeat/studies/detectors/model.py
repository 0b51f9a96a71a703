"""Cut beats and isoelectric windows from records, and fit the paper's model (its section 5)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from matplotlib.figure import Figure

from eigenbeat.core.arrays import Indices, Matrix, Stack
from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.dsp.filters import band_pass, bridge_gaps
from eigenbeat.dsp.resampling import resample
from eigenbeat.ecg.detection.detector import find_beats
from eigenbeat.ecg.detection.waves.delineation import Waves, find_waves
from eigenbeat.ecg.simulator import Noise, Simulation, simulate
from eigenbeat.ecg.subspaces.estimation import MEMORY_S
from eigenbeat.settings import Settings
from eigenbeat.studies.common import Records, from_excerpts, new_figure
from eigenbeat.subspace.glrt import Metric, SubspaceDetector
from eigenbeat.subspace.klt import Basis, klt, spatial_scatter, temporal_scatter
from eigenbeat.subspace.noise import NoiseModel, NoiseSums

P, Q = 5, 2  # the paper's ranks
N_FOLDS = 20
MAX_RATE_HZ = 1000.0  # the paper's
MIN_RATE_HZ = 50.0  # below it, a window has hardly more samples than the temporal basis has vectors
MAX_LEADS = 9  # the paper's
WINDOW_S = 0.128  # holds a QRS complex, and fits between T and P at a resting rate
BASELINE_HZ = 0.5  # slower wander is no noise to a detector, since any front end removes it
EXCERPT_S = 120.0  # from the start of each record
MAX_BEATS = 60  # of each record
MIN_WINDOWS = 4  # of noise: half of them to learn from and half to test on
SUMS_OF_I_AND_II = {"III", "aVR", "aVL", "aVF"}
SIMULATED_LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "Vx")
SIMULATED_S = 60.0


@dataclass(frozen=True)
class Subject:
    """`beats` and `noise` have shape (n_windows, n_samples, n_leads), in order of time."""

    rate_hz: float
    leads: tuple[str, ...]
    beats: Stack
    noise: Stack


def read_cohort(records: Records, settings: Settings) -> Sequence[Subject | str]:
    """Each record's subject, or why it gives none. All have the commonest leads and rate."""
    found = list(from_excerpts(records, settings, EXCERPT_S, _real_subject))
    layouts = Counter((s.leads, s.rate_hz) for s in found if isinstance(s, Subject))
    if not layouts:
        raise UsageError(
            f"none of the {len(records)} records suits the study "
            f"({records[0].name}: {found[0]}); pass resting ECGs, such as those of ptbdb"
        )
    usual, unusual = layouts.most_common(1)[0][0], "its leads or rate are not those of most records"
    return [s if isinstance(s, str) or (s.leads, s.rate_hz) == usual else unusual for s in found]


def simulate_cohort(rng: np.random.Generator, count: int, fs: float = MAX_RATE_HZ) -> list[Subject]:
    """Each subject has its own heart and its own blend of noises."""
    subjects, draw = [], partial(simulate, SIMULATED_S, leads=SIMULATED_LEADS, ectopic_share=0.1)
    for _ in range(count):
        seed, rate_bpm = int(rng.integers(2**32)), rng.uniform(50, 70)
        noise = Noise(motion_mv=rng.uniform(0, 0.03), mains_mv=rng.uniform(0, 0.01))
        truth = draw(fs, seed=seed, heart_rate_bpm=rate_bpm, noise=noise)
        subjects.append(_cut_subject(truth.recording, truth.samples, truth))
    return subjects


def _real_subject(recording: Recording, settings: Settings) -> Subject | str:
    if recording.fs < MIN_RATE_HZ or recording.duration_s < MIN_WINDOWS * WINDOW_S:
        return "too short, or sampled too slowly, for the study"
    derived = SUMS_OF_I_AND_II if {"I", "II"} <= set(recording.leads) else set()
    columns = [k for k, lead in enumerate(recording.leads) if lead not in derived][:MAX_LEADS]
    leads = [recording.leads[k] for k in columns]
    recording = Recording.from_array(recording.signal[:, columns], recording.fs, leads)
    beats = find_beats(recording, settings.detection)
    if not len(beats.samples):
        return "no beats"
    waves = find_waves(recording, beats.samples, beats.cluster)
    subject = _cut_subject(recording, beats.samples, waves)
    if min(len(subject.noise), len(subject.beats)) < MIN_WINDOWS:
        return f"fewer than {MIN_WINDOWS} beats with {1000 * WINDOW_S:g} ms from T to P and no gap"
    if not all(half.any() for half in np.array_split(subject.noise, 2)):
        return "no noise between the beats"
    return subject


def _cut_subject(recording: Recording, samples: Indices, waves: Waves | Simulation) -> Subject:
    """A window that is flat or lacks a sample is left out."""
    rate_hz = min(recording.fs, MAX_RATE_HZ)
    signal, rate_hz = resample(bridge_gaps(recording.signal), recording.fs, rate_hz)
    signal = band_pass(signal, rate_hz, BASELINE_HZ, None)
    signal -= np.median(signal, axis=0)  # most of an ECG lies near its isoelectric line
    scale, width = rate_hz / recording.fs, round(WINDOW_S * rate_hz)

    def windows(middles: Indices) -> Stack:
        reach = round(width / scale / 2)
        spread = np.ptp(cut_segments(recording.signal, middles, reach, reach), axis=1).sum(axis=1)
        starts = np.rint(middles[spread > 0] * scale).astype(np.int64) - width // 2
        return cut_segments(signal, starts, 0, width)

    spans = _tp_segments(waves, recording.fs)
    noise = windows(spans[np.diff(spans)[:, 0] >= width / scale].sum(axis=1) // 2)
    beats = windows(samples[:: max(len(samples) // MAX_BEATS, 1)][:MAX_BEATS])
    if len(noise) > 1:  # remove what repeats after every beat, such as a U wave
        noise = (noise - noise.mean(axis=0)) * np.sqrt(len(noise) / (len(noise) - 1))
    return Subject(rate_hz, recording.leads, beats, noise)


def _tp_segments(waves: Waves | Simulation, fs: float) -> Indices:
    """From each T offset to the next P or QRS onset, less 20 ms at each end, and 0.5 s at most."""
    starts = waves.t_offset[:-1] + 0.02 * fs
    stops = np.fmin(waves.p_onset, waves.qrs_onset)[1:] - 0.02 * fs
    spans = np.column_stack([starts, np.minimum(stops, starts + round(0.5 * fs))])
    return spans[stops > starts].round().astype(np.int64)


@dataclass(frozen=True)
class Model:
    """Bases and covariances, fitted with each subject scaled to the same energy."""

    subjects: Sequence[Subject]

    @cached_property
    def bases(self) -> tuple[Basis, Basis]:
        return fit_bases([subject.beats for subject in self.subjects])

    @cached_property
    def subspace(self) -> tuple[Matrix, Matrix]:
        """T and S."""
        return self.bases[0].leading(P), self.bases[1].leading(Q)

    @cached_property
    def noise(self) -> NoiseModel:
        return fit_noise([unit_energy(s.noise) for s in self.subjects], self.rate_hz)

    @property
    def rate_hz(self) -> float:
        return self.subjects[0].rate_hz

    def folds(self) -> Iterator[tuple["Model", Sequence[Subject]]]:
        """Cross-validation: a model and its held-out subjects. A single subject is in both."""
        for fold in range(min(len(self.subjects), N_FOLDS)):
            others = [s for k, s in enumerate(self.subjects) if k % N_FOLDS != fold]
            yield Model(others or self.subjects), self.subjects[fold::N_FOLDS]

    def draw_shapes(self, rng: np.random.Generator, count: int) -> Stack:
        """D = T W Sᵀ, for independent Gaussian w_ij of variance λ_i π_j."""
        (temporal, spatial), (in_time, in_space) = self.subspace, self.bases
        variances = np.outer(in_time.eigenvalues[:P], in_space.eigenvalues[:Q])
        coefficients = np.sqrt(variances) * rng.standard_normal((count, *variances.shape))
        return np.asarray(temporal @ coefficients @ spatial.T)

    def typical_shape(self, shapes: Stack) -> Stack:
        """The shape of median λ, for the experiment on a single shape."""
        noncentrality = Metric.of(self.noise).noncentrality(at_snr(shapes, 0, 1))
        return shapes[np.argsort(noncentrality)[[len(shapes) // 2]]]

    def detectors(self, metric: Metric) -> dict[str, SubspaceDetector]:
        temporal, spatial = self.subspace
        every_sample, every_lead = np.eye(len(temporal)), np.eye(len(spatial))
        return {
            "spatio_temporal": SubspaceDetector(temporal, spatial, metric),
            "channel_by_channel": SubspaceDetector(temporal, every_lead, metric),
            "energy": SubspaceDetector(every_sample, every_lead, metric),
        }

    def draw(self) -> Figure:
        figure, (temporal, spatial, lags, leads) = new_figure(1, 4, (14, 3.6))
        time_ms = np.arange(len(self.noise.lags)) * 1e3 / self.rate_hz
        temporal.plot(time_ms, self.subspace[0])
        temporal.set(title="temporal basis T", xlabel="time (ms)")
        spatial.plot(self.subspace[1], "o-")
        spatial.set(title="spatial basis S")
        lags.plot(time_ms, self.noise.lags)
        lags.set(title="noise correlation $C_t$", xlabel="lag (ms)")
        reach = self.noise.spatial.max()
        figure.colorbar(leads.imshow(self.noise.spatial, cmap="RdBu_r", vmin=-reach, vmax=reach))
        leads.set(title="noise covariance $C_s$")
        leads.grid(False)
        for axis in (spatial.xaxis, leads.xaxis, leads.yaxis):
            axis.set_ticks(range(len(self.noise.spatial)), self.subjects[0].leads, parse_math=False)
        return figure


def fit_bases(beats_by_subject: Sequence[Stack]) -> tuple[Basis, Basis]:
    """The temporal and the spatial KLT."""
    beats = np.concatenate([unit_energy(beats) for beats in beats_by_subject])
    return klt(temporal_scatter(beats)), klt(spatial_scatter(beats))


def fit_noise(window_sets: Sequence[Stack], rate_hz: float) -> NoiseModel:
    """An autoregressive C_t and the sample C_s."""
    first, *others = (_sum_windows(windows, rate_hz) for windows in window_sets)
    model = sum(others, first).model(window_sets[0].shape[1])
    if model is None:
        raise UsageError("the windows between the beats are flat; pass records that have noise")
    return model


def draw_noise(rng: np.random.Generator, noise: NoiseModel, count: int) -> Stack:
    """N = σ H_t⁻¹ V H_s⁻ᵀ, for white V."""
    metric = Metric.of(noise)
    temporal, spatial = np.linalg.inv(metric.temporal), np.linalg.pinv(metric.spatial)
    white = rng.standard_normal((count, len(temporal), spatial.shape[1]))
    return np.asarray(np.sqrt(noise.variance) * temporal @ white @ spatial.T)


def at_snr(signals: Stack, snr_db: float, noise_variance: float) -> Stack:
    """Each scaled so that its mean square, over all samples and leads, is `snr_db` above σ²."""
    power = np.mean(signals**2, axis=(-2, -1), keepdims=True)
    return np.asarray(signals * np.sqrt(10 ** (snr_db / 10) * noise_variance / power))


def unit_energy(windows: Stack) -> Stack:
    return np.asarray(windows / (np.linalg.norm(windows) or 1))


def _sum_windows(windows: Stack, rate_hz: float) -> NoiseSums:
    """Unlike `sum_noise`, this keeps each window's mean: the detectors see that offset too."""
    order = round(MEMORY_S * rate_hz)
    products = np.array([lead.T @ lead for lead in np.moveaxis(windows, 2, 0).copy()])
    starts = range(windows.shape[1] - order)
    lagged = np.sum([products[:, k : k + order + 1, k : k + order + 1] for k in starts], axis=0)
    return NoiseSums(lagged, spatial_scatter(windows), windows[..., 0].size)
