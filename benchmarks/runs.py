"""Whole runs of the command, as a user starts it: their time, and every process's memory."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from numpy.testing import assert_allclose

from benchmarks import released
from benchmarks.books import lines, ten_stresses, write_firm_book, write_line_book, write_plan
from benchmarks.timing import apart, duration, faster, high_water, in_turn, within

STRESSLIB = [sys.executable, "-m", "flows.cli"]
_MOST_MB = 1_500
_EMPTY_FLOW = """
import great_expectations
from prefect import flow

@flow
def empty():
    pass

empty()
"""


@dataclass(frozen=True)
class Watched:
    seconds: float
    #: Each process's role, and its peak in MB.
    peaks: list[tuple[str, float]]

    def memory(self):
        return ", ".join(f"{role} {peak:,.0f} MB" for role, peak in self.peaks)

    def against_target(self):
        met = "met" if max(peak for _, peak in self.peaks) <= _MOST_MB else "MISSED"
        return f"{self.memory()} (target {_MOST_MB:,} MB each: {met})"


def _environment(folder, source=None):
    """A Prefect home of its own, and the same quiet settings for the peer as for us.

    ``source`` is a folder whose code is run in place of ours.
    """
    import flows  # noqa: F401  (it switches off telemetry in os.environ)

    settings = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    if source is not None:
        return settings | {"PREFECT_HOME": str(source / "home"), "PYTHONPATH": str(source)}
    return settings | {"PREFECT_HOME": str(folder / "prefect")}


def _call(command, folder, source=None):
    done = subprocess.run(
        command, cwd=folder, env=_environment(folder, source), capture_output=True
    )
    assert done.returncode == 0, (done.stdout + done.stderr).decode()


def watch(command, folder, source=None):
    """Run it, reading the kernel's high-water mark of each descendant five times a second."""
    settings, peaks, start = _environment(folder, source), {}, time.perf_counter()
    with (folder / "log").open("w") as log:
        top = psutil.Popen(command, cwd=folder, env=settings, stdout=log, stderr=log)
        while top.poll() is None:
            with contextlib.suppress(psutil.Error, OSError):
                for process in (top, *top.children(recursive=True)):
                    linux = sys.platform == "linux"
                    peak = high_water(process.pid) if linux else process.memory_info().rss / 1e6
                    if peak > peaks.get(process.pid, ("", 0))[1]:
                        peaks[process.pid] = (_role(process), peak)
            time.sleep(0.2)
    assert top.returncode == 0, (folder / "log").read_text()
    return Watched(time.perf_counter() - start, list(peaks.values()))


def _role(process):
    said = " ".join(process.cmdline())
    roles = {"flows.cli": "command", "uvicorn": "Prefect server", "spawn_main": "worker"}
    return next((role for word, role in roles.items() if word in said), "other")


def published(lake):
    """The one run's results, and a line on the seconds of its steps."""
    from tasks.storage.lake import Lake

    store = Lake.at(str(lake))
    commit = store.current("bench", "2026Q4")
    manifest = store.manifest(commit)
    assert not manifest.failures, manifest.failures
    steps = json.loads(manifest.model_dump_json())["seconds"]
    found = {
        (r.analysis, r.variable, r.measure, r.level, *filter(None, [r.point])): r.value
        for r in store.results(commit)
    }
    return found, ", ".join(f"{step} {seconds:.1f} s" for step, seconds in steps.items())


def _check_means(found, stress, total, other):
    """A KL stress of the total's mean by 5% is an exponential tilt, which gives any other mean."""
    from scipy.optimize import brentq
    from scipy.special import softmax

    (name, x), z = other, total / total.mean()
    q = softmax(brentq(lambda t: softmax(t * z) @ z - 1.05, 0, 50, xtol=1e-14) * z)
    assert_allclose(found[stress, name, "mean", None], q @ x, rtol=1e-8)


