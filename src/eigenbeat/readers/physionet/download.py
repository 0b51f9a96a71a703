"""Download files over HTTP, with retries and resumption. fsspec's HTTP client does neither."""

import threading
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote

import requests

from eigenbeat.core.errors import EigenbeatError

PAUSES_S = (0.5, 2.0, 5.0, 15.0)  # before each new attempt
TIMEOUT_S = 30.0  # of silence, not of a whole file
MAX_RETRY_AFTER_S = 120.0
_CHUNK_BYTES = 2**16


class TransferError(EigenbeatError):
    """A file that could not be fetched."""


class NotFoundError(TransferError):
    """The server has no such file."""


class TransientError(Exception):
    """A failure that is worth another attempt, after at least `wait_s`."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class Server:
    """The files below one URL. Setting `stopped` ends the downloads of all threads."""

    def __init__(self, url: str, session: requests.Session) -> None:
        self._url, self._session = url, session
        self.stopped = threading.Event()

    def download(
        self, name: str, target: Path, verify: Callable[[Path], object], max_bytes: int = 2**63
    ) -> None:
        """The file gets its name once `verify` passes. That raises TransientError for damage."""
        part = target.with_name(f".{target.name}.part")
        target.parent.mkdir(parents=True, exist_ok=True)
        pauses, furthest = list(PAUSES_S), _size(part)
        while not self.stopped.is_set():
            try:
                self._fetch_rest(name, part, max_bytes)
                try:
                    verify(part)
                except (TransientError, TransferError):
                    part.unlink()
                    raise
                part.replace(target)
                return
            except TransientError as error:
                cause, wait_s = str(error), error.wait_s
            except requests.RequestException as error:
                cause, wait_s = f"the connection failed ({type(error).__name__})", 0.0
            if _size(part) > furthest:  # an attempt that made progress is not counted
                furthest = _size(part)
            elif pauses:
                self.stopped.wait(max(pauses.pop(0), wait_s))
            else:
                raise TransferError(f"{name}: {cause}, in {len(PAUSES_S) + 1} attempts")
        raise TransferError(f"{name}: stopped")

    def _fetch_rest(self, name: str, part: Path, max_bytes: int) -> None:
        url, offset = f"{self._url}/{quote(name)}", _size(part)
        headers = {"Accept-Encoding": "identity", "Range": f"bytes={offset}-" if offset else None}
        with self._session.get(url, headers=headers, stream=True, timeout=TIMEOUT_S) as response:
            if offset and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # the file is here already
            _check_status(name, response)
            is_resumed = response.status_code == HTTPStatus.PARTIAL_CONTENT
            with part.open("ab" if is_resumed else "wb") as file:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    if self.stopped.is_set():
                        raise TransientError("stopped")
                    if file.tell() + len(chunk) > max_bytes:
                        raise TransferError(f"{name} is larger than {max_bytes // 2**20} MiB")
                    file.write(chunk)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _check_status(name: str, response: requests.Response) -> None:
    if response.status_code == HTTPStatus.NOT_FOUND:
        raise NotFoundError(f"{name}: the server has no such file")
    if response.status_code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise TransferError(f"{name}: access is refused, and only open databases are fetched")
    if not response.ok:
        asked = response.headers.get("Retry-After", "")
        wait_s = min(float(asked), MAX_RETRY_AFTER_S) if asked.isdecimal() else 0.0
        raise TransientError(f"the server answered with status {response.status_code}", wait_s)
