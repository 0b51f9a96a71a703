"""What one record adds to a population model."""

from typing import TYPE_CHECKING

import numpy as np

from eigenbeat.core.recording import Recording
from eigenbeat.ecg.analysis import Analysis
from eigenbeat.ecg.detection.tables import BEATS
from eigenbeat.ecg.detection.waves.delineation import Waves
from eigenbeat.ecg.quality.step import noisy_spans
from eigenbeat.ecg.subspaces.population_sums import PopulationSums, sum_record

if TYPE_CHECKING:
    from eigenbeat.settings import Settings

BOUNDARIES = ("p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_offset")


def record_sums(recording: Recording, settings: "Settings") -> PopulationSums:
    """The sums over the windows in which no lead is flagged. They are small, and add up with `+`.

    One bad lead is enough to leave a window out, since every lead enters the sums.
    """
    analysis = Analysis(recording, settings)
    beats = analysis.tables("detection")[BEATS.name]
    bad = noisy_spans(analysis.tables("quality"), recording.fs, recording.leads)
    waves = Waves(**{name: np.asarray(beats[name], dtype=float) for name in BOUNDARIES})
    samples, cluster = np.asarray(beats["sample"]), np.asarray(beats["cluster"])
    return sum_record(recording, samples, cluster, waves, bad, settings.detection.speed)
