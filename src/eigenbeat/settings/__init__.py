"""Typed settings: one section for each step, and a few for the run around them."""

import json
import os
from collections.abc import Container, Mapping
from typing import Any, Literal, Self

from pydantic import Field, JsonValue, field_validator

from eigenbeat.core.errors import UsageError
from eigenbeat.core.section import Section
from eigenbeat.ecg.classification.settings import ClassificationSettings
from eigenbeat.ecg.detection.settings import DetectionSettings
from eigenbeat.ecg.quality.settings import QualitySettings
from eigenbeat.ecg.rhythm.settings import RhythmSettings
from eigenbeat.ecg.scoring.settings import ScoringSettings
from eigenbeat.ecg.separation.settings import SeparationSettings
from eigenbeat.ecg.spectral.settings import SpectralSettings
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.settings.notify import NotifySettings

StepName = Literal["subspaces", "detection", "separation", "spectral", "quality"]


class RunSettings(Section):
    """Which steps a run stores, its model, its time-outs and its batch size."""

    steps: tuple[StepName, ...] = Field(
        ("detection", "separation", "spectral", "quality"), min_length=1
    )
    """The steps whose tables are stored (`--steps`). What they need of others is computed too."""

    model: str | None = None
    """A population model made by `eigenbeat fit` (`--model`). Unset: the one that is shipped."""

    plugins: tuple[str, ...] = ()
    """Modules that each add [an outside step](plugins.md), such as `["mylab.steps"]`."""

    timeout_s: float = Field(3600.0, gt=0, le=1e6)
    """A record that takes longer than this in one step is given up. Enough for a 14-day Holter."""

    settle_s: float = Field(2.0, ge=0, le=3600)
    """A file must stay unchanged this long before it is read, as a copy in progress does not."""

    batch_values: int = Field(15_000_000, ge=1)
    """Most samples × leads in a batch and its Parquet files: 250 strips of 10 s and 12 leads."""

    @field_validator("steps", "plugins", mode="before")
    @classmethod
    def _split_at_commas(cls, names: Any) -> Any:
        return [name.strip() for name in names.split(",")] if isinstance(names, str) else names

    @field_validator("model", mode="before")
    @classmethod
    def _path_as_text(cls, model: Any) -> Any:
        return os.fspath(model) if isinstance(model, os.PathLike) else model


class ReportSettings(Section):
    """The HTML report. Every record is on the cohort page; these say which get their own."""

    whole_up_to: int = Field(default=50, ge=0)
    """In a folder of at most this many records, every one has a page."""

    n_worst: int = Field(default=15, ge=0)
    """In a larger one, pages for this many records of those that most need a look."""

    n_sampled: int = Field(default=5, ge=0)
    """Pages for this many of the others, chosen by a hash of their names."""


class Settings(Section):
    """Every setting of a run."""

    run: RunSettings = RunSettings()
    read: ReadSettings = ReadSettings()
    detection: DetectionSettings = DetectionSettings()
    classification: ClassificationSettings = ClassificationSettings()
    quality: QualitySettings = QualitySettings()
    rhythm: RhythmSettings = RhythmSettings()
    separation: SeparationSettings = SeparationSettings()
    spectral: SpectralSettings = SpectralSettings()
    scoring: ScoringSettings = ScoringSettings()
    report: ReportSettings = ReportSettings()
    notify: NotifySettings = Field(default=NotifySettings(), exclude=True, repr=False)
    plugins: dict[str, dict[str, JsonValue]] = Field(default={})
    """The settings of [outside steps](plugins.md), by keys such as `plugins.long_rr.limit_ms`."""

    def with_values(self, values: Mapping[str, Any] | None) -> Self:
        """Overridden by `values`, which are by dotted key, by section, or both."""
        if not isinstance(values or {}, Mapping):
            raise UsageError(f"settings is {values!r}; pass a dict, such as {{'read.fs_hz': 500}}")
        return self.from_options(_merged(self.given(), values or {}))

    def given(self) -> dict[str, Any]:
        """The settings that were set, by section. No other listing of them includes `notify`."""
        notify = self.notify.model_dump(mode="json", exclude_unset=True)
        given = self.model_dump(mode="json", exclude_unset=True)
        return given | ({"notify": notify} if notify else {})

    def with_fallbacks(self, values: Mapping[str, Any]) -> Self:
        """Apply `values` only where the user gave none. A default that is given counts too."""
        if not values:
            return self
        chosen = self.by_key(exclude_unset=True)
        return self.with_values({key: value for key, value in values.items() if key not in chosen})

    def by_key(self, *, exclude_unset: bool = False) -> dict[str, Any]:
        """Every setting as a plain value, by dotted key."""
        return flattened(self.model_dump(mode="json", exclude_unset=exclude_unset))

    def departures(self) -> dict[str, Any]:
        """The settings that are not at their defaults, by dotted key."""
        defaults = Settings().by_key()
        return dict(item for item in self.by_key().items() if item not in defaults.items())

    def to_toml(self, left_open: Container[str] = ()) -> str:
        """A file that `--config` reads back the same. TOML has no null: unset is absent.

        The keys in `left_open` are comments unless they were given, so the catalogue still applies.
        """
        given = self.by_key(exclude_unset=True)
        lines_by_section: dict[str, list[str]] = {}
        for key, value in self.by_key().items():
            section, _, name = key.partition(".")
            if value is not None:
                text = json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
                mark = "# " if key in left_open and key not in given else ""
                lines_by_section.setdefault(section, []).append(f"{mark}{name} = {text}\n")
        return "\n".join(f"[{name}]\n{''.join(lines)}" for name, lines in lines_by_section.items())


def _merged(table: object, values: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(table) if isinstance(table, Mapping) else {}
    for key, value in values.items():
        name, dot, rest = str(key).partition(".")
        inner = {rest: value} if dot else value
        merged[name] = _merged(merged.get(name), inner) if isinstance(inner, Mapping) else inner
    return merged


def flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = prefix + name
        flat |= flattened(value, f"{key}.") if isinstance(value, dict) else {key: value}
    return flat
