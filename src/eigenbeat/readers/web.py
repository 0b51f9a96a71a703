"""A web server as a file system, whose folders are its index pages.

fsspec's own takes a folder for a file, lists no sizes or times, follows the links that sort a page,
reports a server's fault as a missing file, and needs a server that answers requests for ranges.
"""

import asyncio
import re
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from email.utils import parsedate_to_datetime
from html.parser import HTMLParser
from http import HTTPStatus
from tempfile import TemporaryFile
from typing import IO, Any, cast
from urllib.parse import unquote, urljoin, urlsplit

from aiohttp import ClientResponse
from fsspec.implementations.http import HTTPFileSystem

from eigenbeat.core.credentials import without_credentials

_PARALLEL_REQUESTS = 8  # browsers open about as many connections to one server
_MISSING = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
_CLOCK_STEP_S = 2  # Last-Modified counts whole seconds, and so does the Date beside it
_CHUNK_BYTES = 2**20
_SPECIAL_IN_URL = re.compile(r"[%#?]")

Details = dict[str, Any]


class WebFileSystem(HTTPFileSystem):  # type: ignore[misc]
    async def _info(self, url: str, **_: Any) -> Details:
        try:
            return await self._details(url)
        except PermissionError:  # what a bucket behind a web address says of a missing file
            raise FileNotFoundError(without_credentials(url)) from None

    async def _exists(self, url: str, **_: Any) -> bool:
        """Rows are pruned on this answer, so a refusal does not count as absence."""
        try:
            return bool(await self._details(url))
        except (FileNotFoundError, PermissionError) as error:
            return isinstance(error, PermissionError)

    async def _isdir(self, url: str) -> bool:
        with suppress(FileNotFoundError, PermissionError):
            return not re.search(r"[*?]", url) and await self._links(url) is not None
        return False

    async def _find(self, url: str, **_: Any) -> dict[str, Details]:
        return await self._walk(url.rstrip("/"), asyncio.Semaphore(_PARALLEL_REQUESTS))

    async def _cat_file(self, url: str, start: int = 0, end: int | None = None, **_: Any) -> bytes:
        if end is None or start:
            return bytes(await super()._cat_file(url, start, end))
        async with self._response("GET", url, Range=f"bytes=0-{end - 1}") as response:
            try:
                return bytes(await response.content.readexactly(end))  # more may be sent
            except asyncio.IncompleteReadError as short:
                return short.partial

    def _open(self, url: str, mode: str = "rb", **options: Any) -> IO[bytes]:
        if self.info(url)["has_ranges"]:
            return cast(IO[bytes], super()._open(url, mode, **options))
        copy = TemporaryFile()  # noqa: SIM115 (the caller closes it)
        self.get_file(url, copy)
        copy.seek(0)
        return copy

    async def _walk(
        self, folder: str, slots: asyncio.Semaphore, *ancestors: set[str]
    ) -> dict[str, Details]:
        async def visit(name: str) -> dict[str, Details]:
            url = f"{folder}/{name.rstrip('/')}"
            details: Details = {"type": "directory" if name.endswith("/") else "file"}
            if details["type"] == "file":
                with suppress(FileNotFoundError, PermissionError):  # it fails when it is read
                    async with slots:
                        details = await self._details(url)
            if details["type"] == "file":
                return {url: details}
            try:
                return await self._walk(url, slots, *ancestors, names)
            except (FileNotFoundError, PermissionError):
                return {url: {"type": "file"}}

        async with slots:
            names = await self._links(folder) or set()
        if names in ancestors:  # a link that leads back up
            return {}
        found = await asyncio.gather(*map(visit, sorted(names)))
        return {url: details for below in found for url, details in below.items()}

    async def _links(self, folder: str) -> set[str] | None:
        """The names on a folder's index page, those of folders with a slash. None for no page."""
        async with self._response("GET", f"{folder.rstrip('/')}/") as response:
            if response.content_type != "text/html":
                return None
            page = _IndexPage(str(response.url))
            page.feed(await response.text(errors="replace"))
        return page.names

    async def _details(self, url: str) -> Details:
        # A signed address allows GET alone, and a file that is made on request has no length.
        with suppress(PermissionError, NotImplementedError):
            async with self._response("HEAD", url) as response:
                if response.content_length is not None:
                    return _details_of(response, response.content_length)
        async with self._response("GET", url) as response:
            size = response.content_length
            if size is None or "Content-Encoding" in response.headers:
                size = sum([len(c) async for c in response.content.iter_chunked(_CHUNK_BYTES)])
            return _details_of(response, size)

    @asynccontextmanager
    async def _response(self, method: str, url: str, **more: str) -> AsyncIterator[ClientResponse]:
        headers = self.kwargs.get("headers", {}) | {"Accept-Encoding": "identity", **more}
        session, options = await self.set_session(), self.kwargs | {"headers": headers}
        async with session.request(method, self.encode_url(url), **options) as response:
            answer = f"{without_credentials(url)}: the server says {response.status}"
            if response.status in _MISSING:
                raise FileNotFoundError(answer)
            if response.status == HTTPStatus.FORBIDDEN:
                raise PermissionError(answer)
            if response.status in (HTTPStatus.METHOD_NOT_ALLOWED, HTTPStatus.NOT_IMPLEMENTED):
                raise NotImplementedError(answer)
            if not response.ok:
                raise OSError(f"{answer} {response.reason}")
            yield response


def _details_of(response: ClientResponse, size: int) -> Details:
    is_folder = response.content_type == "text/html" and "." not in response.url.raw_parts[-1]
    return {
        "type": "directory" if is_folder else "file",
        "size": size,
        "ETag": _validator(response.headers),
        "has_ranges": response.headers.get("Accept-Ranges") == "bytes",
    }


def _validator(headers: Mapping[str, str]) -> str:
    """Empty for a file that was written just now, as it could change within the same second."""
    modified = headers.get("Last-Modified", "")
    with suppress(KeyError, ValueError, TypeError):
        age = parsedate_to_datetime(headers["Date"]) - parsedate_to_datetime(modified)
        if abs(age.total_seconds()) < _CLOCK_STEP_S:
            return ""
    return headers.get("ETag") or modified


class _IndexPage(HTMLParser):
    """Collects the links to what lies directly in the page's folder."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self.names: set[str] = set()
        self._url = f"{url.rstrip('/')}/"

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        with suppress(ValueError):  # a link that is no address
            here = urlsplit(self._url)
            link = urlsplit(urljoin(self._url, dict(attrs).get("href") or ""))
            folder, _, name = unquote(link.path).rstrip("/").rpartition("/")
            is_inside = (link.netloc, f"{folder}/") == (here.netloc, unquote(here.path))
            if tag == "a" and is_inside and name:
                name = _SPECIAL_IN_URL.sub(lambda sign: f"%{ord(sign[0]):X}", name)
                self.names.add(name + "/" * link.path.endswith("/"))
