"""The Dask cluster of a run: an outside scheduler's, or a local one that binds to loopback."""

from __future__ import annotations

import contextlib
import logging
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from multiprocessing import resource_tracker
from typing import Any

from stresslib.errors import StressError
from tasks.runtime.versions import code_version

_MOST_LOCAL_WORKERS = 8
_CONNECT_SECONDS = 20
_WORKER_SECONDS = 300
# Dask has glibc return every freed array to the system, and the page faults on the next one then
# cost more than the arithmetic. These keep freed memory in one heap, to be used again.
_LOCAL_SETTINGS = {
    "logging.distributed": "error",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 256 * 2**20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 * 2**20,
    "distributed.nanny.pre-spawn-environ.MALLOC_ARENA_MAX": 1,
}
# A model's tables travel with its batches on purpose, and Dask's advice is of no use to a user.
_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "2GB"}


class ClusterUnavailable(StressError):
    """The cluster cannot be used, or was lost during a run."""


@contextlib.contextmanager
def dask_executor(
    scheduler: str | None = None, *, workers: int | None = None
) -> Iterator[Executor]:
    """An executor on the scheduler at that address, or on local workers: one for each core."""
    import dask
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster
    from distributed.gc import disable_gc_diagnosis

    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        # It would print a traceback for a lost scheduler, which `cluster_faults` puts in words.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            _shield_from_ctrl_c()
            cluster = LocalCluster(
                n_workers=workers or min(CPU_COUNT, _MOST_LOCAL_WORKERS),
                threads_per_worker=1,
                # Left to its defaults, a cluster probes a public address and binds every interface.
                host="127.0.0.1",
                protocol="tcp://",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                # Workers hold no results to spill, so a share of memory could only stall them.
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                preload=["tasks.worker_preload"],
            )
            stack.enter_context(cluster)
            # Its callback runs after each collection, and would swallow a Ctrl-C that came in one.
            disable_gc_diagnosis(force=True)
        try:
            client = Client(scheduler or cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ClusterUnavailable(
                f"No Dask scheduler answers at {scheduler} ({error}). Check the address, or leave "
                "out --scheduler to use this machine."
            ) from None
        stack.callback(client.close)
        executor = client.get_executor(pure=False)
        if scheduler is not None:
            _check_workers(client, executor, scheduler)
        yield executor


def _shield_from_ctrl_c() -> None:
    """Workers inherit this thread's signal mask. They are then ended in order, and in silence."""
    if hasattr(signal, "pthread_sigmask") and threading.current_thread() != threading.main_thread():
        # Started later, it would lift the mask.
        resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


@contextlib.contextmanager
def cluster_faults() -> Iterator[None]:
    """Says what an operator can do about workers that die, or a scheduler that goes away."""
    try:
        yield
    except CancelledError:
        raise ClusterUnavailable(
            "The Dask scheduler was lost during the run. Start it again: the next run resumes "
            "the finished steps."
        ) from None
    except Exception as error:
        # By name, for the cluster's thread may still be importing Dask.
        if type(error).__name__ != "KilledWorker":
            raise
        raise ClusterUnavailable(
            "Every Dask worker that took one piece of the run died, most often for want of "
            "memory. Give the workers more, or start fewer and name them with --scheduler."
        ) from None


def _check_workers(client: Any, executor: Executor, scheduler: str) -> None:
    """The manifest names one version of the code, so the workers must run that one."""
    try:
        theirs = {executor.submit(code_version).result(_WORKER_SECONDS)}
        theirs |= set(client.run(code_version).values())
    except TimeoutError:
        raise ClusterUnavailable(
            f"No worker of {scheduler} took a task within {_WORKER_SECONDS} s. Start some."
        ) from None
    except (ImportError, RuntimeError):
        theirs = {"no importable stresslib"}
    if others := ", ".join(sorted(theirs - {code_version()})):
        raise ClusterUnavailable(
            f"Workers of {scheduler} have {others}, and this machine has {code_version()}. "
            "Install the same stresslib on the scheduler and every worker, and restart them."
        )
