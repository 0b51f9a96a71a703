"""How much mains interference a whole recording has."""

import math
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.recording import Recording
from eigenbeat.dsp.filters import bridge_gaps
from eigenbeat.dsp.mains.lines import BLOCK_S, Mains, find_mains

EVERY_S = 60.0  # a block from each minute shows how the interference comes and goes


@dataclass(frozen=True)
class MainsSurvey:
    """The block with the strongest interference, and the share of blocks that have any."""

    worst: Mains
    share: float


def survey_mains(recording: Recording) -> MainsSurvey | None:
    """None if no block holds mains. `worst` is at the frequency that most blocks agree on."""
    length = round(BLOCK_S * recording.fs)
    n_blocks = math.ceil(recording.duration_s / EVERY_S)
    middles = (np.arange(n_blocks) + 0.5) * recording.n_samples / max(n_blocks, 1)
    starts = (middles - length / 2).clip(0).astype(int).tolist()
    blocks = (bridge_gaps(recording.window(start, start + length)) for start in starts)
    found = [mains for block in blocks if (mains := find_mains(block, recording.fs))]
    if not found:
        return None
    grids = [mains.nominal_hz for mains in found]
    worst = max(found, key=lambda mains: (grids.count(mains.nominal_hz), mains.rms))
    return MainsSurvey(worst, len(found) / n_blocks)
