"""The `[quality]` settings."""

from eigenbeat.settings.section import Section


class QualitySettings(Section):
    """Signal quality."""
