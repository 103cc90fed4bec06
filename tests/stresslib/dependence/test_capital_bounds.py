"""Capital under other dependence, against closed forms, enumeration and the group case."""

import math
import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stresslib as sl
from stresslib.capital import Basis
from stresslib.charts.dependence import capital_bounds
from stresslib.dependence import bounds


def book_of(columns, **options):
    return sl.Scenarios(columns, **options).derive({"total": list(columns)})


def holds(estimate, value):
    return estimate.lower <= value <= estimate.upper


@pytest.mark.slow
def test_the_group_case_by_risk(shared, tmp_path):
    make = runpy.run_path(str(shared / "cases/group/make.py"))
    make["write"](tmp_path, "2026Q4", seed=4, volume=1.04, reserves=1.08, market=1.1)
    book = sl.Scenarios(pd.read_csv(tmp_path / "by_risk_2026Q4.csv"))
    found = bounds(book, "Loss", parts=make["RISKS"], basis=Basis(less_mean=False))
    assert found.modelled.value == pytest.approx(292.554, abs=5e-4)
    assert [round(found.independent.value), round(found.full.value)] == [253, 759]
    assert found.over_independent.lower > 0 and found.root_sum_of_squares.gap.lower > 0
    assert set(found.table["status"]) == {"ok"}


@pytest.mark.parametrize("less_mean", [True, False])
def test_two_independent_exponentials_fail_the_root_sum_of_squares(less_mean):
    x = stats.expon.ppf((np.arange(200_000) + 0.5) / 200_000)
    book = book_of({"a": x, "b": np.random.default_rng(1).permutation(x)})
    found = bounds(book, basis=Basis(less_mean=less_mean))
    test, mean = found.root_sum_of_squares, 0 if less_mean else 2
    assert found.independent.value == pytest.approx(5.43013 + mean, abs=2e-3)
    assert found.full.value == pytest.approx(2 * math.log(200) - 2 + mean, abs=2e-3)
    assert test.root.value == pytest.approx(6.07874, abs=2e-3)
    assert test.independent.value == pytest.approx(5.43013, abs=2e-3)
    assert test.gap.upper < 0 and holds(found.over_independent, 0)
    assert "does not show negative dependence" in test.caveat


def test_correlated_normals_have_the_three_closed_forms():
    x, own = np.random.default_rng(2).normal(size=(2, 100_000))
    found = bounds(book_of({"a": 3 * x + 50, "b": 2 * x + 12**0.5 * own, "fee": x * 0 + 7}))
    three = found.independent, found.modelled, found.full
    for estimate, sd in zip(three, (5, 37**0.5, 7), strict=True):
        assert abs(estimate.value - 2.575829 * sd) < 3 * estimate.std_error
    gap = found.root_sum_of_squares.gap
    assert abs(gap.value - 2.78901) < 3 * gap.std_error


@pytest.mark.parametrize("measure", ["value_at_risk", "expected_shortfall"])
@pytest.mark.parametrize("shape", [0.5, 3])
def test_independence_is_every_combination_of_years_with_any_probabilities(measure, shape):
    rng = np.random.default_rng(3)
    a, b, c = rng.pareto(shape, 60), rng.normal(size=60), rng.poisson(0.3, 60) * 2.0
    p = np.append(0, rng.random(59))
    a[0], b[0], p = 1e30, -1e30, p / p.sum()
    sums = (a[:, None, None] + b[:, None] + c).ravel()
    chances = (p[:, None, None] * p[:, None] * p).ravel()
    exact = np.quantile(sums, 0.9, weights=chances, method="inverted_cdf")
    if measure == "expected_shortfall":
        exact += chances @ np.maximum(sums - exact, 0) / 0.1
    book = book_of({"a": a, "b": b, "c": c}, probabilities=p)
    found = bounds(book, basis=Basis(measure, 0.9, False))
    assert abs(found.independent.value - exact) <= found.resolution < 0.01 * exact


def test_the_order_of_rows_and_of_nodes_changes_nothing():
    rng = np.random.default_rng(4)
    book = book_of({x: rng.lognormal(size=5000) for x in "abc"}, probabilities=rng.random(5000))
    other = bounds(book.take(rng.permutation(5000)), parts=["c", "a", "b"])
    pd.testing.assert_frame_equal(bounds(book).table, other.table, rtol=1e-9)


