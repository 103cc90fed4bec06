"""What the watcher sends to run, and when. Prefect is stood in for here, and real in test_serve."""

import os
from datetime import date, timedelta

import pytest

from flows.inbox.arrivals import SettleTimer
from flows.inbox.books import PlanCatalog
from flows.inbox.watcher import RetryPolicy, Watcher
from flows.orchestration.names import quarter_ended
from tasks.operations.monitor import LakeMonitor
from tasks.operations.notices import NoticeLog, notice
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.flows import books

pytestmark = pytest.mark.slow

NOW = timedelta(0)


class Desk:
    """A watcher with a clock that the test moves, and runs that end as the test says."""

    def __init__(self, store, plan):
        self.plan, self.inbox, self.lake = plan, store / "inbox", Lake(store / "lake")
        self.inbox.write(".keep", b"")
        self.time, self.sent, self.ending, self.down = 0, [], "published", False
        self.restart()

    def restart(self, **retry_policy):
        settling = SettleTimer(30, lambda: self.time)
        self.watcher = Watcher(
            PlanCatalog([self.plan.parent]),
            self.inbox,
            self.lake,
            self,
            settling,
            RetryPolicy(**retry_policy),
        )

    def announce(self, book, drop, entry):
        if self.down:
            raise ConnectionError("the server is down")
        self.sent.append(drop.removeprefix(f"{self.inbox}/"))

    def standing(self, entry):
        return self.ending

    def look(self, after=31, times=1):
        """What was sent to run since the last look."""
        for _ in range(times):
            self.time += after
            self.watch = self.watcher.scan()
        sent, self.sent = self.sent, []
        return sent

    def edit(self, old, new):
        assert old in self.plan.read_text()
        self.plan.write_text(self.plan.read_text().replace(old, new))


@pytest.fixture
def desk(tmp_path, plan):
    return Desk(Folder.at(tmp_path), plan)


def test_a_file_runs_when_it_has_stopped_growing_and_once_for_each_content(store, plan):
    desk, name = Desk(store, plan), "motor/2026Q4/drop [1].csv"
    for rows in range(4):
        desk.inbox.write(name, "1\n" * rows)
        assert desk.look() == []
    assert [one.doing for one in desk.watch.waiting] == ["arriving"]
    assert desk.look(after=29) == []
    assert desk.look(after=1) == [name]
    assert desk.look(times=3) == [] and desk.watch.waiting == ()

    desk.restart()
    desk.inbox.write(name, "1\n" * 3)
    assert desk.look(times=3) == []
    for correction in ("2\n" * 3, "1\n" * 3):
        desk.inbox.write(name, correction)
        assert desk.look(times=4) == [name]
    assert desk.watch.faults == ()


def test_a_correction_with_the_same_size_and_date_is_seen(desk, tmp_path):
    path = tmp_path / "inbox/motor/2026Q4/drop.csv"
    for scale in ("1", "2"):
        desk.inbox.write("motor/2026Q4/drop.csv", scale)
        os.utime(path, (1e9, 1e9))
        assert desk.look(times=3) == ["motor/2026Q4/drop.csv"]


def test_lock_files_partial_uploads_and_companions_are_ignored(desk):
    ignored = ["~$drop.xlsx", ".~lock.drop.ods#", ".drop.csv.Ab12Cd", "drop.csv.part", "drop.TMP"]
    ignored += ["drop.csv.filepart", "drop.csv.crdownload", "drop.csv._COPYING_", "Thumbs.db"]
    ignored += ["drop.csv~", "drop.csv.sha256", "README.txt", "sign-off.pdf", "_SUCCESS"]
    for name in ignored:
        desk.inbox.write(f"motor/2026Q4/{name}", "1")
    assert desk.look(times=3) == []
    assert desk.watch.waiting == desk.watch.strays == ()


def test_a_folder_of_parts_waits_for_its_last_part(desk):
    desk.inbox.write("motor/2026Q4/run/part-0.parquet", "1")
    desk.inbox.write("motor/2026Q4/run/_temporary/part-1.parquet", "1")
    assert desk.look(times=3) == []
    desk.inbox.remove("motor/2026Q4/run/_temporary")
    assert desk.look(times=3) == ["motor/2026Q4/run"]


def test_misplaced_files_are_named_with_the_remedy(desk):
    for name in ("motor/drop.csv", "moter/2026Q4/drop.csv", "motor/December/drop.csv"):
        desk.inbox.write(name, "1")
    assert desk.look(times=2) == []
    book, quarter, place = desk.watch.strays
    assert 'No book "moter"' in book and "motor" in book
    assert '"December" is not a quarter' in quarter
    assert "Move it to <book>/<quarter>/" in place


