"""One record's share of a population model, from its clean windows."""

from typing import TYPE_CHECKING

from eigenbeat.core.recording import Recording
from eigenbeat.ecg.analysis import Analysis
from eigenbeat.ecg.quality.step import noisy_spans
from eigenbeat.ecg.subspaces.population_sums import PopulationSums, sum_record

if TYPE_CHECKING:
    from eigenbeat.settings import Settings


def record_sums(recording: Recording, settings: "Settings") -> PopulationSums:
    """The sums over the windows in which no lead is flagged. They are small, and add up with `+`.

    One bad lead is enough to leave a window out, since every lead enters the sums.
    """
    quality = Analysis(recording, settings).tables("quality")
    noisy = noisy_spans(quality, recording.fs, recording.leads)
    return sum_record(recording, settings.detection.speed, noisy)
