"""What an operator is told when a real Dask cluster fails."""

import os
import signal
import socket
import time
from concurrent.futures import wait
from functools import partial

import dask
import distributed  # noqa: F401  (its defaults must be loaded before one is overridden)
import pytest

from stresslib._checks import checked_number
from stresslib._parallel import spread
from stresslib.errors import InvalidInput, StressError
from tasks.runtime import outside_cluster
from tasks.runtime.cluster import dask_executor
from tasks.runtime.cluster_errors import ClusterFault, ClusterUnavailable, cluster_faults
from tasks.runtime.execution import Execution, dask_execution
from tasks.runtime.versions import library_versions
from tests.flows import books

pytestmark = pytest.mark.slow

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# Its value can be pickled, and not unpickled.
UNREADABLE = "type('Odd', (), {'__reduce__': lambda self: (int, ('x',))})()"
PRELOADS = {
    "bare": "import sys; sys.modules.update(stresslib=None, tasks=None, data_contracts=None)",
    "older": "import stresslib; stresslib.__version__ = '0.0.0'",
    "other_libraries": """
import importlib.metadata as metadata

def version(name, installed=metadata.version):
    return "1.0" if name == "numpy" else installed("absent" if name == "prefect" else name)

metadata.version = version
""",
}


class OutsideCluster:
    """A scheduler that cannot import stresslib, and the workers that a test adds to it."""

    def __init__(self, start, folder):
        for name, code in PRELOADS.items():
            (folder / f"{name}.py").write_text(code)
        port, self._start = books.free_port(), start
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = start("dask", "scheduler", "--port", port, "--preload", "bare.py", *LOCAL)
        books.eventually(lambda: books.accepts(port), self.scheduler.log)

    def add(self, preload=None):
        options = ("--no-nanny", "--nthreads", 2, *(("--preload", f"{preload}.py") * bool(preload)))
        worker = self._start("dask", "worker", self.address, *options, *LOCAL)
        books.eventually(lambda: "Registered to" in worker.log(), worker.log)
        return worker

    def remove(self, worker):
        before = self.scheduler.log().count("Remove worker")
        worker.kill()
        books.eventually(lambda: self.scheduler.log().count("Remove worker") > before)


@pytest.fixture
def cluster(start, tmp_path, monkeypatch):
    monkeypatch.setattr(outside_cluster, "_SECONDS_BETWEEN_LOOKS", 0.05)
    return OutsideCluster(start, tmp_path)


def failure(executor, function=abs, unit=-1):
    with pytest.raises(ClusterUnavailable) as raised, cluster_faults():
        spread(function, [unit] * 3, executor=executor)
    return str(raised.value)


@pytest.mark.filterwarnings("error:Sending large graph")
def test_large_work_is_sent_in_silence_and_a_worker_that_dies_is_explained():
    once = {"distributed.scheduler.allowed-failures": 0}
    with dask.config.set(once), dask_executor(workers=1) as executor:
        assert spread(len, [bytes(20_000_000)], executor=executor) == [20_000_000]
        with pytest.raises(ClusterUnavailable, match="for want of memory"), cluster_faults():
            spread(os._exit, [1], executor=executor)


@pytest.mark.parametrize(
    ("preload", "at_the_start", "later"),
    [
        ("older", r"have 0\.0\.0\+", "have 0.0.0+"),
        ("bare", "have no importable stresslib", "lacks what the run needs"),
    ],
)
def test_a_worker_with_other_code_computes_nothing_whenever_it_joins(
    cluster, tmp_path, preload, at_the_start, later
):
    with dask_executor(cluster.address) as executor:
        worker = cluster.add(preload)
        assert later in failure(executor, os.mkdir, str(tmp_path / "computed"))
        assert not (tmp_path / "computed").exists() and executor.worker_libraries == ()
    with pytest.raises(ClusterUnavailable, match=at_the_start), dask_executor(cluster.address):
        pass
    assert worker.poll() is None


def test_workers_that_come_and_go_are_recorded_and_awaited_for_a_stated_time(cluster, monkeypatch):
    with dask_execution(cluster.address) as execution:
        executor, watched = execution.executor, execution.watched_by(print)
        with monkeypatch.context() as patch:
            patch.setattr(outside_cluster, "_WAIT_SECONDS", 1)
            assert "has had no worker for 1 s" in failure(executor)

        # An adaptive cluster starts a worker only once it has a task.
        waiting = executor.submit(abs, -1)
        first = cluster.add()
        assert waiting.result() == 1 and watched.worker_libraries == (library_versions(),)
        with pytest.raises(InvalidInput, match="level"):
            spread(partial(checked_number, 2, below=1), ["level"], executor=executor)
        with pytest.raises(FileNotFoundError):
            spread(os.stat, ["no such file"], executor=executor)
        assert "could not be read (ValueError" in failure(executor, eval, UNREADABLE)

        cluster.remove(first)
        second = cluster.add("other_libraries")
        assert spread(abs, [-1, -2], executor=executor) == [1, 2]
        other = {k: v for k, v in library_versions().items() if k != "prefect"} | {"numpy": "1.0"}
        assert watched.worker_libraries == (other, library_versions())

        begun, dropped = (executor.submit(time.sleep, 999) for _ in range(2))
        assert dropped.cancel() and wait([dropped]).done == {dropped}
        cluster.remove(second)
        monkeypatch.setattr(outside_cluster, "_WAIT_SECONDS", 1)
        with pytest.raises(ClusterFault, match="has had no worker for 1 s") as raised:
            begun.result()
        # An analysis that led the work would publish a StressError as its own failure.
        assert not isinstance(raised.value, StressError)


def test_a_scheduler_that_falls_silent_or_dies_is_explained_and_closing_is_quiet(
    cluster, monkeypatch
):
    with (
        dask_executor(cluster.address) as busy,
        dask_executor(cluster.address) as idle,
        dask_executor(cluster.address),
    ):
        cluster.scheduler.send_signal(signal.SIGSTOP)
        with monkeypatch.context() as patch:
            patch.setattr(outside_cluster, "_WAIT_SECONDS", 1)
            assert "It has not answered for 1 s" in failure(busy)
        begun = busy.submit(abs, -1)
        # How long Dask tries to connect again.
        idle._client._timeout = 0.5
        cluster.scheduler.kill()
        with pytest.raises(ClusterUnavailable, match="scheduler was lost"), cluster_faults():
            begun.result()
        assert "scheduler was lost" in failure(idle)
        books.eventually(lambda: idle._client.status == "closed")
        assert "scheduler was lost" in failure(idle)


def test_an_address_that_accepts_and_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(outside_cluster, "_CONNECT_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with dask_execution(address) as execution:
            assert execution.worker_libraries == ()
            with pytest.raises(ClusterUnavailable, match="No Dask scheduler answers .* after 1 s"):
                _ = execution.executor
            assert execution.worker_libraries == Execution().worker_libraries == ()
