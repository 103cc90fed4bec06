"""A client of the tests' Prefect server, and deployments of the close on it."""

import uuid

import pytest
from prefect import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.schedules import CronSchedule
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows.closing import quarter_close
from flows.orchestration.private import send_queued


@pytest.fixture
def client(prefect_api):
    with temporary_settings({PREFECT_API_URL: prefect_api}), get_client(sync_client=True) as client:
        yield client
        send_queued()


@pytest.fixture
def deploy(client, tmp_path):
    """Deploys the close of one book that has no drop, with a schedule in each time zone."""
    made = []

    def deploy(*zones, cron="0 6 1 1,4,7,10 *", active=True):
        schedules = [
            DeploymentScheduleCreate(schedule=CronSchedule(cron=cron, timezone=zone), active=active)
            for zone in zones
        ]
        places = {name: str(tmp_path / name) for name in ("inbox", "lake")}
        made.append(
            client.create_deployment(
                client.create_flow(quarter_close),
                uuid.uuid4().hex,
                schedules=schedules,
                parameters=places | {"plans": [str(tmp_path / "plans")]},
            )
        )
        return client.read_deployment(made[-1])

    yield deploy
    for one in made:
        client.delete_deployment(one)
