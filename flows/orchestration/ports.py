"""The port of a server that runs in another process."""

from __future__ import annotations

import contextlib
import socket
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def reserved(host: str, port: int = 0) -> Iterator[int]:
    """That port, or any free one for 0. A server that names it can listen on it.

    A server takes seconds to start, in which the system could give its port to whoever asks for a
    free one, as Dask does. Only Linux lets a second socket bind a port that is held.
    """
    with _socket(host) as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((host, port))
        port = holder.getsockname()[1]
        if sys.platform != "linux":
            holder.close()
        yield port


def accepts(host: str, port: int) -> bool:
    with _socket(host) as probe:
        return probe.connect_ex((host, port)) == 0


def _socket(host: str) -> socket.socket:
    return socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
