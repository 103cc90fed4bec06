"""The Prefect flows, the inbox watcher and the command line."""

import os

import tasks  # noqa: F401  (it switches off telemetry before any library is loaded)

# For a flow called from Python. Its server builds a database first, which takes over 20 seconds.
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
