"""Fit the paper's signal and noise model (its section 5), and draw shapes and noise from it."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from matplotlib.figure import Figure

from eigenbeat.core.arrays import Matrix, Stack
from eigenbeat.core.errors import UsageError
from eigenbeat.ecg.subspaces.estimation import MEMORY_S
from eigenbeat.studies.common import new_figure
from eigenbeat.studies.detectors.subjects import Subject
from eigenbeat.subspace.glrt import Metric, SubspaceDetector
from eigenbeat.subspace.klt import Basis, klt, spatial_scatter, temporal_scatter
from eigenbeat.subspace.noise import NoiseModel, NoiseSums

P, Q = 5, 2  # the paper's ranks
N_FOLDS = 20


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


def fit_bases(beats_by_subject: Sequence[Stack]) -> tuple[Basis, Basis]:
    """The temporal and the spatial KLT."""
    beats = np.concatenate([unit_energy(beats) for beats in beats_by_subject])
    return klt(temporal_scatter(beats)), klt(spatial_scatter(beats))


def fit_noise(window_sets: Sequence[Stack], rate_hz: float) -> NoiseModel:
    """An autoregressive C_t and the sample C_s."""
    sums = reduce(operator.add, (_sum_windows(windows, rate_hz) for windows in window_sets))
    model = sums.model(window_sets[0].shape[1])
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


def draw_model(model: Model) -> Figure:
    figure, (temporal, spatial, lags, leads) = new_figure(1, 4, (14, 3.6))
    names, time_ms = model.subjects[0].leads, np.arange(len(model.noise.lags)) * 1e3 / model.rate_hz
    temporal.plot(time_ms, model.subspace[0])
    temporal.set(title="temporal basis T", xlabel="time (ms)")
    spatial.plot(model.subspace[1], "o-")
    spatial.set(title="spatial basis S")
    lags.plot(time_ms, model.noise.lags)
    lags.set(title="noise correlation $C_t$", xlabel="lag (ms)")
    reach = model.noise.spatial.max()
    figure.colorbar(leads.imshow(model.noise.spatial, cmap="RdBu_r", vmin=-reach, vmax=reach))
    leads.set(title="noise covariance $C_s$")
    leads.grid(False)
    for axis in (spatial.xaxis, leads.xaxis, leads.yaxis):
        axis.set_ticks(range(len(names)), names, parse_math=False)
    return figure
