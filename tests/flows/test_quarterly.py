"""The two flows, run in this process against a real Prefect server."""

import errno
import subprocess
import sys
import time
import uuid
from datetime import UTC, datetime, timedelta

import pytest
from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Pending, Running, Scheduled

from flows.closing import quarter_close
from flows.inbox.events import DropEvents
from flows.inbox.ledger import LedgerEntry
from flows.orchestration import liveness
from flows.orchestration.names import quarter_ended
from flows.orchestration.tickets import new_ticket
from flows.quarterly import quarterly_run, shared_execution
from flows.service.queued import queued_runs
from tasks.operations import sign_off
from tasks.operations.monitor import LakeMonitor
from tasks.operations.progress import runs_under_way
from tasks.runtime.execution import Execution
from tasks.runtime.processes import process_name, this_machine
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.flows import books

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client(prefect_api):
    with (
        temporary_settings({PREFECT_API_URL: prefect_api}),
        get_client(sync_client=True) as client,
        shared_execution(Execution()),
    ):
        yield client
        APILogWorker.drain_all()
        EventsWorker.drain_all()


def run(client, plan, drop, lake, **options):
    places = (str(plan), str(drop), "2026Q4", str(lake.root))
    state = quarterly_run(*places, **options, return_state=True)
    return client.read_flow_run(state.state_details.flow_run_id)


def artifacts(client, flow_run):
    mine = ArtifactFilter(flow_run_id={"any_": [flow_run.id]})
    return {one.key or one.type: one.data for one in client.read_artifacts(artifact_filter=mine)}


def tasks(client, flow_run, last):
    def recorded():
        found = client.read_task_runs(flow_run_filter=FlowRunFilter(id={"any_": [flow_run.id]}))
        # Prefect lists a task run a moment before it records its state.
        final = (one for one in found if one.state and one.state.is_final())
        ended = {one.name.rpartition("-")[0]: one for one in final}
        return last in ended and len(ended) == len(found) and ended

    return books.eventually(recorded)


def problems(lake):
    return [(one.kind, one.book, one.as_of) for one in LakeMonitor(lake).look().problems]


def test_a_passing_fault_is_retried_and_the_run_shows_its_figures_and_its_breach(
    client, plan, tmp_path, webhook, monkeypatch
):
    lake, create, faults = Lake.at(tmp_path / "lake"), Folder.create, []

    def answer_lost(folder, name, *source):
        created = create(folder, name, *source)
        if "/results/" in folder.url and not faults:
            faults.append(name)
            raise OSError(errno.ETIMEDOUT, "The commit was made, but its answer was lost")
        return created

    monkeypatch.setattr(Folder, "create", answer_lost)
    drop = books.write_drop(tmp_path / "[a](b) | <c>.csv")
    flow_run = run(client, plan, drop, lake)
    assert (flow_run.name, flow_run.state.name) == ("motor-2026Q4", "Completed")
    assert tasks(client, flow_run, "publish")["publish"].run_count == 2
    [commit] = lake.history()

    shown = artifacts(client, flow_run)
    assert shown["progress"] == 100
    assert "| baseline | 501 ± 18 | 900" in shown["motor-2026q4-headlines"]
    assert f"{commit.run_id}, published" in shown["motor-2026q4-headlines"]
    assert r"\[a\](b) \| \<c\>.csv" in shown["motor-2026q4-validation"]
    assert "| passed |" in shown["motor-2026q4-validation"]

    run(client, plan, drop, lake)
    [breach] = webhook.received
    assert (breach["kind"], breach["run_id"]) == ("breach", commit.run_id)
    assert "125%" in breach["text"] and "at least 150%" in breach["text"]


def test_a_refusal_fails_with_its_reason_and_is_not_retried(client, plan, lake, tmp_path, webhook):
    (tmp_path / "bad.csv").write_text("total\n1\ninf\n3\n")
    flow_run = run(client, plan, tmp_path / "bad.csv", lake, ticket="t1")
    assert (flow_run.state.name, flow_run.run_count) == ("Failed", 1)
    assert flow_run.state.message.startswith("The drop was refused. bad.csv, line 3")
    assert tasks(client, flow_run, "validate")["validate"].run_count == 1
    for ticket, standing in (("t1", "refused"), ("t2", None)):
        entry = LedgerEntry.model_construct(ticket=ticket, taken_at=datetime.now(UTC))
        assert DropEvents(client, "stresslib", lake).standing(entry) == standing
    assert "| refused |" in artifacts(client, flow_run)["motor-2026q4-validation"]
    assert webhook.kinds() == problems(lake) == [("refused", "motor", "2026Q4")]

    # Sending the published drop again withdraws the bad correction.
    assert run(client, plan, books.write_drop(tmp_path / "drop.csv", 2), lake).state.is_completed()
    assert problems(lake) == []


