"""Base class of the settings sections, with validation errors that name the key."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo

from eigenbeat.core.errors import UsageError
from eigenbeat.core.setting_errors import Problem, cause_of, key_of, problems_of


class Section(BaseModel):
    """One table of the settings file. The docstring under a field is its line in the manual."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Validate a user's values. A mistake is a UsageError that names the key."""
        try:
            return cls.model_validate(options)
        except ValidationError as error:
            causes = dict.fromkeys(map(cls._explain, problems_of(error)))
            raise UsageError("; ".join(causes)) from None

    @classmethod
    def fields_by_key(cls, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
        """Every setting below this section, with its dotted key."""
        for name, field in cls.model_fields.items():
            if isinstance(field.default, Section):
                yield from field.default.fields_by_key(f"{prefix}{name}.")
            else:
                yield prefix + name, field

    @classmethod
    def _explain(cls, problem: Problem) -> str:
        key, value = key_of(problem), problem["input"]
        if problem["type"] != "extra_forbidden":
            section = cls.model_fields.get(key.partition(".")[0])
            shown = "" if section and section.exclude else f" = {value!r}"  # it may be a secret
            return f"{key}{shown}: {cause_of(problem)}" if key else cause_of(problem)
        while isinstance(value, Mapping) and value:  # an unknown table: name its first key
            name, value = next(iter(value.items()))
            key = f"{key}.{name}"
        return f"unknown setting {key}; did you mean {cls._nearest_key(key)}?"

    @classmethod
    def _nearest_key(cls, key: str) -> str:
        keys = [known for known, _ in cls.fields_by_key()]
        same_name = [known for known in keys if known.split(".")[-1] == key.split(".")[-1]]
        return next(iter(get_close_matches(key, same_name or keys, n=1, cutoff=0)), "none")
