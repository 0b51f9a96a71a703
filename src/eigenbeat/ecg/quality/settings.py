"""The `[quality]` settings."""

from typing import Literal

from pydantic import Field

from eigenbeat.core.section import Section

Method = Literal["residual", "annihilator"]


class QualitySettings(Section):
    """Signal quality."""

    method: Method = "residual"
    """`residual` grades each lead by what the subspaces of its beats and of the other leads leave
    unexplained. `annihilator` is the rule of Nair and Marziliano, as published."""

    window_s: float = Field(default=10.0, ge=4, le=60)
    """Longest window that gets one verdict. A record is cut into equal windows."""
