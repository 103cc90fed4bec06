import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stresslib import correlations
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios

SCIPY = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}
every_method = pytest.mark.parametrize("method", SCIPY)


def correlation(method, x, y, p=None):
    return getattr(correlations, method)(Scenarios({"x": x, "y": y}, probabilities=p), "x", "y")


@every_method
@pytest.mark.parametrize("digits", [0, 1, 12])
def test_equal_probabilities_give_scipys_figure_under_any_ties(method, digits):
    x, noise = np.random.default_rng(1).normal(size=(2, 50_000))
    x, y = x.round(digits), np.exp(noise - x).round(digits)
    assert correlation(method, x, y) == pytest.approx(SCIPY[method](x, y).statistic, abs=1e-11)


@pytest.mark.slow
@every_method
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(-20, 20), st.integers(0, 4)), max_size=30))
def test_a_probability_counts_like_repeated_rows(method, rows):
    x, y, copies = np.array([*rows, (0, 1, 1), (3, 0, 2)]).T
    expected = SCIPY[method](np.repeat(x, copies), np.repeat(y, copies)).statistic
    assert correlation(method, x, y, copies) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("spread", [1, 15, 100])
def test_kendall_matches_the_sum_over_pairs_however_uneven_the_probabilities(spread):
    rng = np.random.default_rng(spread)
    x, y = rng.integers(0, 40, (2, 200))
    p = np.exp(spread * rng.normal(size=200))
    pairs = np.outer(p / p.sum(), p / p.sum())
    sx, sy = np.sign(x[:, None] - x), np.sign(y[:, None] - y)
    expected = (pairs * sx * sy).sum() / np.sqrt((pairs * sx**2).sum() * (pairs * sy**2).sum())
    assert correlation("kendall", x, y, p) == pytest.approx(expected, abs=1e-9)


def test_ranks_are_taken_under_the_stress():
    # Tilting a bivariate normal moves its mean and leaves its copula, so the closed forms hold.
    x, y = np.random.default_rng(2).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 200_000).T
    p = np.exp(x)
    assert correlation("spearman", x, y, p) == pytest.approx(6 / np.pi * np.arcsin(0.3), abs=0.008)
    assert correlation("kendall", x, y, p) == pytest.approx(2 / np.pi * np.arcsin(0.6), abs=0.008)


@every_method
@pytest.mark.parametrize(("unit", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e15)])
def test_units_and_a_large_mean_change_nothing(method, unit, offset):
    x, y = np.random.default_rng(3).integers(0, 50, (2, 300)).astype(float)
    expected = SCIPY[method](x, y).statistic
    assert correlation(method, offset + unit * x, unit * y) == pytest.approx(expected, abs=1e-12)


@every_method
def test_a_column_that_is_constant_where_it_matters_has_no_correlation(method):
    assert math.isnan(correlation(method, [0.1, 0.1, 0.1, 9], [1, 2, 3, 4], [1, 2, 4, 0]))
    assert math.isnan(correlation(method, [1], [2]))


@every_method
def test_matrix_holds_every_pair_and_marks_constants(method):
    a, b = np.random.default_rng(4).normal(size=(2, 100))
    book = Scenarios({"a": a, "flat": np.ones(100), "b": b})
    table = correlations.matrix(book, ["b", "flat", "a", "a + b"], method)
    assert list(table.index) == list(table.columns) == ["b", "flat", "a", "a + b"]
    assert table.loc["a + b", "b"] == pytest.approx(SCIPY[method](a + b, b).statistic)
    assert table.equals(table.T) and table.loc["a", "a"] == 1
    assert table["flat"].isna().all()


def test_an_unknown_method_lists_the_known():
    with pytest.raises(InvalidInput, match='"pearson", "spearman", "kendall"'):
        correlations.matrix(Scenarios({"x": [1, 2]}), ["x"], "tau")
