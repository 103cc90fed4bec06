"""The steps of a run, the analyses, the report and the lake."""

import data_contracts  # noqa: F401  (it switches off telemetry before any library is loaded)
