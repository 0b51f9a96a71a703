"""The detector's inner loops. Signals are float32, of shape (n_leads, n_samples).

A signal's length is a whole number of blocks. A temporal filter holds for one block, and a spatial
matrix for one frame.
"""

import numpy as np

from eigenbeat.subspace.arrays import Matrix, Stack, Vector
from eigenbeat.subspace.compiled import compiled

BLOCK = 256  # samples: 2 s at the working rate
FRAME = 16  # samples: 128 ms
UNROLLED = 8  # taps that are applied in one sweep over a block


def correlate(signal: Matrix, taps: Stack, before: int) -> Matrix:
    """y(t) = Σ_k taps(k) x(t + k − before), in each lead. Past the ends, the end sample repeats.

    `taps` broadcasts to shape (n_blocks, n_leads, n_taps).
    """
    n_leads, n_samples = signal.shape
    n_taps = taps.shape[-1]
    padded = np.zeros((n_samples // BLOCK, n_leads, n_taps + -n_taps % UNROLLED), np.float32)
    padded[..., :n_taps] = taps
    out = np.zeros_like(signal)
    _correlate(signal, padded, before, np.empty(BLOCK + padded.shape[2], np.float32), out)
    return out


@compiled
def _correlate(signal: Matrix, taps: Stack, before: int, held: Vector, out: Matrix) -> None:
    last = signal.shape[1] - 1
    for lead in range(len(signal)):
        for block in range(len(taps)):
            first = block * BLOCK - before
            if first >= 0 and first + len(held) <= last:
                inside = signal[lead, first:]
                for t in range(len(held)):
                    held[t] = inside[t]
            else:
                for t in range(len(held)):
                    held[t] = signal[lead, min(max(first + t, 0), last)]
            y = out[lead, block * BLOCK :]
            for k in range(0, taps.shape[2], UNROLLED):
                x = held[k:]
                a, b, c, d, e, f, g, h = taps[block, lead, k : k + UNROLLED]
                for t in range(BLOCK):
                    y[t] += (a * x[t] + b * x[t + 1] + c * x[t + 2] + d * x[t + 3]) + (
                        e * x[t + 4] + f * x[t + 5] + g * x[t + 6] + h * x[t + 7]
                    )


@compiled
def interpolate(lead: Vector, kernels: Matrix, step: float, out: Vector) -> None:
    """out(i) = the filter applied at position i × step. `kernels` has a row for each fraction."""
    n_phases, n_taps = kernels.shape
    for i in range(len(out)):
        position = i * step
        x, taps = lead[int(position) :], kernels[int((position - int(position)) * n_phases)]
        total = np.float32(0)
        for k in range(n_taps):
            total += taps[k] * x[k]
        out[i] = total


def frame_products(signal: Matrix) -> Stack:
    """Σ x xᵀ over each frame, shape (n_leads, n_leads, n_frames)."""
    n_leads, n_samples = signal.shape
    out = np.empty((n_leads, n_leads, n_samples // FRAME), np.float32)
    _frame_products(signal, out)
    return out


@compiled
def _frame_products(signal: Matrix, out: Stack) -> None:
    for i in range(len(signal)):
        for j in range(i + 1):
            a, b = signal[i], signal[j]
            for frame in range(out.shape[2]):
                total = np.float32(0)
                for t in range(FRAME):
                    total += a[frame * FRAME + t] * b[frame * FRAME + t]
                out[i, j, frame] = out[j, i, frame] = total


def mix(matrices: Stack, signal: Matrix) -> Matrix:
    """y(t) = M x(t), with `matrices` of shape (n_out, n_leads, n_frames)."""
    out = np.zeros((len(matrices), signal.shape[1]), np.float32)
    _mix(np.ascontiguousarray(matrices, dtype=np.float32), signal, out)
    return out


@compiled
def _mix(matrices: Stack, signal: Matrix, out: Matrix) -> None:
    for i in range(len(out)):
        for j in range(len(signal)):
            x, y = signal[j], out[i]
            for frame in range(matrices.shape[2]):
                weight = matrices[i, j, frame]
                for t in range(FRAME):
                    y[frame * FRAME + t] += weight * x[frame * FRAME + t]
