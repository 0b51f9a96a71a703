"""The cleaned and the separated signals, as recordings that are computed when they are read."""

from bisect import bisect_right

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.recording import Recording, Window
from eigenbeat.dsp.filters import bridge_gaps
from eigenbeat.dsp.mains.lines import BLOCK_S, find_mains
from eigenbeat.dsp.mains.removal import estimate_hum
from eigenbeat.ecg.separation.lazy import derived_recording
from eigenbeat.ecg.separation.settings import SeparationSettings
from eigenbeat.ecg.separation.sources import learn_blocks, without_baseline

MAINS_MARGIN_S = 1.0  # the fit is least sure at its ends
BASELINE_MARGIN_S = 5.0  # the baseline filter settles to a millionth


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
