"""The `[read]` settings."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from eigenbeat.core.section import Section
from eigenbeat.readers.leads import VOLTAGES, millivolts_per

Annotator = Annotated[str, Field(pattern=r"^[\w-]+(\.[\w-]+)*$")]


class ReadSettings(Section):
    """How records are found and read."""

    fs_hz: float | None = Field(default=None, gt=0, le=1e6)
    """Sampling rate of files that state none (`--fs`). A rate in the file comes first."""

    unit: Literal["V", "mV", "uV", "nV"] | None = None
    """Unit of files that state none, or one that gives an implausible amplitude. Any spelling."""

    gain: float | None = Field(default=None, gt=0)
    """For such files, counts per mV (or per `read.unit`): a value is (count − offset) / gain."""

    offset: float = 0.0
    """For such files, the count that stands for 0 V, such as 512 for a 10-bit converter."""

    leads: tuple[str, ...] = ()
    """The channels to read, by name and in this order. Empty means every ECG lead."""

    variable: str = Field(default="", coerce_numbers_to_str=True)
    """The array or the sheet with the ECG, by name or number, in a file that has several."""

    axes: tuple[Literal["records", "leads", "samples"], ...] = ()
    """What the axes of an array count, where its shape does not tell: `records,leads,samples`."""

    beat_annotator: Annotator = "atr"
    """Extension of the WFDB annotation files that hold the reference beats."""

    fetal_annotator: Annotator = "fqrs"
    """Extension of the WFDB annotation files that hold the reference fetal beats."""

    @field_validator("unit", mode="before")
    @classmethod
    def _spell_unit(cls, unit: object) -> object:
        factor = millivolts_per(unit) if isinstance(unit, str) else None
        return next((name for name in VOLTAGES if VOLTAGES[name] == factor), unit)

    @field_validator("axes")
    @classmethod
    def _check_axes(cls, axes: tuple[str, ...]) -> tuple[str, ...]:
        if axes and ("samples" not in axes or len(set(axes)) < len(axes)):
            raise ValueError("must name the samples, and no axis twice")
        return axes

    @field_validator("leads", "axes", mode="before")
    @classmethod
    def _split_at_commas(cls, leads: object) -> object:
        if isinstance(leads, str):
            return tuple(name.strip() for name in leads.split(",") if name.strip())
        return leads
