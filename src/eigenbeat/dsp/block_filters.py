"""Compiled filters whose taps change along the signal.

Signals are float32, of shape (n_leads, n_samples).

A signal's length is a whole number of blocks. A temporal filter holds for one block, and a spatial
matrix for one frame.
"""

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Stack, Vector
from eigenbeat.core.compiled import compiled

BLOCK = 256  # samples: 2 s at the working rate
FRAME = 16  # samples: 128 ms
UNROLLED = 8  # taps that are applied in one sweep over a block
LARGEST = 1e6  # sums of its square still fit into single precision
_EACH_LEAD, _SUM, _ENERGY = range(3)


def correlate(signal: Matrix, taps: Stack, before: int) -> Matrix:
    """y(t) = Σ_k taps(k) x(t + k − before), in each lead. Past the ends, the end sample repeats.

    `taps` is one filter, or a row for each block.
    """
    out = np.empty_like(signal)
    _run(signal, taps.reshape(-1, 1, 1, taps.shape[-1]), before, _EACH_LEAD, out)
    return out


def correlate_sum(signal: Matrix, taps: Stack, before: int) -> Matrix:
    """For each filter, the sum of y over the leads. `taps` is (n_blocks, n_filters, n_leads, n)."""
    out = np.zeros((taps.shape[1], signal.shape[1]), np.float32)
    _run(signal, taps, before, _SUM, out)
    return out


def correlate_energy(signal: Matrix, taps: Stack, before: int) -> Vector:
    """The sum of y² over all leads and filters. `taps` is (n_blocks, n_filters, n)."""
    out = np.zeros((1, signal.shape[1]), np.float32)
    _run(signal, taps[:, :, np.newaxis], before, _ENERGY, out)
    return np.asarray(out[0])


def _run(signal: Matrix, taps: Stack, before: int, mode: int, out: Matrix) -> None:
    n_taps = taps.shape[-1]
    whole = np.zeros((*taps.shape[:-1], n_taps + -n_taps % UNROLLED), np.float32)
    whole[..., :n_taps] = taps
    held, y = np.empty(BLOCK + whole.shape[-1], np.float32), np.empty(BLOCK, np.float32)
    _correlate(signal, whole, before, mode, held, y, out)


@compiled
def _correlate(
    signal: Matrix, taps: Stack, before: int, mode: int, held: Vector, y: Vector, out: Matrix
) -> None:
    """An axis of `taps` that has length 1 serves every block or lead."""
    for block in range(signal.shape[1] // BLOCK):
        start = block * BLOCK
        for lead in range(len(signal)):
            _hold(signal[lead], start - before, held)
            for row in range(taps.shape[1]):
                _filter(held, taps[block % len(taps), row, lead % taps.shape[2]], y)
                target = out[lead if mode == _EACH_LEAD else row if mode == _SUM else 0, start:]
                for t in range(len(y)):
                    if mode == _EACH_LEAD:
                        target[t] = y[t]
                    else:
                        target[t] += y[t] if mode == _SUM else y[t] * y[t]


@compiled
def _hold(lead: Vector, first: int, held: Vector) -> None:
    if first >= 0 and first + len(held) <= len(lead):
        inside = lead[first:]
        for t in range(len(held)):
            held[t] = inside[t]
    else:
        for t in range(len(held)):
            held[t] = lead[min(max(first + t, 0), len(lead) - 1)]


@compiled
def _filter(held: Vector, taps: Vector, y: Vector) -> None:
    for t in range(len(y)):
        y[t] = 0
    for k in range(0, len(taps), UNROLLED):
        x, w = held[k:], taps[k:]
        a, b, c, d, e, f, g, h = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
        for t in range(len(y)):
            early = a * x[t] + b * x[t + 1] + c * x[t + 2] + d * x[t + 3]
            y[t] += early + e * x[t + 4] + f * x[t + 5] + g * x[t + 6] + h * x[t + 7]


@compiled
def rescale(signal: Matrix, column: int, factor: float, out: Vector) -> None:
    """One column of a recording, from its first value. A wild sample is cut at `LARGEST`."""
    for t in range(len(out)):
        out[t] = min(max((signal[t, column] - signal[0, column]) * factor, -LARGEST), LARGEST)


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


def block_lags(signal: Matrix, n_lags: int) -> Stack:
    """Σ x(t) x(t + k) within each block, shape (n_lags, n_leads, n_blocks)."""
    out = np.empty((n_lags, len(signal), signal.shape[1] // BLOCK), np.float32)
    _block_lags(signal, np.zeros(BLOCK + n_lags, np.float32), out)
    return out


@compiled
def _block_lags(signal: Matrix, held: Vector, out: Stack) -> None:
    for lead in range(len(signal)):
        for block in range(out.shape[2]):
            for t in range(BLOCK):
                held[t] = signal[lead, block * BLOCK + t]
            for lag in range(len(out)):
                total = np.float32(0)
                for t in range(len(held) - len(out)):
                    total += held[t] * held[t + lag]
                out[lag, lead, block] = total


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


def cut(signal: Matrix, positions: Indices, half: int) -> Stack:
    """Shape (n_positions, n_leads, 2 × half), with zeros past the ends."""
    out = np.zeros((len(positions), len(signal), 2 * half), np.float32)
    _cut(signal, positions - half, out)
    return out


@compiled
def _cut(signal: Matrix, starts: Indices, out: Stack) -> None:
    for k, start in enumerate(starts):
        for lead in range(len(signal)):
            source, target = signal[lead, max(start, 0) :], out[k, lead, max(-start, 0) :]
            for t in range(min(len(source), len(target))):
                target[t] = source[t]
