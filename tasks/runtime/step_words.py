"""What a person is told that a run is doing, at each step."""

STEP_WORDS = {
    "start": "Starting Prefect and Dask",
    "fingerprint": "Taking in the plan and the drop",
    "ingest": "Reading the drop",
    "validate": "Validating",
    "simulate": "Simulating",
    "recall": "Reading earlier runs",
    "reweight": "Stressing",
    "sensitivity": "Measuring sensitivities",
    "explain": "Explaining the change",
    "report": "Writing the report",
    "publish": "Publishing",
}
