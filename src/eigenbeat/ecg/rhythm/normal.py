"""Which beats are normal, judged by shape and by timing."""

import numpy as np
from scipy import ndimage

from eigenbeat.subspace.arrays import Indices, Mask, Vector

TOLERANCE = 0.2
NEIGHBOURHOOD = 11


def find_normal(rr: Vector, cluster: Indices) -> tuple[Mask, Mask]:
    """The normal beats, and the intervals between them that are neither early nor late."""
    normal = cluster == 0
    nn = normal[:-1] & normal[1:] & np.isfinite(rr)
    usual = ndimage.median_filter(rr[nn], NEIGHBOURHOOD, mode="mirror")
    nn[nn] = np.abs(rr[nn] / usual - 1) <= TOLERANCE
    return normal, nn
