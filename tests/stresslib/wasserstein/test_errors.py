"""The sampling errors of a Wasserstein stress, against closed forms and repeated simulation."""

import math

import numpy as np
import pytest

import stresslib as sl
from stresslib.estimates import changes, estimates

W = {"divergence": "wasserstein"}


def book(seed, rows=2000):
    a, b = np.random.default_rng(seed).normal([20, 10], [3, 4], (rows, 2)).T
    return sl.Scenarios({"a": a, "b": b}).derive({"total": ["a", "b"]})


def figures(table, scenarios, x="total", level=0.9):
    return table(scenarios, [x], [level]).set_index("measure")


def test_what_a_view_sets_has_only_the_error_of_the_figure_that_it_follows():
    before = figures(estimates, book(1)).loc["expected_shortfall"]
    for target, factor in (({"to": 50}, 0), ({"by": 0.2}, 1.2), ({"plus": 5}, 1)):
        hit = sl.stress(book(1), sl.ES("total", 0.9, **target), **W)
        row = figures(estimates, hit).loc["expected_shortfall"]
        assert row["status"] == "imposed"
        assert row["std_error"] == pytest.approx(factor * before["std_error"])


def test_an_amount_added_to_the_tail_changes_the_mean_by_a_known_amount():
    hit = sl.stress(book(1), sl.ES("total", 0.9, plus=5), **W)
    found = figures(changes, hit)
    assert found["value"].iloc[[0, 2, 3]].tolist() == pytest.approx([0.5, 0, 5])
    assert found["std_error"].iloc[[0, 2, 3]].tolist() == pytest.approx([0, 0, 0], abs=1e-9)


def test_the_distance_to_a_fixed_es_has_the_error_of_the_es():
    error = figures(estimates, book(1)).loc["expected_shortfall", "std_error"]
    hit = sl.stress(book(1), sl.ES("total", 0.9, to=50), **W)
    assert hit.distance().std_error == pytest.approx(math.sqrt(0.1) * error)


@pytest.mark.slow
@pytest.mark.parametrize(
    "stressed",
    [
        lambda one: sl.stress(one, sl.ES("total", 0.8, to=42), **W),
        lambda one: sl.stress(one, sl.ES("total", 0.8, by=-0.1), sl.SD("total", by=-0.3), **W),
        lambda one: sl.stress(
            one, sl.DistortedMean("total", sl.distortions.Wang(0.5), by=0.1), **W
        ),
        lambda one: sl.stress(one, sl.VaR("total", 0.7, by=0.1), **W),
        lambda one: sl.stress(one, sl.ExpectedUtility("total", 20, by=0.1), **W),
        lambda one: sl.worst_case(
            one, "total", sl.SD("total", by=0), budget=1, measure=sl.distortions.DualPower(3), **W
        ),
        lambda one: sl.stress(one, sl.RankCorrelation("a", "b", to=0.3)),
    ],
)
def test_the_errors_are_the_spread_over_simulations(stressed):
    frames = [estimates(stressed(book(seed)), ["total", "a"], [0.9]) for seed in range(150)]
    values, errors = (np.array([one[name] for one in frames]) for name in ("value", "std_error"))
    # The spread of 150 figures is itself out by 6%, and a part's VaR is given a wider error.
    ratios = np.sqrt(np.square(errors).mean(axis=0)) / values.std(axis=0)
    assert ratios[:4] == pytest.approx(1, abs=0.2)
    assert np.all((ratios[4:] > 0.8) & (ratios[4:] < 1.4))
