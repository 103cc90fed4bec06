"""A small labelled firm, as plain arrays and as a book."""

import numpy as np
import pytest

import stresslib as sl


@pytest.fixture(scope="session")
def raw():
    rng, size = np.random.default_rng(16), 2_000
    inflation, gross = rng.normal(0.03, 0.01, size), rng.gamma(2, 15, size)
    data = {
        "DE_Reserve": rng.gamma(9, 3, size) + 400 * inflation,
        "FR_Reserve": rng.gamma(9, 2, size) + 200 * inflation,
        "FR_Market": rng.normal(0, 5, size),
        "DE_Cat_gross": gross,
        "DE_Cat_ceded": np.clip(gross - 40, 0, 30),
        "inflation": inflation,
    }
    data["DE_Cat_net"] = gross - data["DE_Cat_ceded"]
    parts = ("DE_Reserve", "FR_Reserve", "FR_Market", "DE_Cat_net")
    return data | {"total": sum(data[x] for x in parts)}


@pytest.fixture(scope="session")
def firm(raw):
    patterns = ["{entity}_{risk}_{basis}", "{entity}_{risk}"]
    return sl.Scenarios(raw).with_labels(patterns, total="total")
