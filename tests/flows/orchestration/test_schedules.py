"""Which quarter a scheduled close takes, and noticing that none is scheduled."""

from datetime import UTC, datetime, timedelta

import pytest
from prefect.flow_engine import run_flow
from prefect.states import Scheduled

from flows.closing import quarter_close
from flows.orchestration.liveness import our_runs
from flows.orchestration.schedules import CloseCheck, quarter_due
from stresslib.errors import StressError
from tests.flows import books

pytestmark = pytest.mark.slow

# The scheduler has made no run for these days, as if it were broken.
FAR = datetime(2200, 1, 2, tzinfo=UTC)
LATER = timedelta(minutes=4)


def due_at(client, deployment, time):
    state = Scheduled(scheduled_time=datetime.fromisoformat(time))
    return client.create_flow_run_from_deployment(deployment.id, state=state)


def close(client, run):
    run_flow(quarter_close, flow_run=run, parameters=run.parameters, return_type="state")
    return client.read_flow_run(run.id)


@pytest.mark.parametrize(
    ("zones", "time", "quarter"),
    [
        (["Asia/Tokyo"], "2021-01-01T06:00+09:00", "2020Q4"),
        (["America/Los_Angeles"], "2020-12-31T20:00-08:00", "2020Q3"),
        (["America/Los_Angeles"], "2021-01-01T00:00-08:00", "2020Q4"),
        (["Asia/Tokyo", "UTC"], "2021-01-15T06:00Z", "2020Q4"),
        ([None], "2020-12-31T21:00Z", "2020Q3"),
        ([], "2020-12-31T21:00Z", "2020Q3"),
    ],
)
def test_the_close_takes_the_date_in_the_zone_of_its_schedule(
    client, deploy, plan, webhook, zones, time, quarter
):
    assert close(client, due_at(client, deploy(*zones), time)).name == f"close-{quarter}"
    assert webhook.kinds() == [("late", "motor", quarter)]


def test_a_close_whose_quarter_is_in_doubt_takes_none_and_says_so(client, deploy, plan, webhook):
    run = close(client, due_at(client, deploy("Asia/Tokyo", "UTC"), "2020-12-31T21:00Z"))
    assert run.state.is_failed() and "2020Q3 or 2020Q4" in run.state.message
    assert webhook.kinds() == [("failed", "quarter-close", "")]


def test_the_schedulers_own_runs_follow_their_own_schedule_and_raise_no_alarm(client, deploy):
    deployment = deploy("Asia/Tokyo", "America/Los_Angeles")

    def made():
        runs = our_runs(client, deployment_id={"any_": [deployment.id]})
        return len({run.created_by.id for run in runs}) == 2 and runs

    for run in books.eventually(made):
        # Either zone's first day of a quarter is within a day of that in UTC.
        ended = run.expected_start_time - timedelta(days=5)
        assert quarter_due(client, run) == f"{ended.year}Q{ended.month // 3}"
    check, soon = CloseCheck(client, deployment.name, False), run.expected_start_time - timedelta(1)
    assert [check.check(now) for now in (soon, soon + LATER)] == [None, None]


@pytest.mark.parametrize("watch_only", [False, True])
def test_a_missing_run_is_a_fault_once_the_scheduler_has_had_time(client, deploy, watch_only):
    deployment = deploy("Asia/Tokyo")
    check = CloseCheck(client, deployment.name, watch_only)
    check.check(FAR)
    check.check(FAR + timedelta(minutes=2))
    for minutes in (4, 5):
        with pytest.raises(
            StressError, match="due at 2200-04-01 06:00 JST, but Prefect has no run"
        ):
            check.check(FAR + timedelta(minutes=minutes))
    run = due_at(client, deployment, "2200-04-01T06:00+09:00")
    check.check(FAR + 2 * LATER)
    # As deploying again does. The scheduler is given its time anew.
    client.delete_flow_run(run.id)
    check.check(FAR + 3 * LATER)


def test_a_close_is_not_missed_until_it_is_within_the_schedulers_hundred_days(client, deploy):
    check = CloseCheck(client, deploy("UTC", cron="0 0 2 1 *").name, False)
    for now in (FAR - timedelta(101), FAR - timedelta(101) + LATER, FAR - timedelta(99)):
        check.check(now)
    with pytest.raises(StressError, match="has no run waiting"):
        check.check(FAR - timedelta(99) + LATER)


@pytest.mark.parametrize("watch_only", [False, True])
def test_a_close_that_is_paused_or_gone_is_a_fault_at_once(client, deploy, watch_only):
    paused = deploy("UTC")
    client.pause_deployment(paused.id)
    for name, words in [
        (paused.name, "is paused"),
        (deploy("UTC", active=False).name, "is paused, or its schedule is"),
        (deploy("UTC", cron="0 6 30 2 *").name, "no schedule with a date to come"),
        ("unknown", "is not on the server"),
    ]:
        with pytest.raises(StressError, match=words):
            CloseCheck(client, name, watch_only).check(FAR)


def test_only_a_teams_own_deployment_may_do_without_a_schedule(client, deploy):
    name = deploy().name
    CloseCheck(client, name, watch_only=True).check(FAR)
    with pytest.raises(StressError, match="Restart the service"):
        CloseCheck(client, name, watch_only=False).check(FAR)
