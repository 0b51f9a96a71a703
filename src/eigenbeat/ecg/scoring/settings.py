"""The `[scoring]` settings."""

from pydantic import Field

from eigenbeat.core.section import Section


class ScoringSettings(Section):
    """Comparison with reference labels."""

    tolerance_ms: float = Field(default=150.0, gt=0, le=1000)
    """How far a detected beat may be from its reference beat. 150 ms is the usual rule."""

    strict_tolerance_ms: float = Field(default=50.0, gt=0, le=1000)
    """Beats are scored again at this tolerance, which shows whether the marks sit on the QRS."""

    fetal_tolerance_ms: float = Field(default=50.0, gt=0, le=1000)
    """How far a detected fetal beat may be from its reference beat."""
