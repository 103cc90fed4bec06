"""Posting a notice to the operator's webhook."""

from __future__ import annotations

import json
import os
import urllib.error
import urllib.request
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from data_contracts.lake.manifest import Notice
from stresslib.errors import InvalidInput
from tasks.operations.webhook_formats import FORMATS, Payload

WEBHOOK = "STRESSLIB_WEBHOOK_URL"
WEBHOOK_FORMAT = "STRESSLIB_WEBHOOK_FORMAT"
_WEBHOOK_SECONDS = 10
# These say that the webhook is busy or away, and nothing about the notice.
_UNAVAILABLE = (408, 429, 502, 503, 504)


@dataclass(frozen=True)
class Delivery:
    """How a sending went. A notice that is ``rejected`` gives no reason to hold back the next."""

    taken: bool
    fault: str = ""
    rejected: bool = False


def webhook() -> urllib.request.Request | None:
    """The request to make. The address is a secret, so no message quotes it."""
    _format()
    address = os.environ.get(WEBHOOK, "").strip()
    if not address:
        return None
    try:
        parts = urlsplit(address)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InvalidInput(f"{WEBHOOK} is not an http:// or https:// address. Correct or unset it.")
    user, _, host = parts.netloc.rpartition("@")
    request = urllib.request.Request(parts._replace(netloc=host).geturl(), method="POST")
    request.add_header("Content-Type", "application/json")
    if user:
        request.add_header("Authorization", f"Basic {b64encode(unquote(user).encode()).decode()}")
    return request


def _format() -> Callable[[Notice], Payload]:
    name = os.environ.get(WEBHOOK_FORMAT, "").strip().lower() or "json"
    if name not in FORMATS:
        raise InvalidInput(
            f"{WEBHOOK_FORMAT} is not one of {', '.join(FORMATS)}. Correct or unset it."
        )
    return FORMATS[name]


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """A redirected POST would arrive as an empty GET, and pass for delivered."""

    def redirect_request(self, *_: object) -> None:
        return None


def send(notice: Notice) -> Delivery:
    """Post the notice, if there is a webhook. Any status from 200 to 299 means that it took it."""
    try:
        if (request := webhook()) is None:
            return Delivery(False)
        body = json.dumps(_format()(notice), ensure_ascii=False).encode(errors="replace")
        urllib.request.build_opener(_NoRedirect).open(request, body, _WEBHOOK_SECONDS).close()
    except urllib.error.HTTPError as error:
        error.close()
        return Delivery(False, f"status {error.code}", rejected=error.code not in _UNAVAILABLE)
    except Exception as error:
        return Delivery(False, str(error) if isinstance(error, InvalidInput) else "no answer")
    return Delivery(True)
