"""What the flows need of Prefect: its server, names, artifacts, and the liveness of runs."""
