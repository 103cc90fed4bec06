"""Waiting, running, silent and dead runs, and a page that follows them."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from flows.cli import main
from flows.dashboard.activity import activities
from flows.inbox.watcher import InboxStatus, PendingDrop, QueuedRun
from tasks.operations import progress, sign_off
from tasks.operations.monitor import LakeMonitor
from tasks.operations.notices import NoticeLog, notice
from tasks.operations.progress import ProgressReporter, RunProgress, runs_under_way
from tasks.runtime.processes import process_name, this_machine
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.flows import books

pytestmark = pytest.mark.slow

STEPS = ("ingest", "reweight", "report", "publish")


@pytest.fixture(autouse=True)
def _quick_writes(monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_WRITES", 0.02)


def shown(lake, watch=None):
    return activities(LakeMonitor(lake).look(), watch or InboxStatus(), lake)


def record(lake, silent_for=0, **changes):
    """A run that says it is stressing, on another machine unless ``changes`` say otherwise."""
    now = datetime.now(UTC)
    said = {"id": "x", "book": "motor", "as_of": "2026Q4", "trigger": "hand", "step": "reweight"}
    said |= {"started_at": now, "started_by": "ann@desk", "machine": "other", "process": "1@1"}
    said |= {"steps": STEPS, "beat": now - timedelta(seconds=silent_for)}
    lake.root.write("progress/x.json", RunProgress(**said | changes).model_dump_json())


def test_a_drop_waits_until_its_own_run_reports_progress(filled, store):
    lake = filled(store / "lake")
    now = datetime.now(UTC)
    watch = InboxStatus(
        waiting=(
            PendingDrop("motor", "2026Q4", "a.csv", "sent", now, "t1"),
            PendingDrop("home", "2026Q4", "b.csv", "sent", now, "t2"),
            PendingDrop("motor", "2027Q1", "c.csv", "arriving", now),
        ),
        queued=(QueuedRun("id", None, "", now),),
    )
    assert [x.state for x in shown(lake, watch)] == ["Waiting", "Waiting", "Arriving", "Waiting"]
    with ProgressReporter(lake, "motor", "2026Q4", "inbox", "t1") as reporter:
        reporter.admitted(lake.manifest(lake.history()[1]), STEPS)
        reporter("reweight: up", 1, 4)
        books.eventually(lambda: shown(lake, watch)[0].share)
        running, *others = shown(lake, watch)
    assert (running.state, running.doing) == ("Running", "Step 2 of 4: Stressing up, 1 of 4 done")
    assert running.share == (1 + 1 / 4) / 4
    assert [one.name for one in others] == ["b.csv", "c.csv", "The quarter's close"]
    # It has ended, and the watcher has yet to look again.
    NoticeLog(lake).post(notice("refused", "motor", "2026Q4", "No.", cause=1))
    assert shown(lake, watch) == others


def test_a_killed_run_is_at_once_a_failure_until_it_runs_again(lake):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as process:
        record(lake, machine=this_machine(), process=process_name(process.pid))
        assert [one.state for one in shown(lake)] == ["Running"]
        process.kill()
    [failed] = LakeMonitor(lake).look().problems
    assert shown(lake) == [] and failed.kind == "failed"
    assert f"stopped at “Stressing”. Its process, {process.pid}, has died" in failed.reason
    with ProgressReporter(lake, "motor", "2026Q4", "hand") as again:
        again.admitted(lake.manifest(lake.history()[1]), STEPS)
        assert LakeMonitor(lake).look().problems == ()
    assert list(runs_under_way(lake)) == []


def test_another_files_refusal_does_not_hide_a_failed_run(lake):
    for kind in ("late", "failed", "refused"):
        NoticeLog(lake).post(notice(kind, "motor", "2027Q1", f"It is {kind}.", cause=kind))
    problems = LakeMonitor(lake).look().problems
    assert [one.kind for one in problems if one.as_of == "2027Q1"] == ["failed", "refused"]


def test_a_run_on_another_machine_falls_silent_and_is_then_given_up(lake):
    for seconds, states in ((50, ["Running"]), (70, ["Silent"]), (310, [])):
        record(lake, seconds)
        assert [one.state for one in shown(lake)] == states
        assert len(LakeMonitor(lake).look().problems) == (not states)
    assert main(["dismiss", "motor/2026Q4", "--lake", lake.root.url]) == 0
    lake.root.write("progress/cut-off.json", "")
    overview = LakeMonitor(lake).look()
    assert (overview.problems, overview.damage) == ((), ())


def test_a_lake_that_takes_no_progress_fails_no_run(tmp_path, monkeypatch):
    tries = []

    def full(*_):
        tries.append(1)
        raise OSError("No space left")

    monkeypatch.setattr(Folder, "write", full)
    with ProgressReporter(Lake.at(tmp_path), "motor", "2026Q4", "hand"):
        books.eventually(lambda: len(tries) > 1)


def test_an_open_page_follows_the_lake_and_leaves_the_reader_alone(served, lake, page):
    first, second = lake.history()
    record(lake, done=1, total=9)
    # Its pauses are cut short, and nothing else is changed.
    page.add_init_script("const wait = setTimeout; setTimeout = (act, ms) => wait(act, ms / 10)")
    page.goto(f"{served(lake).base_url}/books/motor")
    page.select_option("select[name=after]", first.run_id)
    page.focus(f"#{second.run_id} summary")
    page.keyboard.press("Enter")
    page.evaluate("window.reading = document.activeElement")
    record(lake, done=7, total=9)
    page.wait_for_selector("text=7 of 9 done")

    NoticeLog(lake).post(notice("late", "motor", "2027Q1", "<img src=x>", cause=1))
    sign_off.approve(lake, second, "Ann")
    lake.root.remove("progress")
    page.wait_for_selector(f"#{second.run_id} .is-approved")
    assert page.inner_text("#inbox").strip() == "" and page.title().startswith("(3)")
    assert "<img src=x>" in page.inner_text("#attention")
    assert page.evaluate("document.activeElement === window.reading && reading.parentNode.open")
    assert page.input_value("select[name=after]") == first.run_id

    record(lake)
    page.wait_for_selector(".is-running")
    page.context.set_offline(True)
    page.wait_for_selector("text=The service does not answer")
    assert page.locator(".is-running").is_hidden()
