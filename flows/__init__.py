"""The Prefect flows, the inbox watcher and the command line."""

import os

import tasks  # noqa: F401  (it switches off telemetry before any library is loaded)

# A new embedded server builds its database first, which takes longer than Prefect's 20 seconds.
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
