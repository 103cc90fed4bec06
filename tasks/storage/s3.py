"""The requests to S3 that s3fs would make differently, or whose answers it would misread.

To list, s3fs also asks about the prefix's parent and its own name, which keys limited to that
prefix may not do. It takes a missing bucket for an empty folder, and knows only AWS's wording of a
lost conditional write.
"""

from __future__ import annotations

import errno
import time
import uuid
from collections.abc import Iterator
from typing import Any

from stresslib.errors import InvalidInput, StressError
from tasks.runtime.faults import s3_error_code

_NO_BUCKET = ("NoSuchBucket", "InvalidBucketName")
# 412 once a rival has written. AWS answers 409 while one is still at it, and that one may yet fail.
_CONTESTED = ("PreconditionFailed", "412", "ConditionalRequestConflict", "409")
_SECONDS_BEFORE_EACH_TRY = (0, 0.05, 0.2, 0.8, 3.2)
_WRITER = "writer"


def listing(filesystem: Any, url: str, *, deep: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    """What lies in a folder, named from it, with the store's facts about each.

    A folder's name ends in a slash. The empty name is the marker by which a console keeps this
    folder in being.
    """
    bucket, key = _split(url)
    prefix = f"{key}/" if key else ""
    asked = {"Bucket": bucket, "Prefix": prefix} | ({} if deep else {"Delimiter": "/"})
    while True:
        page = _page(filesystem, url, **asked)
        for facts in (*page.get("CommonPrefixes", ()), *page.get("Contents", ())):
            yield (facts.get("Key") or facts["Prefix"]).removeprefix(prefix), facts
        if not page.get("IsTruncated"):
            return
        asked["ContinuationToken"] = page["NextContinuationToken"]


def is_listed(filesystem: Any, url: str) -> bool:
    """Whether a file or a folder is there, going by listings alone."""
    if any(listing(filesystem, url, deep=False)):
        return True
    bucket, key = _split(url)
    first = _page(filesystem, url, Bucket=bucket, Prefix=key, MaxKeys=1).get("Contents", ())
    return any(facts["Key"] == key for facts in first)


def create(filesystem: Any, url: str, content: bytes) -> bool:
    """Write a file unless it exists. False means that another's file was seen there."""
    bucket, key = _split(url)
    # The client sends a request again if its answer is lost, and then loses to its own first try.
    own = {_WRITER: uuid.uuid4().hex}
    for seconds in _SECONDS_BEFORE_EACH_TRY:
        time.sleep(seconds)
        try:
            filesystem.call_s3(
                "put_object", Bucket=bucket, Key=key, Body=content, Metadata=own, IfNoneMatch="*"
            )
            return True
        except OSError as error:
            if s3_error_code(error) in ("NotImplemented", "501"):
                raise no_conditional_writes(url, "rejects") from None
            if s3_error_code(error) not in _CONTESTED:
                raise
        if is_listed(filesystem, url):
            try:
                found = filesystem.call_s3("head_object", Bucket=bucket, Key=key)["Metadata"]
            except FileNotFoundError:
                continue
            # A proxy may change the case of a header's name.
            return own.items() <= {name.lower(): value for name, value in found.items()}.items()
    raise OSError(errno.EBUSY, "Other writers kept this file from being created", url)


def no_conditional_writes(url: str, fault: str) -> StressError:
    return StressError(
        f"The store of {url} {fault} conditional writes (If-None-Match), so a run cannot be "
        "published atomically. Upgrade the store or the proxy before it, or keep the lake on AWS "
        "S3, a recent MinIO or a disk."
    )


def remove(filesystem: Any, url: str) -> None:
    """Delete a file and a folder of that name, with the markers of empty folders."""
    bucket, key = _split(url)
    deleted: set[str] = set()
    found = {key}
    # MinIO lists nothing beneath a file's name, so deleting a file can bring more to light.
    while found:
        for one in sorted(found):
            filesystem.call_s3("delete_object", Bucket=bucket, Key=one)
        deleted |= found
        found = {facts["Key"] for _, facts in listing(filesystem, url, deep=True)} - deleted


def _page(filesystem: Any, url: str, **asked: object) -> Any:
    try:
        return filesystem.call_s3("list_objects_v2", **asked)
    except OSError as error:
        if s3_error_code(error) in _NO_BUCKET:
            raise InvalidInput(f"The bucket of {url} cannot be found. Check its name.") from None
        if isinstance(error, PermissionError):
            # Limited keys are not told whether any other bucket exists.
            raise PermissionError(
                f"{url} cannot be listed ({str(error).rstrip('.')}). Check the bucket's name, the "
                "keys, and that they have s3:ListBucket for this prefix."
            ) from None
        raise


def _split(url: str) -> tuple[str, str]:
    bucket, _, key = url.removeprefix("s3://").partition("/")
    return bucket, key
