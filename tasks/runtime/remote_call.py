"""A call as it travels to an outside worker, and the worker's reply.

Dask unpickles a task on the scheduler and again on the worker, which dies if it cannot. So a call
travels as bytes, and its task is ``pickle.loads``. The scheduler then needs no stresslib, and a
worker without it raises an ordinary error. Workers of other versions answer through these names.
"""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from typing import Any

from tasks.runtime.versions import code_version, library_versions


@dataclass(frozen=True)
class WorkerReply:
    """A worker with other ``code`` than the caller's computes nothing, and has no ``result``."""

    code: str
    libraries: dict[str, str]
    result: Any


@dataclass(frozen=True)
class RemoteCall:
    """Unpickling it makes the pickled ``call``, and gives a ``WorkerReply``."""

    call: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _reply, (code_version(), self.call)


def _reply(wanted: str, call: bytes) -> WorkerReply:
    result = pickle.loads(call)() if code_version() == wanted else None
    return WorkerReply(code_version(), library_versions(), result)
