"""Who may see the pages, and what a browser may do with them."""

from __future__ import annotations

import base64
import hmac
import ipaddress
from collections.abc import Awaitable, Callable, Sequence

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute

USER = "stresslib"
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
#: For a page with a script and forms of its own. No other page may run any.
SCRIPTED = {
    "Content-Security-Policy": (
        f"{POLICY}; script-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'"
    )
}
_HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def guarded(routes: Sequence[BaseRoute], password: str | None = None) -> Starlette:
    """An application that asks for the password, or without one answers only to loopback names."""

    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response = _turned_away(request, password) or await answer(request)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    return Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _turned_away(request: Request, password: str | None) -> Response | None:
    if password is None:
        # Any web site could otherwise read the page, by pointing a name of its own at loopback.
        if is_loopback(request.url.hostname or ""):
            return None
        return PlainTextResponse("Use 127.0.0.1, or start with STRESSLIB_PASSWORD set.", 403)
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    wanted = base64.b64encode(f"{USER}:{password}".encode())
    if scheme.lower() == "basic" and hmac.compare_digest(given.strip().encode(), wanted):
        return None
    challenge = {"WWW-Authenticate": 'Basic realm="stresslib", charset="UTF-8"'}
    return PlainTextResponse(f'Sign in as "{USER}".', 401, challenge)
