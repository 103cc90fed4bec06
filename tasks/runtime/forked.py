"""Helper processes that cost no second import, for a command that has started no thread yet."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from threadpoolctl import threadpool_limits

from stresslib.errors import StressError

_MOST_HELPERS = 4


@contextlib.contextmanager
def forked_helpers(prepare: Callable[[], None]) -> Iterator[Executor | None]:
    """A copy of this process for each core, which runs ``prepare`` while it has no work.

    There are none where a fork is unsafe, which is outside Linux or beside another thread, where
    there is one core, or where the system gives no more processes.
    """
    is_safe = sys.platform == "linux" and threading.active_count() == 1
    count = min(len(os.sched_getaffinity(0)), _MOST_HELPERS) if is_safe else 1
    others = set(multiprocessing.active_children())
    pool = _started(count, prepare) if count > 1 else None
    ours = set(multiprocessing.active_children()) - others
    try:
        yield pool
    except BrokenProcessPool:
        raise StressError(
            "A helper process was ended, perhaps for lack of memory. Free some, and try again."
        ) from None
    finally:
        # They hold nothing to wind up, and after Ctrl-C nobody wants their work.
        for helper in ours:
            helper.kill()
        if pool is not None:
            pool.shutdown()


def _started(count: int, prepare: Callable[[], None]) -> Executor | None:
    with contextlib.suppress(OSError, NotImplementedError), warnings.catch_warnings():
        # Python counts the idle threads of BLAS and of Arrow, which both provide for a fork.
        warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _begin, (prepare,))
        # The first task forks them all.
        pool.submit(int)
        return pool
    return None


def _begin(prepare: Callable[[], None]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # The helpers fill the cores between them. They are ours alone, and run no code of a user's.
    threadpool_limits(1)
    prepare()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