def test_what_arrived_while_down_runs_in_order_one_at_a_time_for_each_book(desk, tmp_path):
    books.write_plan(desk.plan.parent, "marine")
    names = ["motor/2026Q3/z.csv", "motor/2026Q4/first.csv", "motor/2026Q4/corrected.csv"]
    for name, written in zip([*names, "marine/2026Q4/a.csv"], (9, 1, 2, 3), strict=True):
        desk.inbox.write(name, name)
        os.utime(tmp_path / "inbox" / name, (written, written))
    desk.ending = "waiting"
    assert desk.look(times=4) == ["marine/2026Q4/a.csv", names[0]]
    assert [one.doing for one in desk.watch.waiting] == ["sent", "sent", "queued", "queued"]
    desk.ending = "published"
    assert desk.look(times=4) == names[1:]
    desk.inbox.remove(names[2])
    desk.edit("by: 0.1", "by: 0.2")
    assert desk.look(times=4) == [], "a corrected file never comes back by itself"


def test_a_corrected_file_does_not_come_back_when_a_new_plan_refuses_its_correction(desk):
    for name in ("first.csv", "second.csv"):
        desk.inbox.write(f"motor/2026Q4/{name}", name)
        assert len(desk.look(times=3)) == 1
    desk.ending = "refused"
    desk.edit("currency: EUR", "drop: {scenarios: 5}")
    assert desk.look(times=6) == ["motor/2026Q4/second.csv"]


def test_a_corrected_plan_runs_again_but_restates_no_earlier_quarter(desk):
    for quarter in ("2026Q3", "2026Q4"):
        desk.inbox.write(f"motor/{quarter}/drop.csv", quarter)
    assert len(desk.look(times=4)) == 2
    desk.edit("currency: EUR", "currency: EUR  # a comment")
    desk.edit("2026Q4: 500", "2026Q4: 500, 2027Q1: 1")
    assert desk.look(times=3) == []
    desk.edit("by: 0.1", "by: 0.2")
    assert desk.look() == [], "the plan may still be being saved"
    assert desk.look(times=3) == ["motor/2026Q4/drop.csv"]
    desk.edit("2026Q3: 800", "2026Q3: 801")
    assert desk.look(times=4) == ["motor/2026Q3/drop.csv"]


def test_a_refused_drop_is_not_tried_again_until_its_plan_is_corrected(desk):
    desk.ending = "refused"
    desk.inbox.write("motor/2026Q4/drop.csv", "x")
    assert len(desk.look(times=4)) == 1
    desk.restart()
    assert desk.look(times=4) == []
    desk.edit("currency: EUR", "drop: {total: loss}")
    assert len(desk.look(times=4)) == 1


def test_a_failed_run_is_tried_a_few_times_and_again_after_a_restart_or_a_touch(desk, tmp_path):
    desk.ending = "failed"
    desk.restart(retries=(NOW, NOW))
    desk.inbox.write("motor/2026Q4/drop.csv", "x")
    assert len(desk.look(times=8)) == 3
    desk.restart(retries=(timedelta(hours=1),))
    assert len(desk.look(times=8)) == 1
    os.utime(tmp_path / "inbox/motor/2026Q4/drop.csv", (5, 5))
    assert len(desk.look(times=8)) == 1


def test_a_run_cancelled_by_a_stop_is_taken_up_at_the_start_but_not_one_cancelled_by_hand(desk):
    desk.inbox.write("motor/2026Q4/drop.csv", "x")
    assert len(desk.look(times=2)) == 1
    desk.ending = "cancelled"
    desk.restart()
    assert len(desk.look(times=8)) == 1


def test_an_event_that_was_lost_is_sent_again(desk):
    desk.inbox.write("motor/2026Q4/drop.csv", "x")
    desk.down, desk.ending = True, None
    assert desk.look(times=2) == [] and "the server is down" in desk.watch.faults[0]
    desk.down = False
    assert desk.look() == []
    desk.restart()
    assert len(desk.look(times=3)) == 1
    desk.restart(lost_event=NOW)
    assert len(desk.look(times=2)) == 2


def test_what_is_published_already_is_not_run_nor_is_a_run_by_hand_undone(
    desk, filled, monkeypatch
):
    filled(desk.lake.root)
    desk.inbox.write("motor/2026Q4/drop.csv", books.losses(2))
    monkeypatch.setattr("tasks.steps.admit.code_version", lambda: "9.0.0+later")
    assert desk.look(times=3) == []
    by_hand = books.write_drop(desk.plan.parent / "other.csv", 3)
    books.run_to_lake(desk.plan, by_hand, "2026Q4", desk.lake)
    desk.edit("by: 0.1", "by: 0.2")
    assert desk.look(times=3) == [] and desk.watch.faults == ()


def test_a_corrected_plan_runs_the_lakes_copy_of_a_drop_that_was_moved_away(store, plan, filled):
    desk = Desk(store, plan)
    filled(desk.lake.root)
    desk.inbox.write("motor/2026Q4/q4.csv", books.losses(2))
    assert desk.look(times=3) == []
    desk.inbox.remove("motor/2026Q4/q4.csv")
    assert desk.look(times=2) == []
    desk.edit("2026Q4: 500", "2026Q4: 1598")
    [drop] = desk.look(times=4)
    corrected = books.run_to_lake(plan, drop, "2026Q4", desk.lake)
    assert corrected.manifest.headlines[0].coverage_ratio == pytest.approx(1598 / 799)


