"""Gather the readers' warnings about a file, to show them with its record."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler


@contextmanager
def collected_warnings() -> Iterator[BufferingHandler]:
    """Its `buffer` has the warnings of the block, which each begin with a path."""
    handler, logger = BufferingHandler(capacity=1000), logging.getLogger("eigenbeat")
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield handler
    finally:
        logger.removeHandler(handler)


@contextmanager
def without_warnings() -> Iterator[None]:
    """For opening a record again, whose warnings are stored. Other threads keep theirs."""
    logger, thread = logging.getLogger("eigenbeat"), threading.get_ident()

    def is_anothers(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(is_anothers)
    try:
        yield
    finally:
        logger.removeFilter(is_anothers)


def without_path(warning: logging.LogRecord) -> str:
    """The path that it begins with may be that of a temporary copy."""
    path = next(iter(warning.args or ()), "")
    return warning.getMessage().removeprefix(f"{path}: ")
