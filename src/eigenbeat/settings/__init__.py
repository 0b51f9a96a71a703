"""Typed settings: one section for each step, and a few for the run around them."""

from eigenbeat.core.section import Section
from eigenbeat.ecg.detection.settings import DetectionSettings
from eigenbeat.ecg.quality.settings import QualitySettings
from eigenbeat.ecg.rhythm.settings import RhythmSettings
from eigenbeat.ecg.scoring.settings import ScoringSettings
from eigenbeat.ecg.separation.settings import SeparationSettings
from eigenbeat.ecg.spectral.settings import SpectralSettings
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.settings.report import ReportSettings
from eigenbeat.settings.run import RunSettings


class Settings(Section):
    """Every setting of a run."""

    run: RunSettings = RunSettings()
    read: ReadSettings = ReadSettings()
    detection: DetectionSettings = DetectionSettings()
    quality: QualitySettings = QualitySettings()
    rhythm: RhythmSettings = RhythmSettings()
    separation: SeparationSettings = SeparationSettings()
    spectral: SpectralSettings = SpectralSettings()
    scoring: ScoringSettings = ScoringSettings()
    report: ReportSettings = ReportSettings()
