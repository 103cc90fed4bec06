"""``python -m tests.soak [--seed N] [--events N] [--store disk|minio]``."""

import argparse
import os
import random
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

from tasks.storage.folder import Folder
from tests import soak
from tests.minio import minio_server
from tests.soak.events import EVENTS
from tests.soak.model import QUARTERS
from tests.soak.series import BOOKS, Series

LINES_SHOWN = 40


@contextmanager
def empty_store(kind, home):
    if kind == "disk":
        yield Folder.at(home / "store")
        return
    with minio_server() as access:
        os.environ.update(access.environment)
        bucket = Folder.at("s3://soak")
        bucket.filesystem.mkdir(bucket.url)
        yield bucket


def play(series, seed, events):
    """Each event has its own random numbers, so how a race ends does not shift the later ones."""
    counts = Counter()
    for number in range(1, events + 1):
        rng = random.Random(f"{seed}/{number}")
        [event] = rng.choices(list(EVENTS), list(EVENTS.values()))
        # A quarter opens every 15 events, so that some come in order and some come late.
        name, q = rng.choice(BOOKS), rng.choice(QUARTERS[: 3 + number // 15])
        series.story.append(f"{number}. {event.__name__}")
        try:
            event(series, rng, name, q)
            if number == events:
                series.auditor.check_checksums()
        except Exception:
            print(*series.story[-LINES_SHOWN:], traceback.format_exc(), sep="\n")
            sys.exit(f"Seed {seed} fails at event {number}.")
        counts[event.__name__.replace("_", " ")] += 1
    return counts


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=soak.__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--events", type=int, default=200)
    parser.add_argument("--store", choices=["disk", "minio"], default="disk")
    asked, started = parser.parse_args(), time.monotonic()
    with (
        tempfile.TemporaryDirectory(prefix="stresslib-soak-") as home,
        empty_store(asked.store, Path(home)) as store,
    ):
        series = Series(Path(home), store)
        counts = play(series, asked.seed, asked.events)
    for kind, count in counts.most_common():
        print(f"{count:5}  {kind}")
    print(
        f"Seed {asked.seed} on {asked.store}: {asked.events} events, {series.auditor.looks} checks "
        f"and {len(series.auditor.manifests)} runs agree with the model, in "
        f"{time.monotonic() - started:.0f} s."
    )


if __name__ == "__main__":
    main()
