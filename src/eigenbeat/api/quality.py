"""Signal quality in one call."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from eigenbeat.core.arrays import Mask, Vector
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.detection.detector import find_beats
from eigenbeat.ecg.detection.settings import DetectionSettings, Preset
from eigenbeat.ecg.quality.assessment import assess
from eigenbeat.ecg.quality.settings import Method, QualitySettings


@dataclass(frozen=True)
class Quality:
    """`score`, `noisy` and `reason` have an entry for each lead.

    `score` is the mean over the windows, from 0 to 1, where 1 is clean; it is NaN for a signal too
    short to judge. A lead is `noisy` when it is flagged at least half of the time, and only then
    has a `reason`. `acceptable` says whether the signal as a whole is fit to be read, and
    `usable_share` for how much of the time its beats can be trusted.
    """

    score: Vector
    noisy: Mask
    reason: tuple[str | None, ...]
    acceptable: bool
    usable_share: float


def assess_quality(
    signal: ArrayLike, fs: float, *, method: Method = "residual", preset: Preset = "human"
) -> Quality:
    """Grade each lead of `signal`, of shape (n_samples, n_leads), in mV, sampled at `fs` Hz.

    `method="annihilator"` is the rule of Nair and Marziliano as published. `preset` is that of
    `detect_beats`. For a verdict on each window, see the `quality` table of `analyze`.
    """
    settings = QualitySettings.from_options({"method": method})
    recording = Recording.from_array(signal, fs)
    beats = find_beats(recording, DetectionSettings.from_options({"preset": preset}))
    found = assess(recording, beats.samples, settings)
    return Quality(
        score=found.lead_scores,
        noisy=found.noisy_leads,
        reason=found.lead_reasons,
        acceptable=found.objection is None,
        usable_share=found.usable_share,
    )
