"""Timing two things in turn, and saying how they compare with a target."""

import contextlib
import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def timed(work):
    """Seconds, and what ``work`` returned."""
    clock = getattr(time, os.environ.get("BENCH_CLOCK", "perf_counter"))
    start = clock()
    result = work()
    return clock() - start, result


def in_turn(*works, repeats=7, warm=True):
    """The median seconds of each, and its last result. Taking turns shares out any noise."""
    results = [work() if warm else None for work in works]
    seconds = [[] for _ in works]
    for _ in range(repeats):
        for at, work in enumerate(works):
            results[at] = None
            spent, results[at] = timed(work)
            seconds[at].append(spent)
    return [statistics.median(each) for each in seconds], results


@contextlib.contextmanager
def other_work():
    """A busy machine: a process for each core, which does nothing but compute."""
    spin = "import time\nend = time.time() + 600\nwhile time.time() < end: pass"
    others = [subprocess.Popen([sys.executable, "-Sc", spin]) for _ in range(os.cpu_count())]
    try:
        yield
    finally:
        for process in others:
            process.kill()
            process.wait()


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:,.2f} s"


def faster(ours, theirs, peer, target):
    ratio = theirs / ours
    return _line(ours, theirs, peer, f"{ratio:.3g} times faster", target, ratio >= target)


def within(ours, theirs, peer, target):
    ratio = ours / theirs
    return _line(ours, theirs, peer, f"{ratio:.3g} times as long", target, ratio <= target)


def _line(ours, theirs, peer, ratio, target, met):
    verdict = f"target {target:g}: {'met' if met else 'MISSED'}"
    return f"{duration(ours)} beside {duration(theirs)} for {peer}: {ratio} ({verdict})"


def apart(function, *arguments):
    """Call it in a new process, which inherits no caches and no heap."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def high_water(pid):
    """The most resident memory that a living process has had, in MB. Linux only."""
    for line in Path(f"/proc/{pid}/status").read_text().splitlines():
        if line.startswith("VmHWM:"):
            return int(line.split()[1]) * 1024 / 1e6
    return 0.0


def own_peak():
    """This process's peak in MB. On Linux, getrusage would count its parent's before the exec."""
    if sys.platform == "linux":
        return high_water(os.getpid())
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
