"""A lake written by the first release, which every later one must still read and add to."""

import re
import shutil
from pathlib import Path

import duckdb
import pytest

from flows.cli import main
from flows.dashboard.page import render
from flows.inbox.arrivals import SettleTimer
from flows.inbox.books import PlanCatalog
from flows.inbox.ledger import Ledger
from flows.inbox.watcher import InboxStatus, Watcher
from tasks.operations import verify as verification
from tasks.operations.monitor import LakeMonitor
from tasks.runtime.execution import Execution
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.flows import books
from tests.flows.kept_lake import write

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent


@pytest.fixture
def kept(tmp_path):
    return Lake.at(shutil.copytree(HERE / "kept_lake/format-1", tmp_path / "lake"))


def test_it_is_listed_compared_and_shown(kept):
    overview = LakeMonitor(kept).look()
    first, second = overview.commits
    [latest] = overview.books[0].quarters
    assert (latest.run_id, latest.supersedes) == (second.run_id, first.run_id)
    assert latest.headlines[0].coverage_ratio == pytest.approx(500 / 799)
    assert (list(latest.failures), latest.limits[0].outcome) == (["far"], "breached")
    assert [(one.kind, one.book) for one in overview.problems] == [
        ("late", "marine"),
        ("refused", "motor"),
    ]
    assert overview.damage == ()
    states = [one.state for one in Ledger.read(kept, "motor").taken]
    assert states == ["superseded", "published", "refused"]
    assert second.run_id in render(overview, InboxStatus(), kept, None)
    for command in (
        ["runs"],
        ["compare", first.run_id, second.run_id],
        ["verify", first.run_id, "--checksums-only"],
        ["verify", second.run_id, "--checksums-only"],
    ):
        assert main([*command, "--lake", kept.root.url]) == 0


def test_its_stored_plan_still_gives_its_headline_figures(kept):
    again = verification.recompute(kept, kept.history()[-1], Execution(), 1e-9)
    assert again.identical > 0
    assert not [line for line in again.differences if line.startswith(("manifest", "analyses/"))]


def test_an_upgrade_runs_none_of_its_drops_again(kept, plan, tmp_path):
    inbox, runs = Folder.at(tmp_path / "inbox"), books.InProcess(kept)
    plan.write_bytes(kept.attempt(kept.history()[-1]).read("plan/as-written.yaml"))
    for name, text in write.DROPS.items():
        inbox.write(f"motor/{name}", text)
    watcher = Watcher(PlanCatalog([plan]), inbox, kept, runs, SettleTimer(0))
    watches = [watcher.scan() for _ in range(3)]
    assert (runs.ended, watches[-1].waiting, watches[-1].faults) == ({}, (), ())


def test_a_new_quarter_is_added_to_it_and_the_manuals_query_reads_both(
    kept, plan, tmp_path, monkeypatch
):
    new = books.run_to_lake(plan, books.write_drop(tmp_path / "drop.csv", 3), "2027Q1", kept)
    assert b"2026Q4" in new.folder.read("report.html")
    monkeypatch.chdir(tmp_path)
    manual = (HERE.parents[1] / "docs/lake.md").read_text(encoding="utf-8")
    [query] = re.findall(r"```sql\n(.*?)```", manual, re.DOTALL)
    with duckdb.connect() as database:
        rows = database.execute(query).fetchall()
    assert [row[:3] for row in rows] == [
        ("motor", "2026Q4", pytest.approx(2 * 399.5)),
        ("motor", "2027Q1", pytest.approx(3 * 399.5)),
    ]
