"""Which faults pass by themselves, and how to speak of one without giving a secret away."""

from __future__ import annotations

import errno
import os
import re

from stresslib.errors import StressError

_PERMANENT = (
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EROFS,
    errno.EFBIG,
    errno.ENAMETOOLONG,
    errno.EINVAL,
)
_MISTAKES = (PermissionError, FileNotFoundError, IsADirectoryError, NotADirectoryError)
# s3fs has no errno for these answers, and gives them that of a passing fault.
_S3_REFUSALS = (
    "XMinioInvalidObjectName",
    "XMinioInvalidResourceName",
    "XMinioStorageFull",
    "XMinioAdminBucketQuotaExceeded",
)
# s3fs turns the server's answers into OSErrors, but lets a broken connection through as it is.
_BROKEN_CONNECTION = {
    ("botocore", "ConnectionError"),
    ("botocore", "HTTPClientError"),
    ("botocore", "IncompleteReadError"),
    ("aiohttp", "ClientError"),
}
_SECRET_NAME = re.compile("PASSWORD|SECRET|TOKEN|API_KEY|ACCESS_KEY|AUTH_STRING|WEBHOOK_URL")
_SHORTEST_SECRET = 8


def is_transient(error: object) -> bool:
    """Whether trying again may help. A refusal, a full disk or a bug would just happen again."""
    if isinstance(error, OSError):
        refused = isinstance(error, _MISTAKES) or s3_error_code(error) in _S3_REFUSALS
        return error.errno not in _PERMANENT and not refused
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(error).__mro__}
    return bool(kinds & _BROKEN_CONNECTION)


def s3_error_code(error: OSError) -> str | None:
    """What an S3 store itself answered, which s3fs keeps only as the error's cause."""
    response = getattr(error.__cause__, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None


def explained(error: BaseException) -> str:
    """An error in words that may be stored, logged and sent."""
    if isinstance(error, StressError):
        text = str(error)
    elif isinstance(error, OSError) or is_transient(error):
        text = f"A file could not be read or written: {error}"
    else:
        text = f"Unexpected {type(error).__name__}: {error}"
    return without_secrets(text)


def without_secrets(text: str) -> str:
    """``text`` less the password of any URL, and any secret of this process's environment."""
    secrets = (value for name, value in os.environ.items() if _SECRET_NAME.search(name))
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, "[hidden]")
    return re.sub(r"(?<=://)[^/\s]*@", "", text)
