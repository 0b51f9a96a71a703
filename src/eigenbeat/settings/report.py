"""The `[report]` settings."""

from eigenbeat.settings.section import Section


class ReportSettings(Section):
    """The HTML report."""
