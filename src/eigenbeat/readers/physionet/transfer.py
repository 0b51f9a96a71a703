"""Fetching files over HTTP: resumed, retried, and named only once their checksum is right."""

import hashlib
import threading
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

import requests

from eigenbeat.core.errors import EigenbeatError

PAUSES_S = (0.5, 2.0, 5.0, 15.0)  # before each new attempt
TIMEOUT_S = 30.0  # of silence, not of a whole file
MAX_RETRY_AFTER_S = 120.0
_CHUNK_BYTES = 2**16
_REFUSALS = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)

T = TypeVar("T")


class TransferError(EigenbeatError):
    """A file that could not be fetched."""


class AbsentError(TransferError):
    """The server has no such file."""


class PassingError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Server:
    """The files below one URL. Each thread keeps its own connection; `close` ends them all."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._sessions: dict[int, requests.Session] = {}
        self._stopped = threading.Event()

    def stop(self) -> None:
        """Make the transfers that are under way give up."""
        self._stopped.set()

    def close(self) -> None:
        for session in self._sessions.values():
            session.close()

    def read(self, name: str, parse: Callable[[bytes], T], max_bytes: int) -> T:
        """A small file. `parse` raises PassingError if it arrived damaged."""

        def attempt() -> T:
            content = bytearray()
            with self._get(name, 0) as response:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    content += chunk
                    if len(content) > max_bytes:
                        raise TransferError(f"{name} is larger than {max_bytes // 2**20} MiB")
            return parse(bytes(content))

        return self._with_retries(name, attempt, lambda: 0)

    def download(self, name: str, target: Path, sha256: str) -> None:
        part = target.with_name(f".{target.name}.part")
        target.parent.mkdir(parents=True, exist_ok=True)

        def n_bytes() -> int:
            return part.stat().st_size if part.exists() else 0

        def attempt() -> None:
            with self._get(name, n_bytes()) as response:
                if response.ok:  # otherwise, nothing lies beyond what is here
                    _append(response, part, self._stopped)
            if not part.exists() or sha256_of(part) != sha256:
                part.unlink(missing_ok=True)
                raise PassingError("its SHA-256 sum is not the published one")
            part.replace(target)

        self._with_retries(name, attempt, n_bytes)

    def _with_retries(self, name: str, attempt: Callable[[], T], n_bytes: Callable[[], int]) -> T:
        """An attempt that got further than any before it is not counted."""
        pauses, furthest = list(PAUSES_S), n_bytes()
        while not self._stopped.is_set():
            try:
                return attempt()
            except PassingError as error:
                cause, wait_s = str(error), error.wait_s
            except requests.RequestException as error:
                cause, wait_s = f"the connection failed ({type(error).__name__})", 0.0
            if n_bytes() > furthest:
                furthest = n_bytes()
            elif pauses:
                self._stopped.wait(max(pauses.pop(0), wait_s))
            else:
                raise TransferError(f"{name}: {cause}, in {len(PAUSES_S) + 1} attempts")
        raise TransferError(f"{name}: stopped")

    def _get(self, name: str, offset: int) -> requests.Response:
        thread = threading.get_ident()
        if thread not in self._sessions:
            self._sessions[thread] = requests.Session()
        headers = {"Accept-Encoding": "identity"} | (
            {"Range": f"bytes={offset}-"} if offset else {}
        )
        response = self._sessions[thread].get(
            f"{self._url}/{quote(name)}", headers=headers, stream=True, timeout=TIMEOUT_S
        )
        status = response.status_code
        if response.ok or (offset and status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE):
            return response
        response.close()
        if status == HTTPStatus.NOT_FOUND:
            raise AbsentError(f"{name}: the server has no such file")
        if status in _REFUSALS:
            raise TransferError(f"{name}: access is refused, and only open databases are fetched")
        asked = response.headers.get("Retry-After", "")
        wait_s = min(float(asked), MAX_RETRY_AFTER_S) if asked.isdecimal() else 0.0
        raise PassingError(f"the server answered with status {status}", wait_s)


def _append(response: requests.Response, part: Path, stopped: threading.Event) -> None:
    """A server that ignores the range sends the file from its start."""
    with part.open("ab" if response.status_code == HTTPStatus.PARTIAL_CONTENT else "wb") as file:
        for chunk in response.iter_content(_CHUNK_BYTES):
            if stopped.is_set():
                raise PassingError("stopped")
            file.write(chunk)
