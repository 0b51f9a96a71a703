"""Variable-width pulses that several channels share (VPW-FRI), found from their annihilator.

For m > 0, channel j has the Fourier coefficients

    X_j[m] = Σ_k (c_jk − i d_jk) u_k^m,    u_k = exp(−2π (a_k + i t_k) / τ).

These are equations (1) to (3) of Nair and Marziliano. As printed, (3) lacks the i, without which
d could not be told from c. The u_k are the roots of the common annihilator.
"""

from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import ComplexArray, Matrix, Vector
from eigenbeat.subspace.annihilator import common_annihilator, toeplitz_stack


@dataclass(frozen=True)
class Pulses:
    """The parameters of K pulses in one period τ.

    Attributes
    ----------
    locations, widths : ndarray, shape (K,)
        t and a, as shares of the period.
    amplitudes, asymmetries : ndarray, shape (n_channels, K)
        c and d, in the unit of the signal.
    """

    locations: Vector
    widths: Vector
    amplitudes: Matrix
    asymmetries: Matrix

    def coefficients(self, n_coefficients: int) -> ComplexArray:
        """X[1] to X[n_coefficients], shape (n_channels, n_coefficients)."""
        exponentials = _exponentials(self.locations, self.widths, n_coefficients)
        return (self.amplitudes - 1j * self.asymmetries) @ exponentials


def recover_pulses(coefficients: ComplexArray, n_pulses: int) -> Pulses:
    """Estimate the pulses from the roots of the common annihilator, ordered by location.

    Parameters
    ----------
    coefficients : ndarray, shape (n_channels, n_coefficients)
        X[1], X[2], ... of each channel.
    n_pulses : int
    """
    roots = np.roots(common_annihilator(toeplitz_stack(coefficients, n_pulses + 1)))
    locations = (-np.angle(roots) / (2 * np.pi)) % 1
    order = np.argsort(locations)
    # Noise can push a root outside the unit circle; it is reflected, so no width is negative.
    locations, widths = locations[order], np.abs(np.log(np.abs(roots[order]))) / (2 * np.pi)
    exponentials = _exponentials(locations, widths, coefficients.shape[-1])
    weights = np.linalg.lstsq(exponentials.T, coefficients.T)[0].T
    return Pulses(locations, widths, weights.real, -weights.imag)


def explained_share(coefficients: ComplexArray, pulses: Pulses) -> Vector:
    """Compute the share of each channel's energy that the pulses fit, shape (n_channels,)."""
    error = coefficients - pulses.coefficients(coefficients.shape[-1])
    return np.asarray(1 - np.vecdot(error, error).real / np.vecdot(coefficients, coefficients).real)


def _exponentials(locations: Vector, widths: Vector, n_coefficients: int) -> ComplexArray:
    orders = np.arange(1, n_coefficients + 1)
    return np.asarray(np.exp(-2 * np.pi * np.outer(widths + 1j * locations, orders)))