def _credit_data(folder):
    """SWIM's data is not ours to ship. The stand-in has its shape, and its many ties."""
    if given := os.environ.get("BENCH_CREDIT"):
        return Path(given), "SWIM's credit data"
    *parts, h1, h2, h3 = lines(100_000, 6).values()
    losses = {f"L{n}": 30 * np.round(4 * x) / 4 for n, x in enumerate(parts, 1)}
    factors = {"H1": h1 / 150, "H2": h2 / 150, "H3": h3 / 150}
    pq.write_table(
        pa.table({"L": sum(losses.values())} | losses | factors), folder / "drop.parquet"
    )
    return folder / "drop.parquet", "a stand-in for the credit data"


def credit():
    with tempfile.TemporaryDirectory() as scratch:
        folder, lakes = Path(scratch), count()
        path, source = _credit_data(folder)
        drop = {"path": str(path), "total": "L", "parts": ["L1", "L2", "L3"]}
        write_plan(folder / "plan.yaml", drop, ten_stresses("L", "L2", "L3", "H3 > 0.1"))
        (folder / "empty.py").write_text(_EMPTY_FLOW)

        def ours():
            # A lake that holds the run already would answer at once.
            lake = folder / f"lake-{next(lakes)}"
            _call([*STRESSLIB, "run", "plan.yaml", "--lake", str(lake)], folder)
            return lake

        def empty():
            _call([sys.executable, "empty.py"], folder)

        empty()  # builds Prefect's database, which is done once for a machine
        (seconds, theirs), (lake, _) = in_turn(ours, empty, repeats=3, warm=False)
        (found, steps), table = published(lake), pq.read_table(path)
        _check_means(found, "mean", table["L"].to_numpy(), ("H3", table["H3"].to_numpy()))
    return [within(seconds, theirs, "an empty flow", 2), f"{source}: {steps}"]


def check_wide(found, folder, columns):
    last = f"line_{columns - 1}"
    table = pq.read_table(folder / "drop.parquet", columns=["total", last])
    _check_means(found, "mean-0", table["total"].to_numpy(), (last, table[last].to_numpy()))
    assert sum(key[2] == "reverse" for key in found) == 10 * columns


def wide(rows=500_000, columns=1_000):
    with tempfile.TemporaryDirectory() as scratch:
        folder, ratio = Path(scratch), released.MISSING
        apart(write_line_book, folder, rows, columns, 10)
        source = released.unpack(folder)
        run = watch([*STRESSLIB, "run", "plan.yaml", "--lake", "lake"], folder)
        found, steps = published(folder / "lake")
        check_wide(found, folder, columns)
        shutil.rmtree(folder / "lake")
        if source:
            theirs = watch([*STRESSLIB, "run", "plan.yaml", "--lake", "lake"], folder, source)
            check_wide(published(folder / "lake")[0], folder, columns)
            ratio = faster(run.seconds, theirs.seconds, released.NAME, 3)
    return [
        ratio,
        f"{rows:,} by {columns:,}, {len(found):,} figures in {duration(run.seconds)}: {steps}",
        run.against_target(),
    ]


