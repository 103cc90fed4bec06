"""The short cuts for wide and long books give what the plain computations give."""

import gc
import weakref

import numpy as np
import pytest

import stresslib as sl
from stresslib.estimates import estimates, influence, standard_error
from stresslib.estimates.expansion import expanded
from stresslib.estimates.influences import SampledVariable
from stresslib.estimates.intervals import Figure
from stresslib.estimates.standard_errors import from_influence, standard_errors
from stresslib.scenarios.columns import Ordering

STRESSES = {
    "none": lambda book: book,
    "mean": lambda book: sl.stress(book, sl.Mean("total", by=0.05)),
    "tail": lambda book: sl.stress(
        book, sl.VaR("total", 0.9, by=0.05), sl.ES("total", 0.9, by=0.06), divergence="chi2"
    ),
    "zeros": lambda book: sl.worst_case(book, "total", budget=2, divergence="chi2"),
}


def simulated(weighted=False, cluster=None):
    rng = np.random.default_rng(1)
    smooth, tied = rng.lognormal(2, 0.4, 3000), rng.poisson(3, 3000)
    data = {"far": smooth + 1e6, "tied": tied, "total": smooth + tied}
    return sl.Scenarios(data, rng.integers(4, size=3000) if weighted else None, cluster)


@pytest.mark.parametrize("x", ["far", "tied"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", STRESSES)
def test_the_expansion_gives_what_the_influence_gives(name, weighted, x):
    variable = SampledVariable(STRESSES[name](simulated(weighted)), x)
    found = expanded(variable, [0.9, 0.99])
    assert {measure for measure, _ in found} == {
        "mean",
        "sd",
        "value_at_risk",
        "expected_shortfall",
    }
    for measure, quick in found.items():
        plain = from_influence(variable, *measure)[1]
        assert quick.std_error == pytest.approx(plain.std_error, rel=1e-8), measure
        assert quick.skew == pytest.approx(plain.skew, abs=1e-7), measure
        assert quick.interval == plain.interval, measure


def test_clusters_and_stresses_of_stresses_are_left_to_the_influence():
    twice = STRESSES["mean"](STRESSES["mean"](simulated()))
    for book in (simulated(cluster=np.arange(3000) // 3), twice):
        variable = SampledVariable(book, "tied")
        found = standard_errors(variable, [0.9])
        assert len(found) == 4
        assert found == {measure: from_influence(variable, *measure)[1] for measure in found}


def test_the_sums_that_columns_share_do_not_keep_a_book_in_memory():
    book = simulated()
    estimates(book)
    kept = weakref.ref(book.probabilities)
    del book
    gc.collect()
    assert kept() is None


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", STRESSES)
def test_standard_errors_are_those_of_the_influences(name, weighted):
    book = STRESSES[name](simulated(weighted))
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


@pytest.mark.parametrize("values", [[3, 1, 2, 5], [2, 1, 2, 5, 1, 5]])
@pytest.mark.parametrize("value", [0, 1, 1.5, 2, 5, 6])
def test_the_sorted_rows_from_a_value_up_are_those_that_a_comparison_finds(values, value):
    values = np.array(values, dtype=float)
    rows, ascending = Ordering.of(values).upwards_of(value)
    assert sorted(rows) == np.flatnonzero(values >= value).tolist()
    assert np.array_equal(ascending, values[rows])
