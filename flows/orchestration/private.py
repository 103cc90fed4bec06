"""All that relies on parts of Prefect that it does not document, and may move in any release.

tests/flows/orchestration/test_private.py fails when one does.
"""

from datetime import datetime

from prefect.client.schemas.schedules import SCHEDULE_TYPES, NoSchedule
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.server.schemas import schedules as server_schedules

SERVER_FACTORY = "prefect.server.api.server:create_app"
"""What uvicorn calls to make the server."""

EMBEDDED_SERVER_SETTINGS = {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT__SERVER_FINAL": "1"}
"""As Prefect sets them for its own embedded server, which has no pages and no scheduler."""


def send_queued() -> None:
    """Send the events and logs that are queued for the server, while it is still there."""
    EventsWorker.drain_all()
    APILogWorker.drain_all()


def next_due(schedule: SCHEDULE_TYPES, start: datetime) -> datetime | None:
    """When a schedule is next due, by the very code of Prefect's scheduler. None for never."""
    if isinstance(schedule, NoSchedule):
        return None
    # The client's schedules give no dates. Each has a twin of its name on the server.
    twin = getattr(server_schedules, type(schedule).__name__)(**schedule.model_dump())
    try:
        return next(twin._get_dates_generator(n=1, start=start), None)
    except ValueError:
        # As for 30 February, which passes for a cron line until a date is asked of it.
        return None
