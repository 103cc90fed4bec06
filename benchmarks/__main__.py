"""python -m benchmarks [GROUP or CASE ...]: each case in a process of its own."""

import argparse
import os
import platform
import sys
import traceback

from benchmarks import (
    change,
    cluster,
    event_sets,
    explorer,
    models,
    read_drops,
    runs,
    scale,
    shocks,
    stresses,
    tiny_probabilities,
    treaties,
    wasserstein,
)
from benchmarks.timing import apart

GROUPS = {
    "peers": stresses.CASES
    | tiny_probabilities.CASES
    | shocks.CASES
    | treaties.CASES
    | wasserstein.CASES
    | models.CASES
    | event_sets.CASES
    | explorer.CASES
    | read_drops.PEERS
    | runs.PEERS,
    "scale": scale.CASES | change.CASES,
    "large": runs.LARGE | cluster.CASES,
    "files": read_drops.CASES,
}
CASES = {name: case for group in GROUPS.values() for name, case in group.items()}


def main():
    listed = "\n".join(f"{group}: {' '.join(cases)}" for group, cases in GROUPS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks", epilog=listed, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="groups or cases (default: peers scale large)")
    parser.add_argument("--credit", help="SWIM's credit data as Parquet (default: a stand-in)")
    parser.add_argument("--cpu", action="store_true", help="use CPU time, on a busy machine")
    options = parser.parse_args()
    names = options.names or ["peers", "scale", "large"]
    if unknown := [name for name in names if name not in GROUPS | CASES]:
        parser.error(f"there is no case {unknown[0]}. Choose from\n{listed}")
    os.environ["BENCH_CLOCK"] = "process_time" if options.cpu else "perf_counter"
    os.environ["BENCH_CREDIT"] = os.path.abspath(options.credit) if options.credit else ""
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    wrong = 0
    for name in (case for given in names for case in GROUPS.get(given, [given])):
        load = os.getloadavg()[0]
        try:
            lines = apart(CASES[name])
        except Exception:
            wrong, lines = wrong + 1, [f"FAILED\n{traceback.format_exc()}"]
        print(f"{name} (load {load:.1f})", *lines, sep="\n    ", flush=True)
    # A missed target is a figure to report. Only a wrong answer fails the run.
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
