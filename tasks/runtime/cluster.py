"""The Dask cluster of a run: an outside scheduler's, or a local one that binds to loopback."""

from __future__ import annotations

import contextlib
import logging
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from multiprocessing import resource_tracker

from tasks.runtime.cluster_errors import ClusterUnavailable

_MOST_LOCAL_WORKERS = 8
_CONNECT_SECONDS = 20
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


@contextlib.contextmanager
def dask_executor(
    scheduler: str | None = None, *, workers: int | None = None
) -> Iterator[Executor]:
    """An executor on the scheduler at that address, or on local workers: one for each core."""
    import dask

    from tasks.runtime.outside_cluster import outside_executor

    # They would print a traceback for a lost scheduler, which `cluster_faults` puts in words.
    for name in ("distributed.client", "distributed.batched"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    chosen = _local_executor(workers) if scheduler is None else outside_executor(scheduler)
    with dask.config.set(_SETTINGS), chosen as executor:
        yield executor


@contextlib.contextmanager
def _local_executor(workers: int | None) -> Iterator[Executor]:
    import dask
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster
    from distributed.gc import disable_gc_diagnosis

    with contextlib.ExitStack() as stack:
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
            client = Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError as error:
            raise ClusterUnavailable(
                f"This machine's own Dask cluster does not answer ({error}). Run again."
            ) from None
        stack.callback(client.close)
        yield client.get_executor(pure=False)


def _shield_from_ctrl_c() -> None:
    """Workers inherit this thread's signal mask. They are then ended in order, and in silence."""
    if hasattr(signal, "pthread_sigmask") and threading.current_thread() != threading.main_thread():
        # Started later, it would lift the mask.
        resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
