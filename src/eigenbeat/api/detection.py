"""Beat detection in one call."""

from numpy.typing import ArrayLike

from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.detection.detector import SLOWEST_HZ, Beats, find_beats
from eigenbeat.ecg.detection.settings import DetectionSettings, Preset


def detect_beats(signal: ArrayLike, fs: float, *, preset: Preset = "human") -> Beats:
    """Find the heartbeats in all leads jointly.

    `signal` has shape (n_samples, n_leads), in any unit, with NaN for a missing sample; a 1-D
    signal is one lead. `fs` is in Hz. `preset` is "human", "fetal" or "small_animal". A signal
    that is flat, is only noise, or is shorter than half a second has no beats.
    """
    settings = DetectionSettings.from_options({"preset": preset})
    recording = Recording.from_array(signal, fs)
    if fs < (slowest_hz := SLOWEST_HZ * settings.speed):
        raise UsageError(
            f"fs is {fs:g} Hz, too low to show a QRS complex; "
            f"the {preset} preset needs at least {slowest_hz:g} Hz"
        )
    return find_beats(recording, settings)
