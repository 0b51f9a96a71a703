"""How much of a channel the other channels cannot explain."""

import numpy as np

from eigenbeat.core.arrays import Matrix, Stack

# Added to the unit diagonal, so that channels which are exact sums of others can be inverted.
RIDGE = 1e-6


def unexplained_power(covariance: Stack) -> Matrix:
    """Compute each channel's residual power after least squares on all the others, 1 / (C⁻¹)ᵢᵢ.

    Parameters
    ----------
    covariance : ndarray, shape (..., n_channels, n_channels)
        Real, and possibly singular.

    Returns
    -------
    ndarray, shape (..., n_channels)
        In the unit of `covariance`. It does not depend on the gains of the other channels.
    """
    power = np.diagonal(covariance, axis1=-2, axis2=-1)
    scale = np.sqrt(np.where(power > 0, power, 1.0))
    correlation = covariance / (scale[..., :, np.newaxis] * scale[..., np.newaxis, :])
    precision = np.linalg.inv(correlation + RIDGE * np.eye(power.shape[-1]))
    return np.asarray(power / np.diagonal(precision, axis1=-2, axis2=-1))