def test_a_var_can_exceed_that_of_full_dependence():
    a = np.repeat([100.0, 0.0], [40, 9960])
    found = bounds(book_of({"a": a, "b": a[::-1]}), basis=Basis(less_mean=False))
    assert found.full.value == pytest.approx(0) and found.modelled.value == 100
    assert holds(found.independent, 100) and holds(found.over_independent, 0)
    assert "no upper bound" in found.cautions[0]


def test_nodes_keep_the_dependence_within_them():
    x, y = np.random.default_rng(5).normal(size=(2, 50_000))
    book = sl.Scenarios({"DE_Cat": x, "FR_Cat": x, "DE_Market": y, "FR_Market": y})
    book = book.with_labels(["{entity}_{risk}"], total="total")
    for by, sd in (("risk", 8**0.5), (["entity", "risk"], 2)):
        found = bounds(book, by=by).independent
        assert abs(found.value - 2.575829 * sd) < 3 * found.std_error


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["value_at_risk", "expected_shortfall"])
def test_intervals_cover_for_two_exponentials(measure):
    var = stats.gamma(2).ppf(0.99)
    apart, full = var - 2, 2 * math.log(100) - 2
    if measure == "expected_shortfall":
        apart, full = 200 * stats.gamma(3).sf(var) - 2, full + 2
    covered = []
    for seed in range(200):
        a, b = np.random.default_rng(seed).exponential(size=(2, 10_000))
        found = bounds(book_of({"a": a, "b": b}), basis=Basis(measure, 0.99))
        figures = found.independent, found.full, found.over_independent
        truths = apart, full, 0, apart - full / 2**0.5
        covered.append(list(map(holds, (*figures, found.root_sum_of_squares.gap), truths)))
    # Two binomial errors of 200 trials are 0.03.
    assert np.mean(covered, axis=0).min() >= 0.92


@pytest.mark.parametrize("less_mean", [True, False])
@pytest.mark.parametrize("a", [np.arange(1000.0), np.ones(1000), np.ones(1)])
def test_with_fewer_than_two_varying_nodes_the_three_agree(a, less_mean):
    found = bounds(book_of({"a": a, "fee": a * 0 + 5}), basis=Basis(less_mean=less_mean))
    exact = np.quantile(a, 0.995, method="inverted_cdf") + (-a.mean() if less_mean else 5)
    assert found.table["value"].tolist() == pytest.approx([exact] * 3 + [0, 0], abs=1e-9)
    assert "no dependence to test" in found.cautions[0]


def test_a_shock_to_dependence_leaves_the_two_benchmarks_alone():
    rng = np.random.default_rng(6)
    book = book_of({x: rng.gamma(3, size=10_000) for x in "ab"})
    hit = sl.shock(book, sl.Reorder(["a", "b"], correlation=0.5, rng=1))
    before, after = bounds(book), bounds(hit)
    assert after.independent.value == pytest.approx(before.independent.value)
    assert after.full.value == pytest.approx(before.full.value)
    assert after.over_independent.lower > 0
    bars = [bar.get_width() for bar in capital_bounds(after).axes[0].patches]
    assert bars == pytest.approx(after.table["value"].tolist()[:3])


def test_a_sample_too_small_for_the_level_has_no_standard_errors():
    found = bounds(book_of({"a": np.arange(50), "b": np.arange(50) % 7}))
    assert set(found.table["status"]) == {"weak"} and found.table["std_error"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parts": ["a"]}, 'miss "total" by up to 3'),
        ({"parts": ["a", "a"]}, "List it once"),
        ({"parts": ["a", "b"], "by": "risk"}, "one of the two"),
        ({"by": "risk"}, "no labels"),
        ({"total": "loss"}, "loss"),
        ({"basis": 0.995}, "sl.capital.Basis"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(options, message):
    with pytest.raises(sl.InvalidInput, match=message):
        bounds(book_of({"a": [1, 2, 3], "b": [3, 1, 2]}), **options)
