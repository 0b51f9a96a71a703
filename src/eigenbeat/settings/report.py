"""The `[report]` settings."""

from pydantic import Field

from eigenbeat.settings.section import Section


class ReportSettings(Section):
    """The HTML report. Every record is on the cohort page; these say which get their own."""

    n_worst: int = Field(default=30, ge=0)
    """Pages for this many records from the top of the list of those that need a look."""

    n_sampled: int = Field(default=20, ge=0)
    """Pages for this many of the others, chosen by a hash of their names."""
