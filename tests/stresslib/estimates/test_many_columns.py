"""Figures of many columns of a long book, found together, are those found one at a time."""

import numpy as np
import pytest

import stresslib as sl
from stresslib.estimates.batched_moments import batched_moments
from stresslib.estimates.estimator import Estimator
from stresslib.scenarios.distribution import UpperDistribution
from stresslib.scenarios.long_tails import Masses, _term_index, tail_index

ROWS = 70_000
LEVELS = [0.9, 0.995]
STRESSES = {
    "none": lambda book: book,
    "mean": lambda book: sl.stress(book, sl.Mean("total", by=0.05), sl.Mean("tied", by=0)),
    "down": lambda book: sl.stress(book, sl.Mean("total", by=-0.2)),
    "tail": lambda book: sl.stress(
        book, sl.VaR("total", 0.9, by=0.05), sl.ES("total", 0.9, by=0.06), divergence="chi2"
    ),
    "zeros": lambda book: sl.worst_case(book, "total", budget=2, divergence="chi2"),
}


def assert_same(found, expected):
    assert found[:4] == pytest.approx(expected[:4], rel=1e-9, abs=1e-12)
    assert found.status == expected.status


def simulated(weighted=False):
    rng = np.random.default_rng(1)
    smooth, tied = rng.lognormal(2, 0.4, ROWS), rng.poisson(3, ROWS)
    data = {"smooth": smooth, "tied": tied, "long": rng.pareto(2.2, ROWS), "gain": -smooth}
    data |= {"total": smooth + tied, "far": smooth + 1e6}
    return sl.Scenarios(data, rng.uniform(0.2, 2, ROWS) if weighted else None)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", STRESSES)
def test_estimates_and_changes_are_those_of_the_influences(name, weighted):
    book = STRESSES[name](simulated(weighted))
    assert list(batched_moments(book, book.columns)) == book.columns[:-1]
    together, plain = Estimator(book, book.columns), Estimator(book)
    for x in book.columns[:-1]:
        found = together.estimates(x, LEVELS)
        for measure, figure in plain.figures(x, LEVELS):
            if found[measure].status != "imposed":
                assert_same(found[measure], figure.estimate())
        assert found["mean", None].status == plain.estimates(x, [])["mean", None].status
        for measure, change in (plain.changes(x, []) if name != "none" else {}).items():
            assert_same(together.changes(x, [])[measure], change)


@pytest.mark.parametrize("name", STRESSES)
def test_the_upper_part_of_a_distribution_gives_every_quantile(name):
    book, levels = STRESSES[name](simulated()), [0.01, 0.5, 0.89, 0.9, 0.99, 1]
    for x in ("smooth", "gain", "tied"):
        whole = book.distribution(x)
        upper = UpperDistribution.above(book.ordering(x), book.probabilities, 0.9)
        assert [upper.quantile(one) for one in levels] == whole.quantile(levels).tolist()
        assert upper.expected_shortfall(0.9) == pytest.approx(whole.expected_shortfall(0.9), 1e-12)
    if name == "mean":
        assert (
            len(UpperDistribution.above(book.ordering("smooth"), book.probabilities, 0.9).values)
            < 8000
        )


@pytest.mark.parametrize("size", [np.square, np.positive, lambda x: np.maximum(x, 0)], ids="sap")
@pytest.mark.parametrize("name", STRESSES)
def test_the_outermost_and_the_heaviest_rows_give_the_tail_index(name, size):
    book = STRESSES[name](simulated())
    for x in ("smooth", "tied", "long", "gain"):
        centre, _ = book.mean(x), book.ordering(x)
        for masses in (book.probabilities, np.abs(book.probabilities - 1 / ROWS)):
            found = _term_index(book, x, Masses(masses), lambda v, c=centre: size(v - c))
            assert found == tail_index(book, masses * size(book[x] - centre))


@pytest.mark.parametrize("shift", [0, 1e3, 1e12])
def test_the_sd_of_many_values_is_numpys(shift):
    book = simulated(weighted=True)
    x = book["tied"] + shift
    expected = np.sqrt(np.cov(book["tied"], aweights=book.probabilities, ddof=0))
    assert book.with_columns({"x": x}).sd("x") == pytest.approx(expected, rel=1e-12)
    assert sl.Scenarios({"x": x}).sd("x") == pytest.approx(book["tied"].std(), rel=1e-12)


def test_a_clusters_terms_are_added_with_their_signs():
    # Each pair of rows cancels but for a little, so the squares have a long tail and the mean none.
    rng = np.random.default_rng(1)
    long, short = rng.pareto(1, 4000), rng.uniform(size=4000)
    x = np.column_stack([short + long, -long]).ravel()
    found = Estimator(sl.Scenarios({"x": x}, cluster=np.arange(8000) // 2)).estimates("x", [])
    assert (found["mean", None].status, found["sd", None].status) == ("ok", "weak")


def test_a_list_is_no_variable():
    with pytest.raises(sl.InvalidInput):
        simulated().value_at_risk(["smooth"], 0.9)
