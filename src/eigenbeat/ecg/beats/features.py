"""What the networks see of a candidate: statistics around it, against its own.

All are logarithms of ratios or of signal-to-noise ratios, so none depends on the unit, the
polarity or the order of the leads.
"""

import numpy as np

from eigenbeat.ecg.beats.tracks import padded, pooled_max, running_median
from eigenbeat.subspace.arrays import Indices, Matrix, Vector

# For each width in cells of 32 ms, where the spans begin whose maxima are shown. They widen with
# distance: the complex itself, then P and T waves, then the neighbouring beats.
SPANS = {
    1: (-2, -1, 1, 2),
    2: (-6, -4, 3, 5),
    4: (-14, -10, 7, 11),
    16: (-30, 15),
    64: (-94, 31),
}
REACH = 96
LEVEL_CELLS = 64  # 2 s: nearly always holds a beat
LEVEL_REACH = 2  # the level to one side is the median of five such maxima
CLIP = 8.0


def surroundings(track: Vector, cells: Indices) -> Matrix:
    """Rows of features, with a column for each of `cells`. `track` is on a logarithmic scale."""
    largest = padded(track, REACH, -np.inf)
    own = np.maximum(
        np.maximum(largest[REACH - 1 :][cells], largest[REACH + 1 :][cells]), track[cells]
    )
    rows, width = [track[cells]], 1
    for wanted, starts in SPANS.items():
        while width < wanted:
            largest, width = np.maximum(largest[width:], largest[:-width]), 2 * width
        rows += [largest[REACH + start :][cells] for start in starts]
    maxima = pooled_max(track, LEVEL_CELLS)
    levels, block = running_median(maxima, LEVEL_REACH), cells // LEVEL_CELLS
    rows += [levels.take(block + side * LEVEL_REACH, mode="clip") for side in (-1, 1)]
    rows.append(np.full(len(cells), np.sort(maxima)[len(maxima) // 2]))
    return (np.array(rows) - own).clip(-CLIP, CLIP)
