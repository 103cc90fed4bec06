"""Sharing a pass over the scenarios among a few threads of our own, since NumPy releases the GIL.

BLAS gives each thread a fixed share, and waits for the slowest. Here each takes the next item when
it is free, so a busy machine costs little. No result depends on how many there are.
"""

from __future__ import annotations

import contextvars
import math
import os
import threading
from collections.abc import Callable, Iterable
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# More would only queue for the GIL and for memory.
_MOST = 4
# Starting a thread takes about as long as a pass over this many numbers.
_WORTH_SHARING = 500_000
# Dask sets these to 1 on its workers, as do users who run many processes. They are only read.
_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_is_sharing = contextvars.ContextVar("is_sharing", default=False)


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = [int(text) for name in _LIMITS if (text := os.environ.get(name, "")).isdecimal()]
    return 1 if _is_sharing.get() else min(_MOST, cores or 1, *filter(None, asked))


def in_threads(
    function: Callable[[_Item], _Result], items: Iterable[_Item], *, cells: float = math.inf
) -> list[_Result]:
    """``list(map(function, items))``. The items are made in order, by one thread at a time.

    ``cells`` is how many numbers there are to go through, which may be too few to share.
    """
    if cells < _WORTH_SHARING or (count := thread_count()) == 1:
        return list(map(function, items))
    numbered, turn = enumerate(items), threading.Lock()
    results: dict[int, _Result] = {}
    errors: list[tuple[int, BaseException]] = []

    def work() -> None:
        _is_sharing.set(True)
        at = len(results)
        try:
            while not errors:
                with turn:
                    if (taken := next(numbered, None)) is None:
                        return
                at, item = taken
                results[at] = function(item)
        except BaseException as error:
            errors.append((at, error))

    # Each has a copy of the caller's context, which holds NumPy's error state.
    helpers = []
    for _ in range(count - 1):
        helper = threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True)
        try:
            helper.start()
        except RuntimeError:
            break  # The system allows no more.
        helpers.append(helper)
    contextvars.copy_context().run(work)
    for helper in helpers:
        helper.join()
    if errors:
        raise min(errors, key=lambda failed: failed[0])[1]
    return [results[at] for at in range(len(results))]
