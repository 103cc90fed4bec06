"""The same bits from real Dask processes, however many there are and whatever befalls them."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import stresslib as sl
from stresslib.solvency2 import PremiumReserveModel
from tasks.models.own_model import ModelSource
from tasks.runtime.cluster import dask_executor

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
VOLUMES = {"segment": [1, 4, 5], "premium": [100, 300, 200], "reserve": [200, 150, 600]}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def bootstraps(executor=None, progress=None):
    model = PremiumReserveModel(VOLUMES, estimate_correlation=True)
    stress = sl.VaR("total", 0.95, by=0.03)
    options = {"divergence": "chi2", "rng": 7, "executor": executor}
    return [
        sl.bootstrap.resimulate(
            model, stress, m=20, n=20_000, replicates=16, progress=progress, **options
        ),
        sl.bootstrap.reweight(model, stress, m=200, n=5_000, replicates=3, **options),
        sl.bootstrap.resample(model.simulate(5_000, rng=1), stress, replicates=3, **options),
    ]


@pytest.fixture(scope="module")
def expected():
    return bootstraps()


def assert_identical(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        for name in ("reverse", "forward", "reference", "replicates"):
            pd.testing.assert_frame_equal(
                getattr(ours, name), getattr(theirs, name), check_exact=True
            )


def test_one_local_worker(expected):
    with dask_executor(workers=1) as executor:
        assert_identical(bootstraps(executor), expected)


@pytest.fixture
def outside(tmp_path):
    """A scheduler and two workers, started as an operator would. No nanny revives a worker."""
    contact, processes = tmp_path / "scheduler.json", []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert processes[0].poll() is None, "the scheduler did not start"
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_two_workers_of_an_outside_scheduler_and_then_one_killed_in_mid_run(outside, expected):
    from distributed import Client

    address, workers = outside
    with Client(address, set_as_default=False) as client, dask_executor(address) as executor:
        client.wait_for_workers(2)
        assert_identical(bootstraps(executor), expected)

        # The workers have neither this file nor a module of its name.
        code = (ROOT / "examples/own_model/two_lines.py").read_bytes()
        parameters = {"mean": [1, 2], "covariance": [[0.04, 0], [0, 0.04]]}
        own = ModelSource("two_lines.py", code, "Model", parameters).load()
        here, there = (
            sl.bootstrap.resimulate(
                own, sl.Mean("total", by=0.01), m=9, n=500, replicates=2, rng=1, executor=where
            )
            for where in (None, executor)
        )
        assert_identical([there], [here])

        in_hand = []

        def kill_a_worker(done, total):
            if done == 1:
                in_hand.extend(len(tasks) for tasks in client.processing().values())
                workers[0].kill()

        assert_identical(bootstraps(executor, kill_a_worker), expected)
        assert len(in_hand) == 2 and min(in_hand) > 0
        assert len(client.nthreads()) == 1
