"""A small convolutional network that scores every step of a beat as each of its boundaries.

The same filters run over every lead, and the leads are then pooled, so their number and order do
not matter. `scripts/train_waves` makes the weights.
"""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eigenbeat.ecg.waves.views import MARGIN, STEPS_PER_FRAME, BeatViews
from eigenbeat.subspace.arrays import Matrix, Stack

Weights: TypeAlias = Mapping[str, Matrix]

N_TAPS = 2 * MARGIN + STEPS_PER_FRAME
LEAD_DILATIONS = (2, 4)
JOINT_DILATIONS = (1, 3, 9, 18, 2)  # together they span the beat


@cache
def shipped_weights() -> Weights:
    with files("eigenbeat.data").joinpath("waves.npz").open("rb") as file, np.load(file) as stored:
        return dict(stored)


def score_steps(views: BeatViews, weights: Weights) -> Stack:
    """Shape (n_steps, n_beats, 5): log odds of a boundary at a step against no such boundary."""
    patches = sliding_window_view(views.shapes, N_TAPS, axis=0)[::STEPS_PER_FRAME]
    leads_first = patches.transpose(0, 2, 1, 3, 4)
    leads = _dense(leads_first.reshape(*leads_first.shape[:3], -1), weights, "filters")
    leads /= 1 + np.abs(leads)  # the QRS must not drown the P wave
    for k, dilation in enumerate(LEAD_DILATIONS):
        leads = _block(leads, weights, f"lead{k}", dilation)
    pooled = np.concatenate([leads.mean(axis=1), leads.max(axis=1), views.timing], axis=-1)
    joint = _dense(pooled, weights, "merge")
    for k, dilation in enumerate(JOINT_DILATIONS):
        joint = _block(joint, weights, f"joint{k}", dilation)
    n_frames, n_beats, _ = joint.shape
    scores = _dense(joint, weights, "scores").reshape(n_frames, n_beats, STEPS_PER_FRAME, -1)
    return scores.swapaxes(1, 2).reshape(n_frames * STEPS_PER_FRAME, n_beats, -1)


def _dense(frames: Stack, weights: Weights, layer: str) -> Stack:
    mixed = _mix(frames, weights[layer])
    mixed += weights[f"{layer}_bias"]
    return mixed


def _block(frames: Stack, weights: Weights, layer: str, dilation: int) -> Stack:
    """x + max(0, W₋ x[t − d] + W₀ x[t] + W₊ x[t + d] + b), with time on the first axis."""
    earlier, present, later = weights[layer]
    update = _mix(frames, present)
    update[dilation:] += _mix(frames[:-dilation], earlier)
    update[:-dilation] += _mix(frames[dilation:], later)
    update += weights[f"{layer}_bias"]
    np.maximum(update, 0, out=update)
    update += frames
    return update


def _mix(frames: Stack, matrix: Matrix) -> Stack:
    """`frames @ matrix` as one product, which is several times faster than a stack of them."""
    return (frames.reshape(-1, len(matrix)) @ matrix).reshape(*frames.shape[:-1], -1)
