"""The parts of Prefect that it does not document are where they were, and used in one place."""

import inspect
import re
from datetime import UTC, datetime, timedelta

import pytest
from prefect import flow, get_client, get_run_logger
from prefect.client.schemas.filters import LogFilter
from prefect.client.schemas.schedules import (
    CronSchedule,
    IntervalSchedule,
    NoSchedule,
    RRuleSchedule,
)
from prefect.runtime import flow_run
from prefect.settings import PREFECT_API_URL, temporary_settings
from uvicorn.importer import import_from_string

from flows.orchestration import private
from tests.conftest import ROOT


@pytest.mark.slow
def test_the_servers_factory_takes_no_arguments_and_reads_the_private_settings():
    factory = import_from_string(private.SERVER_FACTORY)
    inspect.signature(factory).bind()
    for name in private.EMBEDDED_SERVER_SETTINGS:
        assert f'os.getenv("{name}")' in inspect.getsource(factory)


@pytest.mark.slow
def test_what_is_queued_has_reached_the_server_once_it_is_sent(prefect_api):
    @flow
    def speaks():
        get_run_logger().warning("Said once.")
        private.send_queued()
        own = LogFilter(flow_run_id={"any_": [flow_run.id]})
        with get_client(sync_client=True) as client:
            return [log.message for log in client.read_logs(own)]

    with temporary_settings({PREFECT_API_URL: prefect_api}):
        assert "Said once." in speaks()


NEW_YEAR = datetime(2027, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("schedule", "due"),
    [
        (CronSchedule(cron="0 6 1 1,4,7,10 *", timezone="Asia/Tokyo"), "2027-04-01T06:00+09:00"),
        (CronSchedule(cron="0 6 * 1,4,7,10 L5"), "2027-01-29T06:00Z"),
        (CronSchedule(cron="0 6 15 1,4,7,10 * 30"), "2027-01-15T06:00:30Z"),
        (CronSchedule(cron="0 6 30 2 *"), None),
        (
            IntervalSchedule(interval=timedelta(91), anchor_date=NEW_YEAR - timedelta(1)),
            "2027-04-01T00:00Z",
        ),
        (
            RRuleSchedule(rrule="DTSTART:20200115T060000\nFREQ=MONTHLY;INTERVAL=3"),
            "2027-01-15T06:00Z",
        ),
        (RRuleSchedule(rrule="DTSTART:20200115T060000\nFREQ=MONTHLY;COUNT=3"), None),
        (NoSchedule(), None),
    ],
)
def test_the_scheduler_gives_the_next_date_of_each_kind_of_schedule(schedule, due):
    assert private.next_due(schedule, NEW_YEAR) == (due and datetime.fromisoformat(due))


def test_no_other_module_touches_them():
    marks = re.compile(r"PREFECT__|prefect\.(_|server\.|events\.worker|logging\.handlers)")
    sources = [path for package in ("flows", "tasks") for path in (ROOT / package).rglob("*.py")]
    touching = [path.name for path in sources if marks.search(path.read_text(encoding="utf-8"))]
    assert touching == ["private.py"]
