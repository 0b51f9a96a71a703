"""The `[rhythm]` settings."""

from eigenbeat.settings.section import Section


class RhythmSettings(Section):
    """Heart rate, intervals and their variability."""
