"""`physionet:NAME`: an open database, downloaded once into the user's cache and verified."""

import hashlib
import logging
import os
import re
import threading
import time
import tomllib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from http import HTTPStatus
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import requests
from filelock import FileLock
from fsspec.utils import glob_translate

from eigenbeat.core.errors import UsageError
from eigenbeat.readers.locations import stays_inside
from eigenbeat.system.user_folders import user_cache

DEFAULT_URL = "https://physionet.org/files"
PARALLEL_DOWNLOADS = 8
PAUSES_S = (0.5, 2.0, 5.0, 15.0)  # before each new attempt
TIMEOUT_S = 30.0  # of silence, not of a whole file
MAX_RETRY_AFTER_S = 120.0
PROGRESS_EVERY_S = 10.0
_CHUNK_BYTES = 2**16
_SUMS, _LICENCE = "SHA256SUMS.txt", "LICENSE.txt"
_MAX_SUMS_BYTES = 2**28  # 1.6 million files of MIMIC-IV-ECG, at some 110 bytes a line
_SUM_LINE = re.compile(r"([0-9a-f]{64}) [ *]?(?:\./)?(.+)")
_SOURCE = re.compile(r"physionet:(?://)?([a-z0-9][a-z0-9_-]{0,63})(?:/(\d+(?:\.\d+){1,2}))?/?")
_PHYSIONET_CITATION = (
    'Goldberger et al., "PhysioBank, PhysioToolkit, and PhysioNet: Components of a new research '
    'resource for complex physiologic signals", Circulation 101(23), 2000'
)

logger = logging.getLogger("eigenbeat")


class Database(NamedTuple):
    """The records lie below `folder`, in the files that match one of the globs `include`."""

    name: str
    version: str = "1.0.0"
    title: str = ""
    licence: str = ""
    citation: str = ""
    folder: str = ""
    include: Sequence[str] = ("**",)
    settings: Mapping[str, Any] = {}  # by dotted key; they apply where the user has set nothing


class _TransferError(Exception):
    """A file that could not be fetched. Another attempt is made if `retry_after_s` is a number."""

    def __init__(self, cause: str, retry_after_s: float | None = None) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


def catalogue() -> dict[str, Database]:
    """Each known database under its name and its aliases."""
    entries = tomllib.loads((files("eigenbeat.data") / "catalogue.toml").read_text("utf-8"))
    known: dict[str, Database] = {}
    for name, entry in entries.items():
        aliases = entry.pop("aliases", [])
        known |= dict.fromkeys([name, *aliases], Database(name, **entry))
    return known


def catalogued_keys() -> set[str]:
    """The settings for which giving the default differs from giving nothing."""
    return {key for database in catalogue().values() for key in database.settings}


def fetch(source: str) -> tuple[Database, Path]:
    """The database that a source names, and the folder of its records in the cache."""
    if not (parts := _SOURCE.fullmatch(source.lower())):
        forms = "physionet:NAME or physionet:NAME/VERSION, as in physionet:mitdb"
        raise UsageError(f"{source}: write {forms}")
    database = catalogue().get(parts[1], Database(parts[1]))
    if parts[2] not in (None, database.version):  # it may keep its records in another folder
        database = database._replace(version=parts[2], folder="", include=("**",))
    source, version = f"physionet:{database.name}", database.version
    copy = user_cache() / "physionet" / database.name / version
    try:
        copy.mkdir(parents=True, exist_ok=True)
        with FileLock(copy / ".lock"), requests.Session() as session:
            _Download(database, copy, session).update()
    except _TransferError as error:
        raise UsageError(f"{source}: {error}; run again to resume the download") from None
    except OSError as error:
        raise UsageError(
            f"{source}: cannot write to {copy} ({error.strerror}); "
            "make room there, or set EIGENBEAT_CACHE to another folder"
        ) from None
    page, own = f"https://physionet.org/content/{database.name}/{version}/", copy / _LICENCE
    licence = database.licence or f"see {own if own.exists() else page}"
    works = f"{database.citation or f'the works named at {page}'}; and {_PHYSIONET_CITATION}"
    title = database.title or database.name
    logger.info("%s %s. Licence: %s. Please cite: %s.", title, version, licence, works)
    return database, copy / database.folder


