"""Every kind of result shows in a notebook, and a user's names stay text there."""

import numpy as np
import pytest

import stresslib as sl

NAME = "<b>fire</b>"
MOTOR, FIRE = np.random.default_rng(1).gamma([25, 4], [4, 5], (2000, 2)).T
BOOK = sl.Scenarios({"motor": MOTOR, NAME: FIRE, "total": MOTOR + FIRE})
LINES, VIEW = ["motor", NAME], sl.Mean(NAME, by=0.1)
VOLUMES = {"segment": ["other_motor"], "premium": [100], "reserve": [0]}


def resampled():
    return sl.bootstrap.resample(BOOK, sl.Mean("total", by=0.02), replicates=3, rng=1)


def treaty():
    layer = sl.allocation.Layer(30, 10)
    return sl.allocation.reinsurance(BOOK, LINES, NAME, layer, methods=["euler"], level=0.9)


NAMING_IT = {
    "scenarios": lambda: BOOK,
    "stress": lambda: sl.stress(BOOK, VIEW),
    "diagnostics": lambda: sl.stress(BOOK, VIEW).diagnostics,
    "mechanism": lambda: sl.mechanisms.marginal(BOOK, NAME, 0.1),
    "reverse stress": lambda: sl.capital.reverse_stress(BOOK, "total", threshold=170),
    "allocation": lambda: sl.allocation.euler(BOOK, LINES, level=0.9),
    "importance": lambda: sl.allocation.importance(BOOK, LINES, theta=0.1, level=0.9),
    "reinsurance": treaty,
    "bootstrap": resampled,
    "comparison": lambda: sl.bootstrap.compare({NAME: resampled()}),
    "mixture": lambda: sl.regulatory.shifted_mixture(
        BOOK, "total", [{"name": NAME, "probability": 0.01, "impact": 50}]
    ),
    "process": lambda: sl.dynamic.CompoundPoisson(1, {NAME: [10]}).stress(VIEW),
}


@pytest.mark.parametrize("make", NAMING_IT.values(), ids=NAMING_IT)
def test_a_name_is_shown_as_text(make):
    page = make()._repr_html_()
    assert "<table" in page and "&lt;b&gt;fire" in page and NAME not in page


def test_the_standard_formula_shows_its_scr():
    # Other motor has a premium SD of 8%, and the formula holds three of them.
    assert "SCR 24" in sl.solvency2.standard_formula(VOLUMES)._repr_html_()
