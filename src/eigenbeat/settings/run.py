"""The `[run]` settings."""

from typing import Any, Literal

from pydantic import Field, field_validator

from eigenbeat.core.section import Section

StepName = Literal["subspaces", "detection", "separation", "spectral", "quality"]


class RunSettings(Section):
    """Which steps a run stores, its model, its time-outs and its batch size."""

    steps: tuple[StepName, ...] = Field(
        ("detection", "separation", "spectral", "quality"), min_length=1
    )
    """The steps whose tables are stored (`--steps`). What they need of others is computed too."""

    model: str | None = None
    """A population model made by `eigenbeat fit` (`--model`). Unset: the one that is shipped."""

    timeout_s: float = Field(3600.0, gt=0, le=1e6)
    """A record that takes longer than this in one step is given up. Enough for a 14-day Holter."""

    settle_s: float = Field(2.0, ge=0, le=3600)
    """A file must stay unchanged this long before it is read, as a copy in progress does not."""

    batch_values: int = Field(15_000_000, ge=1)
    """Most samples × leads in a batch and its Parquet files: 250 strips of 10 s and 12 leads."""

    @field_validator("steps", mode="before")
    @classmethod
    def _split_at_commas(cls, steps: Any) -> Any:
        return [step.strip() for step in steps.split(",")] if isinstance(steps, str) else steps
