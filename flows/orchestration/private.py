"""All that relies on parts of Prefect that it does not document, and may move in any release.

tests/flows/orchestration/test_private.py fails when one does.
"""

from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

SERVER_FACTORY = "prefect.server.api.server:create_app"
"""What uvicorn calls to make the server."""

EMBEDDED_SERVER_SETTINGS = {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT__SERVER_FINAL": "1"}
"""As Prefect sets them for its own embedded server, which has no pages and no scheduler."""


def send_queued() -> None:
    """Send the events and logs that are queued for the server, while it is still there."""
    EventsWorker.drain_all()
    APILogWorker.drain_all()
