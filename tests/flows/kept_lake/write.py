"""Writes the lake that later versions must still read: python -m tests.flows.kept_lake.write

Run it once for each new format. A lake that is kept here is never written again.
"""

import sys
import tempfile
from pathlib import Path

from data_contracts.lake.manifest import FORMAT
from flows.inbox.arrivals import SettleTimer
from flows.inbox.books import PlanCatalog
from flows.inbox.watcher import Watcher
from tasks.operations.notices import NoticeLog, notice
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.flows import books

IMPOSSIBLE = "  far: {kind: stress, views: [{measure: mean, to: 9000}]}\n"
DROPS = {
    "2026Q4/first.csv": books.losses(1),
    "2026Q4/second.csv": books.losses(2),
    "2027Q1/bad.csv": "total\n1\ninf\n3\n",
}


def write(target):
    lake = Lake.at(target)
    with tempfile.TemporaryDirectory() as scratch:
        plan, inbox = books.write_plan(Path(scratch)), Folder.at(scratch) / "inbox"
        plan.write_text(plan.read_text() + IMPOSSIBLE)
        watcher = Watcher(PlanCatalog([plan]), inbox, lake, books.InProcess(lake), SettleTimer(0))
        for name, text in DROPS.items():
            inbox.write(f"motor/{name}", text)
            for _ in range(3):
                assert not watcher.scan().faults
    NoticeLog(lake).post(notice("late", "marine", "2026Q4", "Nothing came.", cause="close"))


if __name__ == "__main__":
    folder = Path(__file__).with_name(f"format-{FORMAT}")
    if folder.exists():
        sys.exit(f"{folder.name} is kept already.")
    write(folder)
