"""The `[scoring]` settings."""

from eigenbeat.settings.section import Section


class ScoringSettings(Section):
    """Comparison with reference labels."""
