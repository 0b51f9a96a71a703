"""Typed settings: one section for each step, and a few for the run around them."""

from eigenbeat.settings.detection import DetectionSettings
from eigenbeat.settings.quality import QualitySettings
from eigenbeat.settings.read import ReadSettings
from eigenbeat.settings.report import ReportSettings
from eigenbeat.settings.rhythm import RhythmSettings
from eigenbeat.settings.run import RunSettings
from eigenbeat.settings.scoring import ScoringSettings
from eigenbeat.settings.section import Section
from eigenbeat.settings.separation import SeparationSettings
from eigenbeat.settings.spectral import SpectralSettings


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
