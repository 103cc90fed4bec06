"""What ``run`` and ``demo`` start, and end again: a Dask cluster and Prefect's server."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from tasks.runtime.execution import Observer, dask_execution
from tasks.runtime.imports import without_gc
from tasks.storage.lake import Lake

if TYPE_CHECKING:
    from flows.launcher import Launcher


@contextlib.contextmanager
def launcher(lake: Lake, scheduler: str | None, observer: Observer) -> Iterator[Launcher]:
    # The terminal shows progress and the outcome. Prefect's history keeps its log.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_SERVER_LOGGING_LEVEL", "CRITICAL")
    observer("start", 0, 1)
    with _interruptible(), contextlib.ExitStack() as stack:
        execution = stack.enter_context(dask_execution(scheduler))
        with without_gc():
            # Prefect takes seconds to import, in which the cluster starts.
            from flows.launcher import Launcher, connect

            connect(stack)
        observer("start", 1, 1)
        yield Launcher(lake, execution.watched_by(observer), scheduler)


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """Ctrl-C, or a batch system's SIGTERM, leaves this block as a KeyboardInterrupt."""
    asked = False

    def interrupt(*_: object) -> None:
        nonlocal asked
        asked = True
        raise KeyboardInterrupt

    with contextlib.ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            ours = threading.current_thread() is threading.main_thread()
            if ours and signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        try:
            yield
        except Exception:
            # Between two tasks, Prefect turns an interruption into an error of its own.
            if asked:
                raise KeyboardInterrupt from None
            raise
