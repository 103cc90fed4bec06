"""Preloaded by local workers, so that their imports overlap the server's start and validation."""

from tasks.runtime.imports import without_gc

with without_gc():
    import matplotlib.backends.backend_svg  # noqa: F401

    import stresslib.charts.stresses  # noqa: F401
    import tasks.steps.sequence  # noqa: F401
