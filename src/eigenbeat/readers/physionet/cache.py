"""Keep a verified copy of a database in the user's cache."""

import hashlib
import logging
import os
import re
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from pathlib import Path

import requests
from filelock import FileLock
from fsspec.utils import glob_translate

from eigenbeat.core.errors import UsageError
from eigenbeat.readers.files import stays_inside
from eigenbeat.readers.physionet.catalogue import SCHEME, Database, catalogue
from eigenbeat.readers.physionet.download import (
    NotFoundError,
    Server,
    TransferError,
    TransientError,
)
from eigenbeat.system.user_folders import user_cache

DEFAULT_URL = "https://physionet.org/files"
PARALLEL_DOWNLOADS = 8
PROGRESS_EVERY_S = 10.0
_SUMS, _LICENCE = "SHA256SUMS.txt", "LICENSE.txt"
_MAX_SUMS_BYTES = 2**28  # 1.6 million files of MIMIC-IV-ECG, at some 110 bytes a line
_SUM_LINE = re.compile(r"([0-9a-f]{64}) [ *]?(?:\./)?(.+)")
_PHYSIONET_CITATION = (
    'Goldberger et al., "PhysioBank, PhysioToolkit, and PhysioNet: Components of a new research '
    'resource for complex physiologic signals", Circulation 101(23), 2000'
)

logger = logging.getLogger("eigenbeat")


def fetch(database: Database) -> Path:
    """The folder that holds the records. A whole copy needs no network."""
    source = f"{SCHEME}{database.name}"
    copy = user_cache() / "physionet" / database.name / database.version
    url = (os.environ.get("EIGENBEAT_PHYSIONET_URL") or DEFAULT_URL).rstrip("/")
    try:
        copy.mkdir(parents=True, exist_ok=True)
        with FileLock(copy / ".lock"), requests.Session() as session:
            _update(database, copy, Server(f"{url}/{database.name}/{database.version}", session))
    except TransferError as error:
        raise UsageError(f"{source}: {error}; run again to resume the download") from None
    except OSError as error:
        raise UsageError(
            f"{source}: cannot write to {copy} ({error.strerror}); "
            "make room there, or set EIGENBEAT_CACHE to another folder"
        ) from None
    _log_citation(database, copy)
    return copy / database.folder


def _update(database: Database, copy: Path, server: Server) -> None:
    """Download what is missing or damaged. Only files changed since the last check are hashed."""
    sums, verified = copy / f".{_SUMS}", copy / ".verified"
    if not sums.exists():
        verified.unlink(missing_ok=True)
        _download_sums(database, sums, server)
    wanted = _choose(database, _parse_sums(sums))
    verified_ns = verified.stat().st_mtime_ns if verified.exists() else 0

    def is_intact(name: str) -> bool:
        if not (path := copy / name).is_file():
            return False
        return path.stat().st_ctime_ns < verified_ns or _sha256(path) == wanted[name]

    if needed := {name: wanted[name] for name in wanted if not is_intact(name)}:
        logger.info("Downloading %d files of %s into %s", len(needed), database.name, copy)
        try:
            _download_all(needed, copy, server)
        except TransferError:
            sums.unlink()  # the list may be what is wrong
            raise
    verified.touch()


def _download_sums(database: Database, target: Path, server: Server) -> None:
    try:
        server.download(_SUMS, target, _parse_sums, _MAX_SUMS_BYTES)
    except NotFoundError:
        raise UsageError(
            f"{SCHEME}{database.name}: no open database of this name has a version "
            f"{database.version}; write {SCHEME}NAME/VERSION, or one of: "
            + ", ".join(dict.fromkeys(known.name for known in catalogue().values()))
        ) from None


def _parse_sums(path: Path) -> dict[str, str]:
    lines = filter(None, path.read_bytes().decode(errors="replace").splitlines())
    entries = [_SUM_LINE.fullmatch(line) for line in lines]
    if not entries or not all(entries):
        raise TransientError("it is not a list of checksums")
    sums = {entry[2]: entry[1] for entry in entries if entry}
    if not all(map(stays_inside, sums)):
        raise TransferError(f"{_SUMS} names a file outside the database, so none is trusted")
    return sums


def _choose(database: Database, sums: Mapping[str, str]) -> dict[str, str]:
    """Hidden files are left out: discovery ignores them, and the cache's own are hidden."""
    prefix = f"{database.folder}/" if database.folder else ""
    globs = [_LICENCE, *(prefix + glob for glob in database.include)]
    pattern = re.compile("|".join(map(glob_translate, globs)))
    return {n: digest for n, digest in sums.items() if pattern.match(n) and "/." not in f"/{n}"}


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _download_all(sums: Mapping[str, str], copy: Path, server: Server) -> None:
    def verify(name: str, path: Path) -> None:
        if _sha256(path) != sums[name]:
            raise TransientError("its SHA-256 sum is not the published one")

    pool = ThreadPoolExecutor(PARALLEL_DOWNLOADS)
    try:
        jobs = [pool.submit(server.download, n, copy / n, partial(verify, n)) for n in sums]
        logged_at = time.monotonic()
        for n_done, job in enumerate(as_completed(jobs), start=1):
            job.result()
            if time.monotonic() - logged_at > PROGRESS_EVERY_S or n_done == len(jobs):
                logger.info("Downloaded and verified %d of %d files", n_done, len(jobs))
                logged_at = time.monotonic()
    finally:
        server.stopped.set()
        pool.shutdown(cancel_futures=True)


def _log_citation(database: Database, copy: Path) -> None:
    page = f"https://physionet.org/content/{database.name}/{database.version}/"
    own = copy / _LICENCE
    logger.info(
        "%s %s. Licence: %s. Please cite: %s; and %s.",
        database.title or database.name,
        database.version,
        database.licence or f"see {own if own.exists() else page}",
        database.citation or f"the works named at {page}",
        _PHYSIONET_CITATION,
    )
