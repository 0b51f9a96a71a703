"""Beat detection in one call."""

from typing import Any

from numpy.typing import ArrayLike

from eigenbeat.ecg.beats import Beats, find_beats
from eigenbeat.recording import Recording
from eigenbeat.settings.detection import DetectionSettings, Preset


def detect_beats(
    signal: ArrayLike, fs: float, *, preset: Preset = "human", **options: Any
) -> Beats:
    """Find the heartbeats in all leads jointly."""
    settings = DetectionSettings.from_options({"preset": preset, **options})
    return find_beats(Recording.from_array(signal, fs), settings)
