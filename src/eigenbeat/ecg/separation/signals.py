"""The cleaned and the separated signals, as recordings that are computed when they are read."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.recording import Recording, Window
from eigenbeat.dsp.filters import bridge_gaps
from eigenbeat.dsp.mains.lines import BLOCK_S, find_mains
from eigenbeat.dsp.mains.removal import estimate_hum
from eigenbeat.ecg.separation.settings import SeparationSettings
from eigenbeat.ecg.separation.sources import learn_blocks, without_baseline

MAINS_MARGIN_S = 1.0  # the fit is least sure at its ends
BASELINE_MARGIN_S = 5.0  # the baseline filter settles to a millionth


def derived_recording(
    recording: Recording,
    leads: Sequence[str],
    compute: Callable[[Window], Matrix],
    block_s: float,
    margin_s: float,
) -> Recording:
    """A recording whose blocks are computed on demand, each from its window with margins.

    The blocks are fixed, so a sample never depends on how it was asked for.
    """
    # A recording with no leads has the same windows, and reads nothing.
    empty = replace(recording, leads=(), _load=lambda start, stop: np.empty((stop - start, 0)))
    windows = list(empty.windows(block_s, margin_s))
    starts = [window.start for window in windows]

    @lru_cache(maxsize=3)
    def block(k: int) -> Matrix:
        window = windows[k]
        signal = recording.window(window.offset, window.offset + len(window.signal))
        return compute(replace(window, signal=signal))[window.own]

    def load(start: int, stop: int) -> Matrix:
        first, end = bisect_right(starts, start) - 1, bisect_right(starts, stop - 1)
        samples = np.concatenate([block(k) for k in range(first, end)])
        return samples[start - starts[first] : stop - starts[first]]

    return replace(recording, leads=tuple(leads), _load=load)


def cleaned_signal(recording: Recording) -> Recording:
    """The same leads without mains interference. A block that has none is left as it is."""

    def compute(window: Window) -> Matrix:
        bridged = bridge_gaps(window.signal)
        mains = find_mains(bridged, recording.fs)
        if mains is None:
            return window.signal
        return window.signal - estimate_hum(bridged, recording.fs, mains)[0]

    return derived_recording(recording, recording.leads, compute, BLOCK_S, MAINS_MARGIN_S)


def separated_signal(recording: Recording, settings: SeparationSettings) -> Recording:
    """The sources of the `sources` table. All are NaN where a lead that has weight is missing."""
    learned = [(block.start, block.basis.directions) for block in learn_blocks(recording, settings)]
    learned = learned or [(0, np.eye(recording.n_leads))]

    def compute(window: Window) -> Matrix:
        latest = bisect_right(learned, window.start, key=lambda block: block[0]) - 1
        sources = without_baseline(window.signal, recording.fs) @ learned[max(latest, 0)][1]
        missing = ~np.isfinite(window.signal)
        absent = missing.all(axis=0)  # such a lead adds nothing, so it need not spoil the rest
        sources[missing[:, ~absent].any(axis=1) | absent.all()] = np.nan
        return sources

    names = [f"source_{k + 1}" for k in range(recording.n_leads)]
    return derived_recording(recording, names, compute, settings.block_s, BASELINE_MARGIN_S)
