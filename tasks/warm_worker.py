"""Preloaded by local workers, so that their imports overlap the server's start and validation."""

import tasks.steps  # noqa: F401
