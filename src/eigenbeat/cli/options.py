"""The options that several commands share."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter, validators

if TYPE_CHECKING:
    from eigenbeat.settings import Settings

Sources = Annotated[
    list[str],
    Parameter(name="SOURCE", help="Folders, records, globs, physionet:NAME or fsspec URLs."),
]
Out = Annotated[str, Parameter(help="The result folder: a path or an fsspec URL.")]
Results = Annotated[str, Parameter(name="DIR", help="A result folder.")]
Prune = Annotated[bool, Parameter(help="Remove the rows of records that are gone or renamed.")]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Choices:
    steps: str | None = None
    """Some of detection,separation,spectral,quality. By default, all."""

    config: Path | None = None
    """A TOML file of settings."""

    set: list[str] = field(default_factory=list)
    """A setting, as key=value. May be repeated; overrides --config."""

    model: str | None = None
    """A population model made by fit."""

    fs: float | None = None
    """The sampling rate in Hz of files that state none."""

    def settings(self) -> "Settings":
        from eigenbeat.settings import Settings
        from eigenbeat.settings.loading import parse_assignments, read_config
        from eigenbeat.store.files import absolute_location

        flags = {"run.steps": self.steps, "run.model": self.model, "read.fs_hz": self.fs}
        given = {key: value for key, value in flags.items() if value is not None}
        chosen = Settings().with_values(read_config(self.config) if self.config else {})
        chosen = chosen.with_values(parse_assignments(self.set) | given)
        if chosen.run.model is None:
            return chosen
        return chosen.with_values({"run.model": absolute_location(chosen.run.model)})


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Compute:
    workers: Annotated[int | None, Parameter(validator=validators.Number(gte=1))] = None
    """Worker processes. By default, one for each core."""

    scheduler: str | None = None
    """The address of a Dask scheduler to run on, such as tcp://host:8786."""


DEFAULTS, LOCAL = Choices(), Compute()


def flow_arguments(sources: list[str], out: str, settings: "Settings") -> dict[str, Any]:
    """With paths that mean the same in any working directory."""
    from eigenbeat.store.files import absolute_location

    def anchored(source: str) -> str:
        is_path = source and "://" not in source and not source.startswith("physionet:")
        return str(Path(source).expanduser().absolute()) if is_path else source

    return {
        "sources": list(map(anchored, sources)),
        "out": absolute_location(out),
        "settings": settings.model_dump(mode="json", exclude_unset=True),
    }
