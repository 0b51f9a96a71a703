"""The settings that say who is told of a failure."""

import os
import shlex
from typing import Any

from pydantic import Field, field_validator

from eigenbeat.core.section import Section


class NotifySettings(Section):
    """They change no result and may hold a secret, so they are neither stored nor logged."""

    block: str | None = None
    """A Prefect block that is [told of failures](production.md#being-told-of-failures), such as
    `slack-webhook/ecg`."""

    command: tuple[str, ...] = ()
    """A program with its arguments, which gets the same message on standard input. No shell is
    used. Unset: the variable `EIGENBEAT_NOTIFY_COMMAND`."""

    timeout_s: float = Field(default=30.0, gt=0, le=3600)
    """The block and the command are each given up after this long."""

    @field_validator("block")
    @classmethod
    def _has_type_and_name(cls, block: str | None) -> str | None:
        if block is not None and (block.count("/") != 1 or not all(block.split("/"))):
            raise ValueError("should be a block's type and name, such as slack-webhook/ecg")
        return block

    @field_validator("command", mode="before")
    @classmethod
    def _split_into_words(cls, command: Any) -> Any:
        if isinstance(command, list | tuple):
            return [os.fspath(word) if isinstance(word, os.PathLike) else word for word in command]
        if isinstance(command, os.PathLike):
            return [os.fspath(command)]
        try:
            return shlex.split(command) if isinstance(command, str) else command
        except ValueError:
            raise ValueError("has a quote that is not closed") from None


def is_notify_key(key: object) -> bool:
    """Whether it names this section, or one of its settings."""
    return str(key).partition(".")[0] == "notify"
