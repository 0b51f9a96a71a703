"""Our servers listen on this machine only."""

import os
import socket

LOOPBACK = "127.0.0.1"


def listening_socket(port: int) -> socket.socket:
    """On loopback, at `port` if that is free. Callers may connect before the server is up."""
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError:
        return socket.create_server((LOOPBACK, 0))


def bypass_proxies() -> None:
    known = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    os.environ["no_proxy"] = ",".join(filter(None, [known, LOOPBACK]))
