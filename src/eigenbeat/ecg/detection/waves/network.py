"""Run the convolutional network that scores each time step of a beat as a wave boundary.

The same filters run over every lead, and the leads are then pooled, so their number and order do
not matter. `scripts/train_waves` makes the weights.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import TypeAlias

import numpy as np

from eigenbeat.core.arrays import Matrix, Stack, Vector
from eigenbeat.core.compiled import compiled
from eigenbeat.ecg.detection.waves.inputs import MARGIN, STEPS_PER_FRAME, NetworkInput

Weights: TypeAlias = Mapping[str, Matrix]

N_TAPS = 2 * MARGIN + STEPS_PER_FRAME
LEAD_DILATIONS = (1, 2)
JOINT_DILATIONS = (1, 2, 4, 9, 1)  # together they span the beat
BATCH_LEADS = 48  # beats times leads, so that the layers stay in the processor's cache


@cache
def shipped_weights() -> Weights:
    with files("eigenbeat.data").joinpath("waves.npz").open("rb") as file, np.load(file) as stored:
        return dict(stored)


def score_steps(inputs: NetworkInput, weights: Weights) -> Stack:
    """Shape (n_beats, 5, n_steps): log odds of a boundary at a step against no such boundary."""
    n_beats, n_leads = inputs.shapes.shape[:2]
    size = BATCH_LEADS // n_leads
    batches = [slice(k, k + size) for k in range(0, n_beats, size)]
    return np.concatenate([_forward(inputs.shapes[k], inputs.timing[k], weights) for k in batches])


def _forward(shapes: Stack, timing: Stack, weights: Weights) -> Stack:
    n_beats, n_leads = shapes.shape[:2]
    n_frames, n_steps = timing.shape[1], shapes.shape[3]
    taps = np.add.outer([0, n_steps], np.arange(N_TAPS)).ravel()  # of the beat, then the average
    columns = np.add.outer(STEPS_PER_FRAME * np.arange(n_frames), taps)
    leads = _dense(shapes.reshape(n_beats * n_leads, -1).take(columns, axis=1), weights, "filters")
    leads /= 1 + np.abs(leads)  # softsign, so that the QRS does not dominate the P wave
    leads = _residual_blocks(leads, weights, "lead", LEAD_DILATIONS)
    leads = leads.reshape(n_beats, n_leads, *leads.shape[1:])
    pooled = np.concatenate([leads.mean(axis=1), leads.max(axis=1), timing], axis=-1)
    joint = _residual_blocks(_dense(pooled, weights, "merge"), weights, "joint", JOINT_DILATIONS)
    return _dense(joint, weights, "scores").reshape(n_beats, -1, 5).swapaxes(1, 2)


def _dense(frames: Stack, weights: Weights, layer: str) -> Stack:
    output = _matmul(frames, weights[layer])
    output += weights[f"{layer}_bias"]
    return output


def _residual_blocks(
    frames: Stack, weights: Weights, stage: str, dilations: Sequence[int]
) -> Stack:
    """Each block is x[t] + max(0, W₋ x[t − d] + W₀ x[t] + W₊ x[t + d] + b)."""
    for k, dilation in enumerate(dilations):
        taps = _matmul(frames, weights[f"{stage}{k}"])
        _add_taps(frames, taps, weights[f"{stage}{k}_bias"], dilation)
    return frames


@compiled
def _add_taps(frames: Stack, taps: Stack, bias: Vector, dilation: int) -> None:
    """`taps` holds W₋ x, W₀ x and W₊ x side by side. Frames past the ends count as zero."""
    n_rows, n_frames, width = frames.shape
    for row in range(n_rows):
        for t in range(n_frames):
            has_earlier, has_later = np.float32(t >= dilation), np.float32(t + dilation < n_frames)
            earlier = taps[row, max(t - dilation, 0), :width]
            present = taps[row, t, width : 2 * width]
            later = taps[row, min(t + dilation, n_frames - 1), 2 * width :]
            frame = frames[row, t]
            for k in range(width):
                total = has_earlier * earlier[k] + present[k] + has_later * later[k] + bias[k]
                frame[k] += max(total, np.float32(0))


def _matmul(frames: Stack, matrix: Matrix) -> Stack:
    """`frames @ matrix` as one product, which is several times faster than a stack of them."""
    return (frames.reshape(-1, len(matrix)) @ matrix).reshape(*frames.shape[:-1], -1)
