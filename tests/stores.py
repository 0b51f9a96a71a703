"""Fixtures for remote stores on loopback: a web server, and moto in place of S3."""

import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import fsspec
import pytest

ALLOWED = "lab/"


class QuietHandler(SimpleHTTPRequestHandler):
    """As `python -m http.server`: it gives Last-Modified, no ETag, and answers no range."""

    def log_message(self, *_):
        pass


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.server_address[1]}"
    finally:
        server.shutdown()
        server.server_close()


def web_server(folder, handler=QuietHandler):
    return serving(ThreadingHTTPServer(("127.0.0.1", 0), partial(handler, directory=str(folder))))


@pytest.fixture
def s3(monkeypatch):
    with _bucket(monkeypatch, lambda app: app) as url:
        yield url


@pytest.fixture
def s3_prefix(monkeypatch):
    """A prefix, outside of which the credentials may do nothing."""
    with _bucket(monkeypatch, _limited_to_prefix) as url:
        yield f"{url}/{ALLOWED.rstrip('/')}"


@contextmanager
def _bucket(monkeypatch, guarded):
    pytest.importorskip("s3fs", reason="needs the s3 extra")
    moto = pytest.importorskip("moto.server", reason="needs moto[server]")
    from moto.s3.models import s3_backends
    from werkzeug.serving import make_server
    from werkzeug.test import Client

    app = moto.create_backend_app("s3")
    Client(app).put("/bucket", headers={"Host": "127.0.0.1"})
    with serving(make_server("127.0.0.1", 0, guarded(app), threaded=True)) as endpoint:
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        options = {"key": "test", "secret": "test", "endpoint_url": endpoint}
        monkeypatch.setitem(fsspec.config.conf, "s3", options)
        yield "s3://bucket"
    s3_backends.reset()


def _limited_to_prefix(app):
    """AWS's usual policy: objects below the prefix, and ListBucket on the condition `s3:prefix`.

    moto does not evaluate that condition. As on AWS, a missing key is then forbidden, too.
    """
    from werkzeug.wrappers import Response

    def guarded(environ, start_response):
        key = environ["PATH_INFO"].removeprefix("/bucket").lstrip("/")
        [listed] = parse_qs(environ["QUERY_STRING"]).get("prefix", [""])
        answer = None
        if (key or listed).startswith(ALLOWED):
            answer = Response.from_app(app, environ, buffered=True)
        if answer is None or answer.status_code == 404:
            answer = Response("<Error><Code>AccessDenied</Code></Error>", 403)
        return answer(environ, start_response)

    return guarded