def test_a_run_keeps_its_progress_in_the_lake_until_it_ends(client, plan, lake, tmp_path):
    seen = []

    def at_report():
        return [run for run, death in runs_under_way(lake) if run.step == "report" and not death]

    def observer(what, done, total):
        if (what, done) == ("report", 1):
            seen.extend(books.eventually(at_report, seconds=60))

    with shared_execution(Execution(observer=observer)):
        run(client, plan, books.write_drop(tmp_path / "new.csv", 3), lake, scheduled=True)
    [one] = seen
    assert (one.book, one.as_of, one.drop_name) == ("motor", "2026Q4", "new.csv")
    assert (one.trigger, one.steps[0], one.steps[-1]) == ("schedule", "ingest", "publish")
    assert (lake.root / "progress").names() == []


def test_what_is_due_on_the_server_and_has_not_begun_is_queued(client, plan, lake):
    now, ours = datetime.now(UTC), {"lake": str(lake.root)}
    by_hand = ours | {"plan": str(plan), "as_of": "2026Q4"}
    for flow, given, hours in (
        (quarter_close, ours | {"plans": [], "inbox": "in"}, -2),
        (quarterly_run, by_hand, -1),
        (quarterly_run, by_hand, 1),
        (quarterly_run, by_hand | {"ticket": "the watcher lists it"}, -1),
        (quarterly_run, by_hand | {"lake": "another"}, -1),
    ):
        due = Scheduled(scheduled_time=now + timedelta(hours=hours))
        client.create_flow_run(flow, parameters=given, state=due)
    queued = [(one.book, one.as_of) for one in queued_runs(client, lake)]
    assert queued == [(None, ""), ("motor", "2026Q4")]


def test_a_queued_run_is_named_by_its_book_and_quarter(client, plan, lake):
    given = {"plan": str(plan), "as_of": "2026Q4", "ticket": "queued"}
    queued = client.create_flow_run(quarterly_run, parameters=given, state=Scheduled())
    entry = LedgerEntry.model_construct(ticket="queued", as_of="2026Q4", taken_at=datetime.now(UTC))
    assert DropEvents(client, "stresslib", lake).standing(entry) == "waiting"
    assert client.read_flow_run(queued.id).name == "motor-2026Q4"


def test_a_full_disk_fails_at_once_and_still_raises_the_alarm(
    client, plan, lake, tmp_path, webhook, monkeypatch
):
    def full(folder, name):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Folder, "writing", full)
    flow_run = run(client, plan, books.write_drop(tmp_path / "drop.csv", 3), lake)
    assert flow_run.state.is_failed() and "No space left" in flow_run.state.message
    assert tasks(client, flow_run, "fingerprint")["fingerprint"].run_count == 1
    assert webhook.kinds() == [("failed", "motor", "2026Q4")]


def test_the_close_takes_the_quarter_just_ended_and_never_an_old_file(client, tmp_path, webhook):
    quarter, lake = quarter_ended(datetime.now(UTC).date()), Lake.at(tmp_path / "lake")
    books.write_plan(tmp_path / "plans", "motor")
    marine = books.write_plan(tmp_path / "plans", "marine")
    old = books.write_drop(tmp_path / "inbox/marine/2020Q1/drop.csv")
    marine.write_text(f"{marine.read_text()}as_of: 2020Q1\ndrop: {{path: {old}}}\n")
    books.write_drop(tmp_path / f"inbox/motor/{quarter}/drop.csv")

    def close():
        places = ([str(tmp_path / "plans")], str(tmp_path / "inbox"), str(lake.root))
        return quarter_close(*places, settle=0, return_state=True)

    state = close()
    assert state.is_failed() and "marine: late" in state.message
    assert client.read_flow_run(state.state_details.flow_run_id).name == f"close-{quarter}"
    assert [(one.book, one.as_of) for one in lake.history()] == [("motor", quarter)]
    assert problems(lake) == [("late", "marine", quarter)]
    assert webhook.kinds().count(("late", "marine", quarter)) == 1

    books.write_drop(tmp_path / f"inbox/marine/{quarter}/drop.csv")
    assert close().is_completed()
    assert len(lake.history()) == 2 and problems(lake) == []


