"""The `[report]` settings."""

from pydantic import Field

from eigenbeat.core.section import Section


class ReportSettings(Section):
    """The HTML report. Every record is on the cohort page; these say which get their own."""

    whole_up_to: int = Field(default=50, ge=0)
    """In a folder of at most this many records, every one has a page."""

    n_worst: int = Field(default=15, ge=0)
    """In a larger one, pages for this many records of those that most need a look."""

    n_sampled: int = Field(default=5, ge=0)
    """Pages for this many of the others, chosen by a hash of their names."""
