"""Insurers run this behind firewalls, so no library may call out unless the user asks it to."""

import os

_SETTINGS = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
}


def switch_off_telemetry() -> None:
    """Must run before Prefect or Great Expectations is imported. Child processes inherit it."""
    for name, value in _SETTINGS.items():
        os.environ.setdefault(name, value)