class _Download:
    """Fetches files with retries and resumption. fsspec's HTTP client does neither."""

    def __init__(self, database: Database, copy: Path, session: requests.Session) -> None:
        self._database, self._copy, self._session = database, copy, session
        mirror = (os.environ.get("EIGENBEAT_PHYSIONET_URL") or DEFAULT_URL).rstrip("/")
        self._url = f"{mirror}/{database.name}/{database.version}"
        self._stopped = threading.Event()  # ends the downloads of all threads

    def update(self) -> None:
        """Download what is missing or damaged. A whole copy needs no network."""
        listing, verified = self._copy / f".{_SUMS}", self._copy / ".verified"
        if not listing.exists():
            verified.unlink(missing_ok=True)
            self._download(_SUMS, listing, None)
        verified_ns = verified.stat().st_mtime_ns if verified.exists() else 0
        prefix = f"{self._database.folder}/" if self._database.folder else ""
        globs = [_LICENCE, *(prefix + glob for glob in self._database.include)]
        included = re.compile("|".join(map(glob_translate, globs)))
        needed = {}
        for name, digest in _parse_sums(listing).items():
            # Discovery ignores hidden files, and the cache's own are hidden.
            if included.match(name) and "/." not in f"/{name}":
                path = self._copy / name
                is_unchanged = path.is_file() and path.stat().st_ctime_ns < verified_ns
                if not (is_unchanged or (path.is_file() and _sha256(path) == digest)):
                    needed[name] = digest
        try:
            if needed:
                self._download_all(needed)
        except _TransferError:
            listing.unlink()  # the list may be what is wrong
            raise
        verified.touch()

    def _download_all(self, sums: Mapping[str, str]) -> None:
        copy = self._copy
        logger.info("Downloading %d files of %s into %s", len(sums), self._database.name, copy)
        pool, logged_at = ThreadPoolExecutor(PARALLEL_DOWNLOADS), time.monotonic()
        try:
            jobs = [pool.submit(self._download, name, copy / name, sums[name]) for name in sums]
            for n_done, job in enumerate(as_completed(jobs), start=1):
                job.result()
                if time.monotonic() - logged_at > PROGRESS_EVERY_S or n_done == len(jobs):
                    logger.info("Downloaded and verified %d of %d files", n_done, len(jobs))
                    logged_at = time.monotonic()
        finally:
            self._stopped.set()
            pool.shutdown(cancel_futures=True)

    def _download(self, name: str, target: Path, digest: str | None) -> None:
        """The file gets its name once it is verified. Only the list of sums has no digest."""
        part = target.with_name(f".{target.name}.part")
        target.parent.mkdir(parents=True, exist_ok=True)
        pauses, furthest = list(PAUSES_S), _size(part)
        while not self._stopped.is_set():
            try:
                self._fetch_rest(name, part)
                _verify(part, digest)
                part.replace(target)
                return
            except _TransferError as error:
                if error.retry_after_s is None:
                    raise
                cause, wait_s = str(error), error.retry_after_s
            except requests.RequestException as error:
                cause, wait_s = f"the connection failed ({type(error).__name__})", 0.0
            if _size(part) > furthest:  # an attempt that made progress is not counted
                furthest = _size(part)
            elif pauses:
                self._stopped.wait(max(pauses.pop(0), wait_s))
            else:
                raise _TransferError(f"{name}: {cause}, in {len(PAUSES_S) + 1} attempts")
        raise _TransferError(f"{name}: stopped")

    def _fetch_rest(self, name: str, part: Path) -> None:
        url, offset = f"{self._url}/{quote(name)}", _size(part)
        headers = {"Accept-Encoding": "identity", "Range": f"bytes={offset}-" if offset else None}
        with self._session.get(url, headers=headers, stream=True, timeout=TIMEOUT_S) as response:
            if offset and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # the file is here already
            self._check_status(name, response)
            is_resumed = response.status_code == HTTPStatus.PARTIAL_CONTENT
            with part.open("ab" if is_resumed else "wb") as file:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    if self._stopped.is_set():
                        raise _TransferError(f"{name}: stopped")
                    if name == _SUMS and file.tell() + len(chunk) > _MAX_SUMS_BYTES:
                        raise _TransferError(f"{name} is larger than {_MAX_SUMS_BYTES >> 20} MiB")
                    file.write(chunk)

    def _check_status(self, name: str, response: requests.Response) -> None:
        status = response.status_code
        if status == HTTPStatus.NOT_FOUND and name == _SUMS:
            raise UsageError(
                f"physionet:{self._database.name}: no open database of this name has a version "
                f"{self._database.version}; write physionet:NAME/VERSION, or one of: "
                + ", ".join(dict.fromkeys(known.name for known in catalogue().values()))
            )
        if status == HTTPStatus.NOT_FOUND:
            raise _TransferError(f"{name}: the server has no such file")
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise _TransferError(f"{name}: access is refused, and only open databases are fetched")
        if not response.ok:
            asked = response.headers.get("Retry-After", "")
            wait_s = min(float(asked), MAX_RETRY_AFTER_S) if asked.isdecimal() else 0.0
            raise _TransferError(f"the server answered with status {status}", wait_s)


def _verify(part: Path, digest: str | None) -> None:
    """Delete a damaged download, so that the next attempt starts from its beginning."""
    try:
        if digest is None:
            _parse_sums(part)
        elif _sha256(part) != digest:
            raise _TransferError("its SHA-256 sum is not the published one", retry_after_s=0)
    except _TransferError:
        part.unlink()
        raise


def _parse_sums(path: Path) -> dict[str, str]:
    lines = filter(None, path.read_bytes().decode(errors="replace").splitlines())
    entries = [_SUM_LINE.fullmatch(line) for line in lines]
    if not entries or not all(entries):
        raise _TransferError("it is not a list of checksums", retry_after_s=0)
    sums = {entry[2]: entry[1] for entry in entries if entry}
    if not all(map(stays_inside, sums)):
        raise _TransferError(f"{_SUMS} names a file outside the database, so none is trusted")
    return sums


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
