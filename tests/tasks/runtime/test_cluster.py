"""What an operator is told when a real Dask cluster fails."""

import os
import time

import dask
import distributed  # noqa: F401  (its defaults must be loaded before one is overridden)
import pytest

from stresslib._parallel import spread
from tasks.runtime.cluster import ClusterUnavailable, cluster_faults, dask_executor
from tests.flows import books

pytestmark = pytest.mark.slow

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.mark.filterwarnings("error:Sending large graph")
def test_large_work_is_sent_in_silence_and_a_worker_that_dies_is_explained():
    once = {"distributed.scheduler.allowed-failures": 0}
    with dask.config.set(once), dask_executor(workers=1) as executor:
        assert spread(len, [bytes(20_000_000)], executor=executor) == [20_000_000]
        with pytest.raises(ClusterUnavailable, match="for want of memory"), cluster_faults():
            spread(os._exit, [1], executor=executor)


def test_one_worker_with_other_code_is_refused_and_a_lost_scheduler_is_explained(start, tmp_path):
    port = books.free_port()
    address = f"tcp://127.0.0.1:{port}"
    scheduler = start("dask", "scheduler", "--port", port, *LOCAL)
    (tmp_path / "older.py").write_text("import stresslib; stresslib.__version__ = '0.0.0'")
    workers = [
        start("dask", "worker", address, "--no-nanny", "--nthreads", 2, *LOCAL, *extra)
        for extra in ((), ("--preload", "older.py"))
    ]
    books.eventually(lambda: all("Registered to" in one.log() for one in workers), scheduler.log)
    with pytest.raises(ClusterUnavailable, match=r"have 0\.0\.0\+"), dask_executor(address):
        pass

    workers[1].kill()
    books.eventually(lambda: "Remove worker" in scheduler.log(), scheduler.log)
    with dask_executor(address) as executor:
        begun = executor.submit(time.sleep, 999)
        scheduler.kill()
        with pytest.raises(ClusterUnavailable, match="scheduler was lost"), cluster_faults():
            begun.result()
