"""Which requests for work are taken: only so many at once, and none from another site."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from urllib.parse import urlsplit

from starlette.requests import Request


class Refused(Exception):
    """A request that is answered with this ``status`` and message."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class RequestSlots:
    """So many requests at once. One more is told to come back, and waits in no thread."""

    def __init__(self, count: int) -> None:
        self._free = threading.BoundedSemaphore(count)

    @contextlib.contextmanager
    def taken(self) -> Iterator[None]:
        if not self._free.acquire(blocking=False):
            raise Refused(503, "The server is busy with other requests.")
        try:
            yield
        finally:
            self._free.release()


def is_from_elsewhere(request: Request) -> bool:
    """Browsers say where a request comes from only to loopback and over HTTPS."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    source = request.headers.get("Origin") or request.headers.get("Referer")
    try:
        return source is not None and urlsplit(source).netloc != request.headers.get("Host")
    except ValueError:
        return True
