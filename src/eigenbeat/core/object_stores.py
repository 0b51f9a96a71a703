"""Tell a missing key from a forbidden one, for credentials that are limited to a prefix."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def absence_checked(store: Any, path: str) -> Iterator[None]:
    """Raise FileNotFoundError where S3 denies access to a key only because there is none.

    It does so to credentials that may list a prefix, and not the whole bucket.
    """
    try:
        yield
    except PermissionError:
        if "s3" in store.protocol and not _is_listed(store, path):
            raise FileNotFoundError(path) from None
        raise


def _is_listed(store: Any, path: str) -> bool:
    folder, _, name = path.rpartition("/")
    try:
        return path in store.find(folder, prefix=name)
    except PermissionError:  # the path may be the permitted prefix itself
        store.isdir(path)  # raises if nothing here is permitted
        return False
