"""Look up, list and read the files behind fsspec URLs, as they are now."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.errors import UsageError
from eigenbeat.core.object_stores import absence_checked
from eigenbeat.readers.checks import INSTALL_EXTRA
from eigenbeat.readers.source import SourceFile

PARALLEL_REQUESTS = 16  # a request to an object store is nearly all waiting
# What each store calls the detail that changes with a file; hashes of the content come first.
_STAMP_KEYS = ("ETag", "etag", "md5Hash", "sha", "CRC")
_TIME_KEYS = ("LastModified", "last_modified", "mtime", "modify", "created")


def is_remote(location: str) -> bool:
    return "://" in location


def is_web(location: str) -> bool:
    return location[:8].lower().startswith(("http://", "https://"))


def without_query(location: str) -> str:
    """A web address may end in a signature or in `?download`, which is no part of a file's name."""
    return location.partition("?")[0] if is_web(location) else location


@contextmanager
def remote(url: str) -> Iterator[tuple[Any, str]]:
    """A URL's fsspec file system and the path within it. The client's errors become OSError."""
    try:
        store, path = _file_system(url)
    except ImportError as error:
        way_out = INSTALL_EXTRA.format("s3") if url.startswith("s3") else error
        raise UsageError(f"{url}: the package for this kind of URL is missing; {way_out}") from None
    except ValueError as error:
        raise UsageError(f"{url}: {error}") from None
    try:
        store.invalidate_cache()  # fsspec keeps a client, with its listings, for the whole process
        yield store, path
    except OSError:
        raise
    except Exception as error:
        raise OSError(without_credentials(f"{url}: {error}")) from error


def remote_file(url: str) -> SourceFile | None:
    with suppress(FileNotFoundError), remote(url) as (store, path), absence_checked(store, path):
        if (details := store.info(path))["type"] == "file":
            return _described(url, details)
    return None


def remote_exists(url: str) -> bool:
    with suppress(FileNotFoundError), remote(url) as (store, path), absence_checked(store, path):
        return bool(store.exists(path))
    return False


def remote_files(folder: str) -> dict[str, SourceFile]:
    """Every file below a folder, by its path there."""
    listed = {}
    with suppress(FileNotFoundError), remote(folder) as (store, path), absence_checked(store, path):
        listed = store.find(path, detail=True)
    names = {key.removeprefix(path).lstrip("/"): details for key, details in listed.items()}
    return {
        name: _described(f"{folder}/{name}", details)
        for name, details in names.items()
        if details["type"] == "file"
    }


def _file_system(url: str) -> tuple[Any, str]:
    if is_web(url):
        from eigenbeat.readers.web import WebFileSystem

        return WebFileSystem(), url
    import fsspec

    store, path = fsspec.url_to_fs(url)
    return store, path


def _described(url: str, details: Mapping[str, Any]) -> SourceFile:
    """Where a store gives no sign of change, the stamp is new each time, so the bytes decide."""
    signs = (details[key] for key in (*_STAMP_KEYS, *_TIME_KEYS) if details.get(key))
    return SourceFile(url, int(details.get("size") or 0), str(next(signs, uuid.uuid4().hex)))
