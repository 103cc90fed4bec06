"""Working on a Dask cluster that others run, whose workers and scheduler may come and go."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, InvalidStateError
from typing import Any

from dask.utils import funcname
from distributed import Client
from distributed.protocol.pickle import dumps

from tasks.runtime.cluster_errors import SCHEDULER_LOST, ClusterFault, ClusterUnavailable
from tasks.runtime.remote_call import RemoteCall
from tasks.runtime.versions import WorkerLibraries, code_version, distinct_libraries

_CONNECT_SECONDS = 20
_WAIT_SECONDS = 300
_SECONDS_BETWEEN_LOOKS = 1


@contextlib.contextmanager
def outside_executor(scheduler: str) -> Iterator[OutsideExecutor]:
    """It waits for no worker, for an adaptive cluster starts one only when it has a task."""
    try:
        client = _PromptClient(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        why = str(error).rstrip(".") or f"timed out after {_CONNECT_SECONDS} s"
        raise ClusterUnavailable(
            f"No Dask scheduler answers at {scheduler} ({why}). Check the address, or leave "
            "out --scheduler to use this machine."
        ) from None
    try:
        _check_workers(client, scheduler)
        with OutsideExecutor(client, scheduler) as executor:
            yield executor
    finally:
        # A scheduler lost by now has cost nothing, and must not hide how the run ended.
        with contextlib.suppress(Exception):
            client.close()


class _PromptClient(Client):  # type: ignore[misc]
    """Dask's own timeout leaves out the greeting, for which it would wait for ever."""

    def start(self, **options: Any) -> None:
        super().start(callback_timeout=_CONNECT_SECONDS, **options)


def _check_workers(client: Client, scheduler: str) -> None:
    """Refuse other code before any work is done. Each task checks again, so none need answer."""
    try:
        said = client.run(code_version, on_error="return", callback_timeout=_CONNECT_SECONDS)
    except Exception:
        return
    theirs = {one for one in said.values() if isinstance(one, str)}
    # The scheduler passes on only the text of such an error.
    if any("ModuleNotFoundError" in repr(one) for one in said.values()):
        theirs.add("no importable stresslib")
    if others := ", ".join(sorted(theirs - {code_version()})):
        raise ClusterUnavailable(_other_code(scheduler, others))


def _other_code(scheduler: str, theirs: str) -> str:
    return (
        f"Workers of {scheduler} have {theirs}, and this machine has {code_version()}. "
        "Install the same stresslib on every worker, and restart them."
    )


class OutsideExecutor(Executor):
    """Its futures all end: in a result of this very code, the call's error or a ``ClusterFault``.

    Attributes:
        worker_libraries: The distinct library versions of the workers that have given a result.
    """

    def __init__(self, client: Client, scheduler: str) -> None:
        self._client, self._scheduler = client, scheduler
        self._pending: set[Future[Any]] = set()
        self.worker_libraries: WorkerLibraries = ()
        self._watching = self._on_loop(self._watch())

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        call = pickle.dumps(RemoteCall(dumps(functools.partial(fn, *args, **kwargs))))
        try:
            task = self._client.submit(pickle.loads, call, key=f"{funcname(fn)}-{uuid.uuid4()}")
        except Exception:
            if self._client.status == "running":
                raise
            raise ClusterFault(SCHEDULER_LOST) from None
        future: Future[Any] = Future()
        self._pending.add(future)
        future.add_done_callback(functools.partial(self._forget, task))
        self._on_loop(self._collect(task, future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Whatever is unfinished is cancelled, for the connection is about to close."""
        self._watching.cancel()
        for future in self._pending.copy():
            future.cancel()

    def _on_loop(self, work: Any) -> Future[None]:
        return asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)

    async def _collect(self, task: Any, future: Future[Any]) -> None:
        # The caller may have cancelled it, or the watch failed it, at any moment.
        with contextlib.suppress(InvalidStateError):
            try:
                reply = await task
                if reply.code != code_version():
                    future.set_exception(ClusterFault(_other_code(self._scheduler, reply.code)))
                    return
                self.worker_libraries = distinct_libraries(*self.worker_libraries, reply.libraries)
                future.set_result(reply.result)
            except BaseException as error:
                future.set_exception(self._explained(error, on_worker=task.status == "error"))

    def _forget(self, task: Any, future: Future[Any]) -> None:
        self._pending.discard(future)
        # Unlike cancelling, it waits for no scheduler.
        task.release()
        if future.cancelled():
            # Only this wakes whoever waits for it in `as_completed`.
            future.set_running_or_notify_cancel()

    def _explained(self, error: BaseException, *, on_worker: bool) -> BaseException:
        if on_worker and isinstance(error, ImportError):
            return ClusterFault(
                f"A worker of {self._scheduler} lacks what the run needs ({error}). Install the "
                "same stresslib, with its libraries, on every worker, and restart them."
            )
        if on_worker:
            return error
        lost = isinstance(error, OSError | CancelledError | asyncio.CancelledError)
        if lost or self._client.status != "running":
            return ClusterFault(SCHEDULER_LOST)
        return ClusterFault(
            f"A result from {self._scheduler} could not be read ({type(error).__name__}: {error}). "
            "Give the workers the same Python and libraries as this machine."
        )

    async def _watch(self) -> None:
        """Dask itself waits for ever, both for a worker and for a scheduler that is silent."""
        last_well = time.monotonic()
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
            trouble = await self._trouble() if self._pending else None
            if trouble is None:
                last_well = time.monotonic()
            elif trouble == SCHEDULER_LOST or time.monotonic() - last_well >= _WAIT_SECONDS:
                for future in self._pending.copy():
                    with contextlib.suppress(InvalidStateError):
                        future.set_exception(ClusterFault(trouble))
                last_well = time.monotonic()

    async def _trouble(self) -> str | None:
        # While it is "connecting", the scheduler may yet come back.
        if self._client.status == "closed":
            return SCHEDULER_LOST
        try:
            if await asyncio.wait_for(self._client.nthreads(), _WAIT_SECONDS):
                return None
        except Exception:
            return f"{SCHEDULER_LOST} It has not answered for {_WAIT_SECONDS} s."
        return (
            f"The Dask cluster at {self._scheduler} has had no worker for {_WAIT_SECONDS} s. "
            "Start some: the next run resumes the finished steps."
        )
