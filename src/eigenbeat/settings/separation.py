"""The `[separation]` settings."""

from eigenbeat.settings.section import Section


class SeparationSettings(Section):
    """Source separation, mains and the fetal ECG."""
