"""The short cuts for wide and long books give what the plain computations give."""

import numpy as np
import pytest

import stresslib as sl
from stresslib.estimates import estimates, influence, standard_error
from stresslib.estimates.intervals import Figure
from stresslib.scenarios.columns import Ordering

STRESSES = {
    "none": lambda book: book,
    "mean": lambda book: sl.stress(book, sl.Mean("total", by=0.05)),
    "tail": lambda book: sl.stress(
        book, sl.VaR("total", 0.9, by=0.05), sl.ES("total", 0.9, by=0.06), divergence="chi2"
    ),
    "zeros": lambda book: sl.worst_case(book, "total", budget=2, divergence="chi2"),
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", STRESSES)
def test_errors_are_those_of_the_influences(name, weighted):
    rng = np.random.default_rng(1)
    smooth, tied = rng.lognormal(2, 0.4, 3000), rng.poisson(3, 3000)
    data = {"far": smooth + 1e6, "tied": tied, "total": smooth + tied}
    book = STRESSES[name](sl.Scenarios(data, rng.integers(4, size=3000) if weighted else None))
    for row in estimates(book).dropna(subset="std_error").itertuples():
        level = None if np.isnan(row.level) else row.level
        expected = standard_error(book, influence(book, row.variable, row.measure, level))
        assert row.std_error == pytest.approx(expected, rel=1e-8, abs=1e-8), row
        if row.measure != "value_at_risk" and row.std_error > 1e-6:
            plain = Figure.of(book, row.value, influence(book, row.variable, row.measure, level))
            ends = np.array(plain.estimate()[2:4]) - row.value
            found = [row.lower - row.value, row.upper - row.value]
            assert found == pytest.approx(ends, rel=1e-5), row


@pytest.mark.parametrize("close", [0, 300, 40_000])
@pytest.mark.parametrize("centre", [0.0, 1.0, -1.0, 1.7e308])
def test_long_columns_sort_exactly_when_only_their_last_bits_differ(centre, close):
    rng = np.random.default_rng(2)
    near = centre + rng.integers(-50_000, 50_000, close) * np.spacing(centre)
    values = rng.permutation([*rng.normal(size=40_000), *near, 0.0, -0.0, 0.0])
    ordering = Ordering.of(values)
    assert np.array_equal(values[ordering.order], np.sort(values))
    assert np.array_equal(np.sort(ordering.order), np.arange(len(values)))
    assert np.array_equal(ordering.distinct, np.unique(values))
