"""Raise errors that name the file, and withhold library messages, which may quote a header."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.readers.files import install_hint


@contextmanager
def as_read_error(location: str) -> Iterator[None]:
    """Turn any exception into a ReadError that begins with the file's location.

    Of a library's exception only the type is kept, as its text may hold a patient's name.
    """
    try:
        with np.errstate(all="ignore"):  # an absurd gain gives inf, which the analyses tolerate
            yield
    except ReadError as error:
        raise type(error)(f"{location}: {error}") from None
    except UsageError as error:
        raise ReadError(str(error)) from None
    except MemoryError:
        raise ReadError(f"{location}: too large for this machine's memory; read windows") from None
    except FileNotFoundError:
        raise ReadError(f"{location}: the file is missing; copy it again") from None
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise ReadError(f"{location}: {error.strerror}; check the file and its disk") from None
        cause = f"damaged, or not in the format that its name says ({type(error).__name__})"
        raise ReadError(f"{location}: {cause}; copy or export it again") from None


def load_library(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        hint = install_hint("clinical")
        raise ReadError(f"this format needs the clinical extra; {hint}") from None


@contextmanager
def silenced(library: str) -> Iterator[list[warnings.WarningMessage]]:
    """Collect the library's warnings, and drop its log records."""
    logger = logging.getLogger(library)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    finally:
        logger.disabled = was_disabled
