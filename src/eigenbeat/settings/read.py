"""The `[read]` settings."""

from eigenbeat.settings.section import Section


class ReadSettings(Section):
    """How records are found and read."""
