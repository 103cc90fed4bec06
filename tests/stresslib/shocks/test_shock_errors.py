"""The standard errors of shocks, against the spread of repeated simulations."""

import numpy as np
import pytest
from scipy.stats import norm

import stresslib as sl
from benchmarks.shock_errors import CASES, coverage, followed, simulate, var_up
from stresslib.estimates import changes, estimates, influence, standard_error


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_errors_are_the_spread_of_repeated_simulations(case):
    # An SD from 100 simulations is itself uncertain by 7%, and a coverage by 2 points.
    for key, (ratio, held) in coverage(case, 100, 3_000).items():
        assert ratio > 0.78 and held >= 0.88, key
        # A VaR's error is read from a few order statistics, and its mean square is too large.
        assert ratio < (2 if key[1] == "value_at_risk" else 1.3), key


@pytest.mark.slow
def test_a_probability_and_a_later_stress_carry_the_error_of_a_slope():
    found = []
    for hit in (followed(simulate(2_000, seed)) for seed in range(100)):
        tail = sl.stress(hit, sl.Mean("total", to=57), divergence="chi2")
        chance, moved = influence(hit, "total > 55", "probability"), influence(tail, "a")
        errors = [standard_error(hit, rows) for rows in (chance, moved - influence(hit, "a"))]
        found.append([[hit.probability("total > 55"), tail.mean("a") - hit.mean("a")], errors])
    values, errors = np.swapaxes(found, 0, 1)
    assert errors.mean(axis=0) == pytest.approx(values.std(axis=0), rel=0.2)


def test_a_followed_move_has_white_s_error():
    book = simulate(2_000, 1)
    x, y = (book[name] - book[name].mean() for name in ("factor", "total"))
    residuals = y - x * (x @ y) / (x @ x)
    white = np.linalg.norm(x * residuals) / (x @ x) * np.sqrt(2_000 / 1_999)
    found = changes(followed(book), "total", [0.99]).std_error
    assert found.tolist() == pytest.approx([1.5 * white, 0, 1.5 * white, 1.5 * white])


@pytest.mark.parametrize("start", [lambda book: book, var_up])
def test_scaling_a_total_scales_the_interval_of_its_var(start):
    book, ends = start(simulate(2_000, 1)), ["value", "std_error", "lower", "upper"]
    before = estimates(book, "total", [0.95]).loc[2, ends].to_numpy(float)
    change = changes(sl.shock(book, sl.Scale("total", 1.25)), "total", [0.95]).loc[2, ends]
    assert change.tolist() == pytest.approx(0.25 * before)


@pytest.mark.slow
def test_the_interval_of_a_rise_in_a_long_tail_s_var_leans_upward():
    def rise(size, seed):
        book = sl.Scenarios({"loss": np.random.default_rng(seed).lognormal(0, 1.1, size)})
        tail = sl.worst_case(book, "loss", budget=0.1, divergence="chi2")
        return changes(tail, "loss", [0.995]).iloc[2]

    # The weights are 1 + √0.1 (x − mean) / SD, so Q(X > v) is a sum of two lognormal tails.
    mean, points = np.exp(1.1**2 / 2), np.linspace(2, 5, 3_001)
    slope = 0.1**0.5 / (mean * np.sqrt(np.expm1(1.1**2)))
    beyond = (1 - slope * mean) * norm.sf(points) + slope * mean * norm.sf(points - 1.1)
    truth = np.exp(1.1 * points[np.argmax(beyond < 0.005)]) - np.exp(1.1 * norm.isf(0.005))
    found = [rise(10_000, seed) for seed in range(100)]
    assert sum(one.lower <= truth <= one.upper for one in found) >= 90
    assert sum(one.lower <= 0 for one in found) <= 2
