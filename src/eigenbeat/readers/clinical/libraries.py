"""Using the optional libraries without passing on what they say, as that may quote a header."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.files import install_hint


def load_library(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        hint = install_hint("clinical")
        raise ReadError(f"this format needs the clinical extra; {hint}") from None


@contextmanager
def hushed(library: str) -> Iterator[list[warnings.WarningMessage]]:
    """Collect the library's warnings, and drop its log records."""
    logger = logging.getLogger(library)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    finally:
        logger.disabled = was_disabled