def test_putting_the_published_drop_back_withdraws_a_refused_correction(desk, filled):
    filled(desk.lake.root)
    desk.ending = "refused"
    desk.inbox.write("motor/2026Q4/drop.csv", "x")
    assert len(desk.look(times=3)) == 1
    NoticeLog(desk.lake).post(notice("refused", "motor", "2026Q4", "No total.", cause=1))
    assert len(LakeMonitor(desk.lake).look().problems) == 1
    desk.inbox.write("motor/2026Q4/drop.csv", books.losses(2))
    assert desk.look(times=3) == []
    assert LakeMonitor(desk.lake).look().problems == ()


def test_a_lake_that_has_vanished_is_a_fault_and_not_a_new_one(desk, tmp_path):
    desk.inbox.write("motor/2026Q4/drop.csv", "x")
    assert len(desk.look(times=3)) == 1
    (tmp_path / "lake").rename(tmp_path / "unmounted")
    assert desk.look(times=3) == [] and "has vanished" in desk.watch.faults[0]
    (tmp_path / "unmounted").rename(tmp_path / "lake")
    assert desk.look(times=3) == [] and desk.watch.faults == ()


def test_a_lasting_fault_of_another_part_of_the_service_raises_one_alarm(desk, webhook):
    desk.restart(fault=NOW)
    for _ in range(2):
        assert desk.watcher.scan({"Prefect": "No answer."}).faults == ("Prefect: No answer.",)
    assert webhook.kinds() == [("stalled", "Prefect", "")]


def test_a_broken_plan_holds_up_its_own_book_only_and_raises_one_alarm(desk, webhook):
    books.write_plan(desk.plan.parent, "marine")
    desk.restart(fault=NOW)
    desk.edit("currency", "curency")
    for book in ("motor", "marine"):
        desk.inbox.write(f"{book}/2026Q4/drop.csv", "x")
    assert desk.look(times=4) == ["marine/2026Q4/drop.csv"]
    assert "line 2" in desk.watch.faults[0]
    assert webhook.kinds() == [("stalled", "motor", "")]
    desk.edit("curency", "currency")
    assert desk.look(times=3) == ["motor/2026Q4/drop.csv"] and desk.watch.faults == ()


def test_a_folder_that_cannot_be_read_holds_up_its_own_book_only(desk, monkeypatch):
    books.write_plan(desk.plan.parent, "marine")
    for folder in ("lost+found", "motor/lost+found", "private", "marine/2026Q3", "marine/2026Q4"):
        desk.inbox.write(f"{folder}/drop.csv", "x")
    desk.inbox.write("motor/2026Q4/drop.csv", "x")
    locked, scandir = {"lost+found", "private", "2026Q3"}, os.scandir

    # Permissions do not bind root, who may be running the tests.
    def as_an_ordinary_user(path):
        if os.path.basename(path) in locked:
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", as_an_ordinary_user)
    assert desk.look(times=3) == ["motor/2026Q4/drop.csv"]
    [fault], [stray] = desk.watch.faults, desk.watch.strays
    assert fault.startswith("marine: ") and "marine/2026Q3" in fault
    assert stray.startswith("private is not looked at.")
    locked.remove("2026Q3")
    assert desk.look(times=4) == ["marine/2026Q3/drop.csv", "marine/2026Q4/drop.csv"]


def test_a_file_that_stays_empty_is_named_and_is_no_longer_arriving(desk):
    desk.inbox.write("motor/2026Q4/drop.csv", "")
    assert desk.look() == [] and [one.doing for one in desk.watch.waiting] == ["arriving"]
    assert desk.look(times=2) == [] and desk.watch.waiting == ()
    assert desk.watch.strays == ("motor/2026Q4/drop.csv is empty. Send it again.",)
    desk.inbox.write("motor/2026Q4/drop.csv", "x")
    assert desk.look(times=3) == ["motor/2026Q4/drop.csv"] and desk.watch.strays == ()


def test_an_inbox_that_has_vanished_is_a_fault_and_not_an_empty_one(desk, tmp_path):
    Folder.at(tmp_path).remove("inbox")
    desk.look()
    assert desk.watch.faults[0].startswith("inbox: A file could not be read")


@pytest.mark.parametrize(
    ("day", "quarter"),
    [
        ("2027-01-01", "2026Q4"),
        ("2027-03-31", "2026Q4"),
        ("2027-04-15", "2027Q1"),
        ("2027-07-01", "2027Q2"),
        ("2027-12-31", "2027Q3"),
    ],
)
def test_the_quarter_just_ended(day, quarter):
    assert quarter_ended(date.fromisoformat(day)) == quarter
