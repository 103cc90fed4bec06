"""A seeded series of drops, corrections, withdrawals, kills and races, checked against a model."""

import tests.conftest  # noqa: F401  (the tests' offline environment, before anything else loads)
