"""Who does a run's work, and who is told how it goes."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeAlias

from stresslib._parallel import Progress
from tasks.runtime.cluster import dask_executor
from tasks.runtime.versions import WorkerLibraries

Observer: TypeAlias = Callable[[str, int, int], None]
"""Called with what is being done, the units done and the units in all."""


class Execution:
    """With no executor, all work is done in this process."""

    def __init__(
        self,
        executor: Callable[[], Executor | None] = lambda: None,
        observer: Observer = lambda what, done, total: None,
        worker_libraries: Callable[[], WorkerLibraries] = tuple,
    ) -> None:
        self._executor = executor
        self.observer = observer
        self._worker_libraries = worker_libraries

    @property
    def executor(self) -> Executor | None:
        """The executor, once its cluster is up."""
        return self._executor()

    @property
    def worker_libraries(self) -> WorkerLibraries:
        """The distinct library versions of the outside workers used so far. It never waits."""
        return self._worker_libraries()

    def progress(self, what: str) -> Progress:
        return functools.partial(self.observer, what)

    def watched_by(self, observer: Observer) -> Execution:
        """The same executor, with one more observer."""

        def both(what: str, done: int, total: int) -> None:
            self.observer(what, done, total)
            observer(what, done, total)

        return Execution(self._executor, both, self._worker_libraries)


@contextlib.contextmanager
def dask_execution(scheduler: str | None = None) -> Iterator[Execution]:
    """Execution on Dask. The cluster starts in the background, while the first steps run."""
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(1, "cluster") as starter:
        starting = starter.submit(stack.enter_context, dask_executor(scheduler))

        def worker_libraries() -> WorkerLibraries:
            is_up = starting.done() and starting.exception() is None
            # Local workers have this machine's libraries, and their executor names none.
            return getattr(starting.result(), "worker_libraries", ()) if is_up else ()

        yield Execution(starting.result, worker_libraries=worker_libraries)