def second_preview(rows=20_000, columns=59, stresses=5, repeats=5):
    """Before each preview, the size of one stress is edited. The drop is a CSV file."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, edits = Path(scratch), count()
        plan = json.loads(write_line_book(folder, rows, columns, stresses).read_text())
        table = pq.read_table(folder / "drop.parquet")
        pyarrow.csv.write_csv(table, folder / "drop.csv")
        plan["drop"]["path"] = "drop.csv"

        def preview(out, source=None):
            plan["analyses"]["mean-chi2-0"]["views"][0]["by"] = by = 0.05 + next(edits) / 1e4
            (folder / "plan.yaml").write_text(json.dumps(plan))
            _call([*STRESSLIB, "preview", "plan.yaml", "--out", out], folder, source)
            return by

        works = [lambda: preview("ours")]
        if source := released.unpack(folder):
            works.append(lambda: preview("theirs", source))
        (seconds, *theirs), (by, *_) = in_turn(*works, repeats=repeats)
        wanted = [("analysis", "=", "mean-chi2-0"), ("variable", "=", "total")]
        means = pq.read_table(
            folder / "ours/results.parquet", filters=[*wanted, ("measure", "=", "mean")]
        )
        assert_allclose(means["value"][0].as_py(), (1 + by) * np.mean(table["total"]), rtol=1e-9)
        steps = json.loads((folder / "ours/snapshots/preview.json").read_text())["seconds"]
    ratio = faster(seconds, *theirs, released.NAME, 3) if theirs else released.MISSING
    said = ", ".join(f"{step} {spent:.2f} s" for step, spent in steps.items())
    return [ratio, f"{rows:,} by {columns:,}, {stresses} stresses in {duration(seconds)}: {said}"]


def firm(rows=500_000, parts=1_000):
    """A breakdown at three levels down to every part, and a tornado of every part both ways."""

    def requirement(losses):
        return np.quantile(losses, 0.995, method="inverted_cdf") - losses.mean()

    with tempfile.TemporaryDirectory() as scratch:
        folder, node = Path(scratch), "entity=E0/risk=R0/line=L0"
        apart(write_firm_book, folder, rows, parts)
        run = watch([*STRESSLIB, "run", "plan.yaml", "--lake", "lake"], folder)
        found, steps = published(folder / "lake")
        table = pq.read_table(folder / "drop.parquet", columns=["total", "E0_R0_L0"])
        total, part = (column.to_numpy() for column in table.columns)
    shares = [x for key, x in found.items() if key[2] == "allocated_capital" and "line=" in key[1]]
    assert len(shares) == sum(key[2] == "swing" for key in found) == parts
    assert_allclose(sum(shares), requirement(total), rtol=1e-9)
    assert_allclose(found["breakdown", node, "stand_alone_capital", 0.995], requirement(part))
    after = found["tornado", node, "requirement_after", 0.995, "spread 1.1"]
    assert_allclose(after, requirement(total + 0.1 * (part - part.mean())), rtol=1e-9)
    return [
        f"{rows:,} by {parts:,} parts, {len(found):,} figures in {duration(run.seconds)}: {steps}",
        run.against_target(),
    ]


def write_bootstrap(folder, replicates):
    """The plan of a bootstrap. Small replicates keep it quick."""
    volumes = Path(__file__).parents[1] / "examples/solvency2/volumes.csv"
    view = {"measure": "value_at_risk", "level": 0.95, "by": 0.10}
    spread = {"kind": "parameter_uncertainty", "stress": "var", "m": 20, "replicates": replicates}
    analyses = {"var": {"kind": "stress", "divergence": "chi2", "views": [view]}, "spread": spread}
    drop = {"path": str(volumes), "layout": "volumes"}
    model = {"kind": "solvency2", "scenarios": 5_000}
    write_plan(folder / "plan.yaml", drop, analyses, model=model)


def many_replicates(replicates=10_000):
    """What a long bootstrap costs the lake and the report."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_bootstrap(folder, replicates)
        run = watch([*STRESSLIB, "run", "plan.yaml", "--lake", "lake"], folder)
        steps = published(folder / "lake")[1]
        (kept,) = (folder / "lake").rglob("*replicates.parquet")
        assert pq.read_metadata(kept).num_rows == replicates
        sizes = [file.stat().st_size for file in (folder / "lake").rglob("*") if file.is_file()]
        stored = f"{len(sizes)} files of {sum(sizes) / 1e6:.1f} MB in the lake"
        stored += f", {kept.stat().st_size / 1e6:.1f} MB of it the replicates"
    return [f"{replicates:,} replicates in {duration(run.seconds)}: {steps}", stored, run.memory()]


def demo():
    with tempfile.TemporaryDirectory() as scratch:
        run = watch([*STRESSLIB, "demo"], Path(scratch))
    return [f"{duration(run.seconds)}, with a new Prefect database", run.memory()]


PEERS = {"run": credit, "second-preview": second_preview}
LARGE = {"demo": demo, "wide": wide, "firm": firm, "lake": many_replicates}
