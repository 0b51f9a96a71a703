"""The GLRT of `subspace.glrt` at every sample, with a noise model that follows the recording.

Equation numbers are those of Olmos, Martínez and Sörnmo. C_t is autoregressive and is fitted for
each block, and σ² C_s for each frame, so the statistic of (17) is had at every sample.
"""

from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Matrix, Stack, Vector
from eigenbeat.dsp.block_filters import (
    BLOCK,
    FRAME,
    block_lags,
    correlate,
    correlate_energy,
    frame_products,
    mix,
)
from eigenbeat.dsp.running import padded, pooled_sum, running_sum
from eigenbeat.subspace.noise import whitening_filters

ORDER = 14  # of the autoregression; with the first difference, H_t remembers 120 ms
TEMPORAL_BLOCKS = 2  # half-width of the triangle over which C_t is fitted: 4 s
SPATIAL_FRAMES = 16  # the same for C_s: 2 s
WHITE_FLOOR = 0.02  # keeps H_t from raising the band that the low-pass filter has emptied
PRIOR_BLOCKS = 0.1  # weight of the population's C_t, which decides where a block has no noise
LOADING = 3e-3  # share of each lead's power that is taken as its own, so that C_s inverts
QUIETEST = 1e-6  # noise power, against a typical slope of 1: a gap does not become infinitely sure
DIFFERENCE = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class LocalWhitener:
    """`temporal` holds a filter H_t for each block. `spatial` is H_s / σ, frames along axis 2."""

    temporal: Matrix
    spatial: Stack

    def in_time(self, signal: Matrix) -> Matrix:
        """H_t X."""
        return _filtered(signal, self.temporal)

    def shapes_in_time(self, shapes: Matrix) -> Stack:
        """H_t applied to each row in each block: shape (n_blocks, n_rows, longer length)."""
        memory = self.temporal.shape[1] - 1
        times = np.arange(memory, shapes.shape[1] + 2 * memory)[:, np.newaxis]
        delayed = padded(shapes, memory)[:, times - np.arange(memory + 1)]
        whitened = self.temporal @ delayed.reshape(-1, memory + 1).T
        return whitened.reshape(len(whitened), len(shapes), -1)

    def precision(self) -> Stack:
        """C_s⁻¹ / σ² for each frame."""
        return np.asarray(np.einsum("kif,kjf->ijf", self.spatial, self.spatial))

    def subspace_statistic(
        self, whitened: Matrix, temporal: Matrix, spatial: Matrix | None = None
    ) -> Vector:
        """T(X) of (17) at every sample, over its degrees of freedom. `whitened` is H_t X.

        The columns of `temporal` are T, centred on the sample, and those of `spatial` are S.
        """
        directions = self.spatial
        if spatial is not None and spatial.shape[1] < len(spatial):
            seen = np.einsum("kif,iq->kqf", self.spatial, spatial.astype(np.float32))
            unit = inverse_root(_loaded(np.einsum("kpf,kqf->pqf", seen, seen), 1e-5, 0.0))
            directions = np.einsum(
                "pqf,qif->pif", unit, np.einsum("kqf,kif->qif", seen, directions)
            )
        projected = mix(directions, whitened)
        basis = self.shapes_in_time(temporal.T)
        gram = (basis @ basis.transpose(0, 2, 1)).transpose(1, 2, 0)
        basis = inverse_root(_loaded(gram, 1e-5, 0.0)).transpose(2, 0, 1) @ basis
        energy = correlate_energy(projected, basis, len(temporal) // 2)
        return energy / np.float32(basis.shape[1] * len(projected))


def fit_whitener(
    noise: Matrix, weight: Vector, prior_lags: Vector, *, in_time: bool, in_space: bool
) -> LocalWhitener:
    """Fit to `noise` times `weight`. `prior_lags` is the population's C_t at the working rate."""
    if in_time:
        temporal = _temporal_filters(correlate(noise, DIFFERENCE, 1) * weight, prior_lags)
    else:
        temporal = np.ones((noise.shape[1] // BLOCK, 1), np.float32)
    products = running_sum(frame_products(_filtered(noise, temporal) * weight), SPATIAL_FRAMES)
    count = running_sum(pooled_sum(weight * weight, FRAME), SPATIAL_FRAMES)
    covariance = products / (count + np.float32(1e-3))
    if not in_space:
        identity = np.eye(len(noise), dtype=np.float32)[..., np.newaxis]
        covariance = identity * (np.trace(covariance) / len(noise))
    return LocalWhitener(temporal, inverse_root(_loaded(covariance, LOADING, QUIETEST)))


def inverse_root(covariance: Stack) -> Stack:
    """H with H C Hᵀ = I, by Gaussian elimination of all matrices (along axis 2) at once."""
    rest, root = covariance.copy(), np.zeros_like(covariance, order="C")
    for k in range(len(rest)):
        root[k, k] = 1
        factor = rest[k + 1 :, k, np.newaxis] / rest[k, k]
        root[k + 1 :, : k + 1] -= factor * root[k, : k + 1]
        rest[k + 1 :, k + 1 :] -= factor * rest[k, k + 1 :]
        root[k] /= np.sqrt(rest[k, k])
    return root


def _loaded(covariance: Stack, share: float, floor: float) -> Stack:
    diagonal = np.arange(len(covariance))
    covariance[diagonal, diagonal] = covariance[diagonal, diagonal] * (1 + share) + floor
    return covariance


def _filtered(signal: Matrix, filters: Matrix) -> Matrix:
    return correlate(signal, filters[:, ::-1], filters.shape[1] - 1)


def _temporal_filters(slopes: Matrix, prior_lags: Vector) -> Matrix:
    """Fitted on the first difference, since weights would smear the strong low frequencies."""
    by_lead = running_sum(block_lags(slopes, ORDER + 1), TEMPORAL_BLOCKS)
    pooled = (by_lead / (by_lead[0] + np.float32(QUIETEST))).mean(axis=1).T
    prior = np.convolve(prior_lags[np.abs(np.arange(-1, ORDER + 2))], [-1, 2, -1], "valid")
    pooled = pooled + PRIOR_BLOCKS * prior / prior[0]
    pooled[:, 0] *= 1 + WHITE_FLOOR
    return np.diff(padded(whitening_filters(pooled), 1)).astype(np.float32)
