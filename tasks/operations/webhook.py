"""Posting a notice to the operator's webhook."""

from __future__ import annotations

import logging
import os
import urllib.error
import urllib.request
from base64 import b64encode
from urllib.parse import unquote, urlsplit

from data_contracts.lake.manifest import Notice
from stresslib.errors import InvalidInput

WEBHOOK = "STRESSLIB_WEBHOOK_URL"
_WEBHOOK_SECONDS = 10
_log = logging.getLogger("stresslib")


def webhook() -> urllib.request.Request | None:
    """The request to make. The address is a secret, so no message quotes it."""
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


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """A redirected POST would arrive as an empty GET, and pass for delivered."""

    def redirect_request(self, *_: object) -> None:
        return None


def send(notice: Notice) -> bool:
    """Whether the webhook took the notice."""
    try:
        if (request := webhook()) is None:
            return False
        # Chat tools read <...> in the text as a link or a mention, and it may quote a user's file.
        plain = notice.model_copy(update={"text": notice.text.translate({60: "‹", 62: "›"})})
        body = plain.model_dump_json().encode()
        urllib.request.build_opener(_NoRedirect).open(request, body, _WEBHOOK_SECONDS).close()
    except Exception as error:
        why = f"status {error.code}" if isinstance(error, urllib.error.HTTPError) else "no answer"
        why = str(error) if isinstance(error, InvalidInput) else why
        _log.warning("The webhook did not take notice %s: %s", notice.id, why)
        return False
    return True