def test_the_close_restates_no_approved_run_and_brings_back_no_withdrawn_one(client, tmp_path):
    quarter, lake = quarter_ended(datetime.now(UTC).date()), Lake.at(tmp_path / "lake")
    for book in ("signed", "wrong"):
        plan = books.write_plan(tmp_path / "plans", book)
        drop = books.write_drop(tmp_path / f"inbox/{book}/{quarter}/drop.csv")
        books.run_to_lake(plan, drop, quarter, lake)
        plan.write_text(plan.read_text().replace("by: 0.1", "by: 0.2"))
        drop.with_name("empty.csv").touch()
    signed, wrong = lake.history()
    sign_off.approve(lake, signed, "The board")
    sign_off.withdraw(lake, wrong, "In error")
    places = ([str(tmp_path / "plans")], str(tmp_path / "inbox"), str(lake.root))
    state = quarter_close(*places, settle=0, return_state=True)
    assert "signed: approved already" in state.message
    assert "wrong: late. Its run was withdrawn" in state.message
    assert lake.history() == [signed, wrong]


def test_a_refresh_takes_its_plan_and_drop_from_the_stale_run(client, plan, lake, tmp_path):
    stale = lake.current("motor", "2026Q4")
    books.run_to_lake(plan, books.write_drop(tmp_path / "drop.csv", 3), "2026Q3", lake)
    plan.write_text(plan.read_text().replace("level: 0.9", "level: 0.95"))
    assert run(client, plan, "", lake, ticket=new_ticket(stale.run_id)).state.is_completed()
    fresh = lake.manifest(lake.current("motor", "2026Q4"))
    assert (fresh.supersedes, fresh.trigger) == (stale.run_id, "refresh")
    assert fresh.headlines[0].requirement == pytest.approx(799)


def test_dead_runs_are_marked_crashed_and_live_ones_are_left(client, plan, tmp_path, webhook):
    lake = Lake.at(tmp_path / "lake")

    def running(state=Running, **labels):
        given = {"plan": str(plan), "as_of": "2026Q4", "lake": str(lake.root)}
        made = client.create_flow_run(quarterly_run, uuid.uuid4().hex, given, state=state())
        client.update_flow_run_labels(made.id, {f"stresslib.{k}": v for k, v in labels.items()})
        return made.id

    with subprocess.Popen([sys.executable, "-Sc", "input()"], stdin=subprocess.PIPE) as process:
        here = {"machine": this_machine(), "process": process_name(process.pid)}
        local = running(**here, beat=0)
        reused = running(machine=here["machine"], process=f"{process.pid}@1", beat=time.time())
        silent = running(machine="far", process="1@1", beat=time.time() - 301)
        beating = running(machine="far", process="1@1", beat=time.time())
        starting = running(Pending)
        assert {one.id for one in liveness.mark_crashed(client)} == {reused, silent}
        process.kill()
    assert [one.id for one in liveness.mark_crashed(client)] == [local]
    states = [client.read_flow_run(one).state.name for one in (local, silent, beating, starting)]
    assert states == ["Crashed", "Crashed", "Running", "Pending"]
    for _ in range(2):
        liveness.tell_of_crashes(client, lake)
    assert webhook.kinds() == [("failed", "motor", "2026Q4")] * 3
    for one in (beating, starting):
        client.delete_flow_run(one)


@pytest.mark.parametrize(("stopped", "ending"), [(False, "Crashed"), (True, "Cancelled")])
def test_what_a_runner_had_picked_up_ends_with_it(client, stopped, ending):
    deployment = client.create_deployment(client.create_flow(quarterly_run), uuid.uuid4().hex)
    picked = client.create_flow_run_from_deployment(deployment, state=Pending())
    queued = client.create_flow_run_from_deployment(deployment)
    liveness.mark_crashed(client, frozenset([deployment]), stopped=stopped)
    states = [client.read_flow_run(one.id).state.name for one in (picked, queued)]
    assert states == [ending, "Scheduled"]
