"""The `[detection]` settings."""

from eigenbeat.settings.section import Section


class DetectionSettings(Section):
    """Beat detection."""
