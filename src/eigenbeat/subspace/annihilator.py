"""The annihilating filter that several channels share.

The Fourier coefficients of K pulses are a sum of K exponentials, which one filter of K + 1 taps
turns into zeros. Channels whose pulses have the same locations and widths share that filter.

`coefficients` has shape (..., n_channels, n_coefficients) and holds contiguous Fourier
coefficients of positive frequency. Leading axes are separate problems.

References
----------
Nair and Marziliano, "Noisy channel detection using the common annihilator with an application to
electrocardiograms". Equation and step numbers are that paper's.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eigenbeat.core.arrays import ComplexArray, Matrix, Vector


def toeplitz_stack(coefficients: ComplexArray, n_taps: int) -> ComplexArray:
    """Stack the channels' Toeplitz matrices (4).

    Returns
    -------
    ndarray, shape (..., n_channels * n_rows, n_taps)
        Row i of a channel is X[i + n_taps − 1], ..., X[i], so a product with it is a convolution.
    """
    blocks = sliding_window_view(coefficients, n_taps, axis=-1)[..., ::-1]
    return blocks.reshape(*coefficients.shape[:-2], -1, n_taps)


def common_annihilator(stack: ComplexArray) -> ComplexArray:
    """Find the filter of unit norm that leaves least of a `toeplitz_stack`.

    Returns
    -------
    ndarray, shape (..., n_taps)
        The last right singular vector.
    """
    _, vectors = np.linalg.eigh(stack.conj().mT @ stack)
    return np.asarray(vectors[..., 0])


def annihilator_residuals(coefficients: ComplexArray, n_pulses: int) -> ComplexArray:
    """Filter each channel with the common annihilator of `n_pulses` pulses.

    Returns
    -------
    ndarray, shape (..., n_channels, n_coefficients − n_pulses)
        The filter has unit norm, so white noise keeps its power while the pulses vanish.
    """
    stack = toeplitz_stack(coefficients, n_pulses + 1)
    residuals = stack @ common_annihilator(stack)[..., np.newaxis]
    return residuals.reshape(*coefficients.shape[:-1], -1)


def first_column_scores(coefficients: ComplexArray, n_taps: int) -> Matrix:
    """Score each channel by its largest entry in the first left singular vector, steps 4 to 6.

    Returns
    -------
    ndarray, shape (..., n_channels)
        From 0 to 1. A noisy channel has a low score.
    """
    left, _, _ = np.linalg.svd(toeplitz_stack(coefficients, n_taps), full_matrices=False)
    return np.asarray(np.abs(left[..., 0]).reshape(*coefficients.shape[:-1], -1).max(axis=-1))


def trimmed_threshold(scores: Vector) -> float:
    """Compute μ − σ of the scores without the largest and the smallest, steps 7 and 8.

    Fewer than four scores have no such σ, and get a threshold of zero.
    """
    kept = np.sort(scores)[1:-1]
    return float(kept.mean() - kept.std(ddof=1)) if len(kept) > 1 else 0.0
