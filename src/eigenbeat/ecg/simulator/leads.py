"""Lead vectors, and the covariance of the noise between leads.

The dipole's axes are Frank's: x points to the left, y to the feet and z to the back.
"""

from collections.abc import Sequence

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import UsageError

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
FRANK_LEADS = ("Vx", "Vy", "Vz")

# The 11 independent channels: I, II and V1 to V6 by Dower's coefficients, then Frank's leads.
_CHANNEL_VECTORS = np.array(
    [
        [0.632, -0.235, 0.059],
        [0.235, 1.066, -0.132],
        [-0.515, 0.157, -0.917],
        [0.044, 0.164, -1.387],
        [0.882, 0.098, -1.277],
        [1.213, 0.127, -0.601],
        [1.125, 0.127, -0.086],
        [0.831, 0.076, 0.230],
        *np.eye(3),
    ]
)
# Einthoven's and Goldberger's leads, as sums of I and II.
_LIMB_LEADS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])
_LEADS_FROM_CHANNELS = np.block([[_LIMB_LEADS, np.zeros((6, 9))], [np.zeros((9, 2)), np.eye(9)]])
# Neighbouring electrodes lie on the same muscles, so their noise is alike.
NEIGHBOUR_CORRELATION = 0.6


def lead_vectors(leads: Sequence[str]) -> Matrix:
    """Shape (n_leads, 3). The leads show `dipole @ lead_vectors(leads).T`."""
    return np.asarray(_leads_from_channels(leads) @ _CHANNEL_VECTORS)


def noise_covariance(leads: Sequence[str]) -> Matrix:
    """Shape (n_leads, n_leads), near 1 on the diagonal; singular with three limb leads or more."""
    mixing = _leads_from_channels(leads)
    return np.asarray(mixing @ neighbour_covariance(len(_CHANNEL_VECTORS)) @ mixing.T)


def neighbour_covariance(n_channels: int) -> Matrix:
    """The correlation of the noise in a row of channels."""
    channels = np.arange(n_channels)
    return np.asarray(NEIGHBOUR_CORRELATION ** np.abs(channels[:, np.newaxis] - channels))


def _leads_from_channels(leads: Sequence[str]) -> Matrix:
    known = STANDARD_LEADS + FRANK_LEADS
    rows = {name.lower(): row for row, name in enumerate(known)}
    if not leads or any(name.lower() not in rows for name in leads):
        raise UsageError(f"cannot simulate the leads {leads}; choose from {', '.join(known)}")
    return _LEADS_FROM_CHANNELS[[rows[name.lower()] for name in leads]]
