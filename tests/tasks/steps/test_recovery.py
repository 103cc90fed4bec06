"""Kills, rivals and full disks, on a disk and on S3."""

import errno
import io
import multiprocessing
import os
import signal
from contextlib import contextmanager
from datetime import timedelta

import pyarrow.parquet as pq
import pytest

from data_contracts.errors import DropRefused
from stresslib.errors import StressError
from tasks.operations import verify as verification
from tasks.operations.clean import leftovers, remove
from tasks.runtime.execution import Execution
from tasks.runtime.faults import is_transient
from tasks.steps.admit import RunRequest, admit
from tasks.steps.publish import publish
from tasks.steps.resume import resume
from tasks.storage.drop_source import DropChanged
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.flows import books

pytestmark = pytest.mark.slow

STEPS = ("ingest", "validate", "reweight", "sensitivity", "explain", "report")
ANY_AGE = timedelta(seconds=-60)


@pytest.fixture(scope="module")
def processes():
    """Forks of one interpreter that has loaded the libraries, and has no threads."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.flows.books", "great_expectations", "s3fs"])
    return context


@pytest.fixture
def drop(tmp_path):
    return books.write_drop(tmp_path / "drop.csv", 3)


def whole_runs(lake):
    """The quarters that any Parquet reader finds, having checked that each run is whole."""
    files = books.contents(lake.root / "results")
    for content in files.values():
        assert "capital_requirement" in pq.read_table(io.BytesIO(content))["measure"].to_pylist()
    assert len(files) == len(lake.history())
    assert not any(verification.damage(lake, commit) for commit in lake.history())
    return [commit.as_of for commit in lake.history()]


def test_a_run_killed_at_every_step_in_turn_loses_no_finished_step(store, plan, drop, processes):
    lake = Lake(store / "lake")
    arguments = (plan, drop, "2026Q4", lake)

    def kill(moment):
        victim = processes.Process(
            target=books.run_until_killed, args=(moment, dict(os.environ), *arguments)
        )
        victim.start()
        victim.join(300)
        assert victim.exitcode == -signal.SIGKILL, moment

    # In the middle of the last file of its own that each step writes.
    moments = ["input/drop.csv", "work/ingest/finished", "work/validate/finished"]
    moments += ["weights.parquet", "work/sensitivity/finished", "work/explain/finished"]
    moments += ["report.xlsx"]
    kills = list(enumerate([*moments, "manifest.json"], -1))
    # S3 is slower, and takes over a step in one way whichever step it is.
    for done, moment in kills if store.is_local else kills[3:4]:
        kill(moment)
        assert whole_runs(lake) == []
        following = resume(admit(RunRequest.of(plan, drop, "2026Q4"), lake))
        assert following.identity.resumed == STEPS[: max(done, 0)], moment
        lake.discard(following.identity)
    kill("work/attempt/results.parquet")
    assert whole_runs(lake) == []
    kill("committed")
    assert whole_runs(lake) == ["2026Q4"]

    summary = books.run_to_lake(*arguments)
    assert (summary.status, summary.manifest.resumed) == ("unchanged", STEPS)
    assert summary.manifest.headlines[0].requirement == pytest.approx(3 * 399.5)
    commit = lake.find(summary.run_id)
    again = verification.recompute(lake, commit, Execution(), tolerance=0)
    assert not again.differences and again.identical == again.figures > 0

    for leftover in leftovers(lake, ANY_AGE):
        assert remove(lake, leftover)
    kept = {f"{commit.run_id}/{commit.attempt}/{n}" for n in summary.manifest.files}
    left = {entry.name for entry in (lake.root / "runs").entries()}
    assert left - kept == {f"{commit.run_id}/{commit.attempt}/manifest.json"}
    assert whole_runs(lake) == ["2026Q4"]


@pytest.mark.parametrize("store", ["disk", "s3", "moto"], indirect=True)
def test_two_publishers_that_commit_at_the_same_moment_leave_one_whole_run(
    store, plan, drop, processes
):
    lake, barrier, statuses = Lake(store / "lake"), processes.Barrier(2), processes.Queue()
    arguments = (barrier, statuses, dict(os.environ), plan, drop, "2026Q4", lake)
    rivals = [processes.Process(target=books.race_to_publish, args=arguments) for _ in range(2)]
    for rival in rivals:
        rival.start()
    for rival in rivals:
        rival.join(300)
        assert rival.exitcode == 0
    first, second = sorted(statuses.get(timeout=300) for _ in rivals)
    assert (first[0], second[0]) == ("published", "unchanged")
    assert first[1:] == second[1:]
    assert whole_runs(lake) == ["2026Q4"]
    assert len((lake.root / f"runs/{first[1]}").names()) == 1


def test_a_disk_that_fills_at_any_step_leaves_the_published_runs_as_they_were(
    lake, plan, drop, monkeypatch
):
    before, writing = books.contents(lake.root), Folder.writing
    for moment in ("input/", *(f"work/{step}/" for step in STEPS), "manifest", "attempt/results"):
        full = False

        @contextmanager
        def filling(folder, name, moment=moment):
            nonlocal full
            full = full or moment in folder.address(name)
            with writing(folder, name) as stream:
                yield stream
                if full:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with monkeypatch.context() as patch:
            patch.setattr(Folder, "writing", filling)
            with pytest.raises(OSError, match="No space") as raised:
                books.run_to_lake(plan, drop, "2026Q4", lake)
        assert not is_transient(raised.value)
        assert books.contents(lake.root).items() >= before.items()
        assert whole_runs(lake) == ["2026Q3", "2026Q4"]
    assert books.run_to_lake(plan, drop, "2026Q4", lake).manifest.resumed == STEPS
    assert whole_runs(lake) == ["2026Q3", "2026Q4", "2026Q4"]


def test_steps_that_read_history_or_lost_a_file_are_done_again(filled, plan, drop, tmp_path):
    lake = Lake.at(tmp_path / "lake")
    dead = books.prepare(plan, drop, "2027Q1", lake)
    filled(lake.root)
    dead.folder.write("analyses/01-up/weights.parquet", b"cut short")
    summary = books.run_to_lake(plan, drop, "2027Q1", lake)
    assert summary.manifest.resumed == ("ingest", "sensitivity")
    assert b"2026Q4" in summary.folder.read("report.html")
    assert b"2026Q4" not in dead.folder.read("report.html")
    assert pq.read_table(summary.folder.address("analyses/01-up/weights.parquet")).num_rows == 1000


def test_cleaning_and_publishing_never_both_win_an_attempt(store, plan, drop, monkeypatch):
    lake = Lake(store / "lake")
    slow = books.prepare(plan, drop, "2026Q4", lake)
    assert leftovers(lake, timedelta(days=1)) == []
    [doomed] = leftovers(lake, ANY_AGE)
    rival, claim = books.prepare(plan, drop, "2026Q4", lake), Lake.claim

    def cleaned_once_sealed(self, attempt, purpose):
        if purpose == "publish":
            assert remove(lake, doomed)
        return claim(self, attempt, purpose)

    with monkeypatch.context() as patch:
        patch.setattr(Lake, "claim", cleaned_once_sealed)
        with pytest.raises(StressError, match="were deleted while it ran"):
            publish(slow)
    assert whole_runs(lake) == []

    [listed] = [one for one in leftovers(lake, ANY_AGE) if one.attempt == rival.identity.attempt]
    commit = Lake.commit

    def cleaner_comes_late(self, identity):
        assert not remove(lake, listed)
        return commit(self, identity)

    monkeypatch.setattr(Lake, "commit", cleaner_comes_late)
    assert publish(rival).status == "published"
    assert not remove(lake, listed)
    assert whole_runs(lake) == ["2026Q4"]


def test_a_run_whose_results_file_is_mislaid_is_not_cleaned_away(lake):
    lake.root.remove("results")
    assert leftovers(lake, ANY_AGE) == []


def test_a_drop_that_is_not_the_one_announced_is_not_run(plan, drop, tmp_path):
    with pytest.raises(DropChanged):
        admit(RunRequest.of(plan, drop, "2026Q4"), Lake.at(tmp_path / "lake"), "0" * 64)
    assert not (tmp_path / "lake").exists()


def test_a_folder_of_parts_with_awkward_names_is_quarantined_whole(store, plan):
    name = "Q4 [final]* #2"
    store.write(f"in/{name}/part-0.csv", "total\n1\n2\n")
    store.write(f"in/{name}/part-1.csv", "total\n3\ninf\n")
    lake = Lake(store / "lake")
    with pytest.raises(DropRefused, match="inf"):
        books.run_to_lake(plan, store.address(f"in/{name}"), "2026Q4", lake)
    [refusal] = lake.refusals()
    assert books.contents(lake.quarantine(refusal) / "input") == books.contents(store / "in")
    assert not (lake.root / "runs").entries() and not lake.history()


def test_s3_that_does_not_answer_is_a_passing_fault_and_never_an_empty_lake(monkeypatch):
    import s3fs

    endpoint = f"http://127.0.0.1:{books.free_port()}"
    once = {"retries": {"total_max_attempts": 1}}
    down = s3fs.S3FileSystem(endpoint_url=endpoint, config_kwargs=once, skip_instance_cache=True)
    down.retries = 1
    monkeypatch.setattr(Folder, "filesystem", down)
    lake = Lake.at("s3://bucket/lake")
    for look in (lake.history, lake.refusals, lambda: lake.root.exists("inbox/motor.json")):
        with pytest.raises(Exception, match="connect") as raised:
            look()
        assert is_transient(raised.value)
