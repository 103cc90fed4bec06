"""Runs on a separate Dask scheduler with the lake on MinIO, all on loopback."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from benchmarks.books import write_line_book
from benchmarks.relay import HOST, Relay
from benchmarks.runs import STRESSLIB, check_wide, published, watch, write_bootstrap
from benchmarks.timing import apart, duration, high_water

_LOOPBACK = ("--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0")
_SECONDS_TO_START = 120


def cluster(rows=200_000, columns=300, replicates=2_000, workers=3):
    """A wide drop, and then a bootstrap. Relays count the bytes, and take a little of the time."""
    from tasks.storage.folder import Folder
    from tests.minio import minio_program, minio_server

    if minio_program() is None:
        return ["skipped: it needs minio on PATH, from conda-forge's minio-server"]
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        access = stack.enter_context(minio_server())
        store = stack.enter_context(contextlib.closing(Relay(urlsplit(access.endpoint).port)))
        os.environ |= replace(access, endpoint=f"http://{HOST}:{store.port}").environment
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        Folder.at("s3://bench").filesystem.mkdir("bench")
        scheduler = _start_dask(stack, folder, workers)

        def run(lake):
            store.take(), scheduler.take()
            where = ["--lake", lake, "--scheduler", f"tcp://{HOST}:{scheduler.port}"]
            watched = watch([*STRESSLIB, "run", "plan.yaml", *where], folder)
            moved = [f"{count / 1e6:,.1f} MB" for count in (*store.take(), *scheduler.take())]
            traffic = "store: {} in, {} out; scheduler: {} in, {} out".format(*moved)
            peaks = sorted([*watched.peaks, *_servers_peaks()], key=lambda peak: -peak[1])
            found, steps = published(lake)
            largest = f"largest first: {replace(watched, peaks=peaks).against_target()}"
            return found, f"in {duration(watched.seconds)}: {steps}", traffic, largest

        apart(write_line_book, folder, rows, columns, 10)
        size = (folder / "drop.parquet").stat().st_size / 1e6
        found, took, *wide = run("s3://bench/wide")
        check_wide(found, folder, columns)
        wide.insert(0, f"{rows:,} by {columns:,} ({size:,.0f} MB) on {workers} workers {took}")
        write_bootstrap(folder, replicates)
        found, took, *bootstrap = run("s3://bench/bootstrap")
        assert any(key[0] == "spread" for key in found)
    return [*wide, f"{replicates:,} replicates {took}", *bootstrap]


def _start_dask(stack, folder, workers):
    """The relay through which the workers, and then the command, reach the scheduler."""
    log, contact = folder / "dask.log", folder / "scheduler.json"
    output, started = stack.enter_context(log.open("w")), []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
        started.append(subprocess.Popen(command, cwd=folder, stdout=output, stderr=output))
        stack.callback(started[-1].wait)
        stack.callback(started[-1].kill)

    def wait_for(condition):
        deadline = time.monotonic() + _SECONDS_TO_START
        while not condition():
            is_alive = all(process.poll() is None for process in started)
            assert is_alive and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)

    start("scheduler", "--port", "0", "--scheduler-file", str(contact))
    wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    port = urlsplit(json.loads(contact.read_text())["address"]).port
    relay = stack.enter_context(contextlib.closing(Relay(port)))
    for _ in range(workers):
        start("worker", f"tcp://{HOST}:{relay.port}", "--nthreads", "1", "--no-nanny")
    wait_for(lambda: log.read_text().count("Registered to") >= workers)
    return relay


def _servers_peaks():
    """Those of the servers that this process has started, each since its start."""
    for process in psutil.Process().children():
        said = process.cmdline()
        roles = {"scheduler": "scheduler", "worker": "worker", "server": "MinIO"}
        if role := next((role for word, role in roles.items() if word in said), None):
            linux = sys.platform == "linux"
            yield role, high_water(process.pid) if linux else process.memory_info().rss / 1e6


CASES = {"cluster": cluster}
