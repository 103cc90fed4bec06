import math

import cvxpy as cp
import numpy as np
import pytest

import stresslib as sl
from stresslib.charts.ranking import shortfall_lines
from stresslib.sensitivity import shortfall_curves


@pytest.fixture(scope="module")
def small():
    a, b = np.random.default_rng(3).gamma(3, 1, (2, 60))
    return sl.Scenarios({"a": a, "b": b, "Y": a + 0.5 * b})


def solved(book, x, alpha, budget=None, by=None):
    """The 80% ES of Y, from cvxpy's weights and the dual form of the ES."""
    w, n = cp.Variable(len(book), nonneg=True), len(book)
    cost = cp.sum(-cp.entr(w) if alpha == 1 else (w**alpha - 1) / (alpha * (alpha - 1))) / n
    mean, sums = w @ book[x] / n, cp.sum(w) == n
    if by is None:
        cp.Problem(cp.Maximize(mean), [sums, cost <= budget]).solve()
    else:
        cp.Problem(cp.Minimize(cost), [sums, mean == (1 + by) * book[x].mean()]).solve()
    return min(t + w.value @ np.maximum(book["Y"] - t, 0) / n / 0.2 for t in book["Y"])


@pytest.mark.parametrize("key", ["budget", "by"])
def test_each_point_is_cvxpy_s(small, key):
    options = {key: [0.2, 0.05], "alphas": [1, 1.5, 3], "level": 0.8, "direction": "up"}
    curves = shortfall_curves(small, "Y", iter("ab"), **options)
    assert len(curves) == 12
    for row in curves.itertuples():
        expected = solved(small, row.Index, row.alpha, **{key: getattr(row, key)})
        assert row.expected_shortfall == pytest.approx(expected, rel=1e-4)


def test_makam_figures_4_5_and_4_7(simulate_makam):
    book, inputs = simulate_makam(30_000, 1), ["Z1", "Z2", "Z3", "Z4"]
    options = {"budget": [0.5, 1.5], "alphas": [1.5, 2.5, 3.5], "direction": "up"}
    curves = shortfall_curves(book, "Y", **options)
    es = curves.set_index(["budget", "alpha"], append=True)["expected_shortfall"].unstack(0)[inputs]
    assert es.loc[0.5, 1.5].tolist() == pytest.approx([513.79, 481.12, 479.73, 503.20], rel=0.015)
    assert (es.loc[0.5].diff().dropna() < 0).all(axis=None)
    assert (es.loc[1.5] > es.loc[0.5]).all(axis=None)
    assert (es.loc[0.5][["Z1", "Z4"]].min(axis=1) > es.loc[0.5][["Z2", "Z3"]].max(axis=1)).all()


def test_the_chart_has_a_panel_for_each_size_and_leaves_a_gap_for_a_move_too_far():
    book = sl.Scenarios({"a": np.repeat([0, 10], 100)})
    curves = shortfall_curves(book, "2 * a", by=[0.2, 0.4, 3], alphas=[1, 2], level=0.2)
    figure = shortfall_lines(curves)
    assert [panel.get_title()[-4:].strip() for panel in figure.axes] == ["20%", "40%", "300%"]
    # The worst 80% of years hold all the losses of 20, whose chance is (1 + by) / 2.
    drawn = shortfall_lines(curves, against="by").axes[0].lines[0].get_ydata()
    assert drawn == pytest.approx([2.5, 5, math.nan], nan_ok=True)
    with pytest.raises(sl.InvalidInput, match='no axis "budget"'):
        shortfall_lines(curves, against="budget")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either budget="),
        ({"budget": []}, "list is empty"),
        ({"by": [0.1, -0.1]}, "by= must be a finite number above 0, not -0.1"),
        ({"budget": 0.1, "alphas": [1, "two"]}, "alphas= must be"),
        ({"budget": 0.1, "alphas": [1, 2], "divergence": "chi2"}, "not both"),
    ],
)
def test_bad_arguments_are_named(small, options, message):
    with pytest.raises(sl.InvalidInput, match=message):
        shortfall_curves(small, "Y", **options)
