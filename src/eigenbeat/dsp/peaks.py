"""Peaks of sampled curves."""

import numpy as np
from numba.extending import register_jitable

from eigenbeat.core.arrays import Stack


@register_jitable  # compiled loops call it on scalars
def parabolic_peak(before: Stack, top: Stack, after: Stack) -> tuple[Stack, Stack]:
    """The offset from `top` and the height of the parabola's vertex, within half a step.

    The offset is zero where the three values do not curve downward. Negate them for a minimum.
    """
    slope, bend = (after - before) / 2, 2 * top - before - after
    offset = np.minimum(np.maximum(slope / np.maximum(bend, 1e-30), -0.5), 0.5) * (bend > 0)
    return offset, top + offset * (slope - offset * bend / 2)
