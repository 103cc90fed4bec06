"""Which requests for work are taken: only so many at once, and none from another site."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from urllib.parse import urlsplit

from starlette.requests import Request

from stresslib.errors import StressError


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


def status_of(error: Exception) -> int:
    """Whether it is the request that cannot be met, or the server that has failed."""
    return 422 if isinstance(error, StressError) else 500


def require_own_page(request: Request, header: str, owner: str) -> None:
    """Another site's page cannot send a header of its own without leave, which is never given."""
    if header not in request.headers or is_from_elsewhere(request):
        raise Refused(403, f"Only the {owner}'s own page may ask for this.")


def is_from_elsewhere(request: Request) -> bool:
    """Browsers say where a request comes from only to loopback and over HTTPS."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    source = request.headers.get("Origin") or request.headers.get("Referer")
    try:
        return source is not None and urlsplit(source).netloc != request.headers.get("Host")
    except ValueError:
        return True
