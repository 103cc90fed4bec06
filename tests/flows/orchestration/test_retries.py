"""A run that is retried in Prefect keeps its id, its labels and its first start."""

import os
from datetime import UTC, datetime

import pytest
from prefect.flow_engine import run_flow
from prefect.states import Pending, Running, Scheduled

from flows.closing import quarter_close
from flows.orchestration import liveness
from tasks.operations.monitor import LakeMonitor
from tasks.operations.notices import NoticeLog
from tasks.runtime.processes import this_machine
from tasks.storage.lake import Lake

pytestmark = pytest.mark.slow


@pytest.fixture
def run(client, deploy, plan):
    due = Scheduled(scheduled_time=datetime(2020, 10, 15, tzinfo=UTC))
    made = client.create_flow_run_from_deployment(deploy().id, state=due)
    yield made
    client.delete_flow_run(made.id)


def move(client, run, *states):
    for state in states:
        client.set_flow_run_state(run.id, state(), force=True)


def attempt(client, run):
    move(client, run, Scheduled, Pending)
    fresh = client.read_flow_run(run.id)
    run_flow(quarter_close, flow_run=fresh, parameters=run.parameters, return_type="state")


def is_marked_crashed(client, run):
    return run.id in {one.id for one in liveness.mark_crashed(client)}


@pytest.mark.parametrize(
    "gone",
    [{"stresslib.process": "1@-1"}, {"stresslib.machine": "far", "stresslib.beat": 0}],
    ids=["here", "far"],
)
def test_a_retry_is_not_judged_by_the_last_attempts_heartbeat(client, run, gone):
    attempt(client, run)
    client.update_flow_run_labels(run.id, gone)
    for state in (Scheduled, Pending, Running):
        move(client, run, state)
        assert not is_marked_crashed(client, run), state.__name__

    attempt(client, run)
    labelled = client.read_flow_run(run.id)
    assert labelled.labels["stresslib.attempt"] == labelled.run_count == 3
    assert labelled.labels["stresslib.process"].startswith(f"{os.getpid()}@")


def test_a_retry_that_fails_again_is_told_again(client, run, webhook):
    for _ in range(2):
        attempt(client, run)
    assert webhook.kinds() == [("late", "motor", "2020Q3")] * 2


def test_a_retry_that_dies_is_told_though_the_first_death_was_dismissed(client, run, webhook):
    lake = Lake.at(run.parameters["lake"])
    for count in (1, 2):
        move(client, run, Scheduled, Pending, Running)
        dead = {"machine": this_machine(), "process": "1@-1", "attempt": count}
        dead["beat"] = datetime.now(UTC).timestamp()
        client.update_flow_run_labels(run.id, {f"stresslib.{k}": v for k, v in dead.items()})
        assert is_marked_crashed(client, run)
        for _ in range(2):
            liveness.tell_of_crashes(client, lake)
        assert webhook.kinds() == [("failed", "quarter-close", "")] * count
        assert [one.kind for one in LakeMonitor(lake).look().problems] == ["failed"]
        NoticeLog(lake).close("quarter-close", "")
