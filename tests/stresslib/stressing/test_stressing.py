import math
import pickle

import numpy as np
import pytest
from scipy import optimize, special

import stresslib as sl

DIVERGENCES = ["kl", "chi2", "hellinger", "triangular", "le_cam"]
DIVERGENCES += [sl.Alpha(1.5), sl.Alpha(4), sl.Alpha(-1), sl.Lp(1.5), sl.Lp(4)]
every_divergence = pytest.mark.parametrize("divergence", DIVERGENCES, ids=str)


def sample(n=2000, seed=0):
    rng = np.random.default_rng(seed)
    a, b = rng.lognormal(2, 0.5, n), rng.gamma(4, 2, n)
    return {"a": a, "b": b + 0.3 * a, "total": 1.3 * a + b, "count": rng.poisson(2, n)}


@pytest.fixture(scope="module")
def book():
    return sl.Scenarios(sample())


def of(values, probabilities=None):
    return sl.Scenarios({"x": values}, probabilities)


@every_divergence
def test_every_kind_of_view_holds_at_once_over_unequal_probabilities(divergence):
    book = sl.Scenarios(sample(), np.random.default_rng(1).uniform(0.5, 2, 2000))
    views = [
        sl.VaR("total", 0.9, by=0.04),
        sl.VaR("total", 0.99, by=0.05),
        sl.ES("total", 0.99, by=0.05),
        sl.ES("count", 0.8, by=0.03),
        sl.Mean("a", by=0.02),
        sl.SD("a", by=0.05),
        sl.Correlation("a", "b", by=0.1),
        sl.Probability("count > 2 and a > 7", at_least=0.2),
        sl.Probability("count > 1 or b > 12", at_most=0.7),
        sl.Mean("a * count", at_least=0, at_most=1e3),
    ]
    tail = sl.stress(book, *views, divergence=divergence, floor=0.05)
    for level, by in ((0.9, 0.04), (0.99, 0.05)):
        v = book["total"][book["total"] <= (1 + by) * book.value_at_risk("total", level)].max()
        assert tail.value_at_risk("total", level) == v
        assert tail.cdf("total", v) == pytest.approx(level, abs=1e-10)
    for ratio, figure in [
        (1.05, lambda s: s.expected_shortfall("total", 0.99)),
        (1.03, lambda s: s.expected_shortfall("count", 0.8)),
        (1.02, lambda s: s.mean("a")),
        (1.05, lambda s: s.sd("a")),
        (1.10, lambda s: s.correlation("a", "b")),
        (1.00, lambda s: s.mean("b")),
        (1.00, lambda s: s.sd("b")),
    ]:
        assert figure(tail) == pytest.approx(ratio * figure(book), abs=1e-9)
    assert tail.probability("count > 2 and a > 7") >= 0.2 - 1e-9
    assert tail.probability("count > 1 or b > 12") <= 0.7 + 1e-9
    assert tail.weights.min() >= 0.05
    assert book.probabilities @ tail.weights == pytest.approx(1, abs=1e-12)
    assert {view.subject for view in tail.held} == {'the mean of "b"', 'the SD of "b"'}


@every_divergence
def test_a_mean_just_inside_the_sample_succeeds_and_one_outside_fails(divergence):
    tail = sl.stress(of([1, 2, 3]), sl.Mean("x", to=2.999999), divergence=divergence)
    assert tail.mean("x") == pytest.approx(2.999999, abs=1e-11)
    with pytest.raises(sl.InfeasibleStress, match="between 1 and 3"):
        sl.stress(of([1, 2, 3]), sl.Mean("x", to=4), divergence=divergence)


def test_a_scenario_of_probability_zero_cannot_be_reached_and_influences_nothing():
    book = of([1, 2, 100], [0.5, 0.5, 0])
    with pytest.raises(sl.InfeasibleStress, match="between 1 and 2"):
        sl.stress(book, sl.Mean("x", to=3))
    assert sl.stress(book, sl.Mean("x", to=1.75)).probabilities == pytest.approx([0.25, 0.75, 0])
    assert sl.worst_case(book, "x", budget=9).mean("x") == 2
    assert sl.stress(book, sl.ES("x", 0.25, by=0.1)).probabilities[2] == 0


@every_divergence
def test_a_relative_view_is_relative_to_the_weighted_mean(divergence):
    tail = sl.stress(of([0, 1], [0.9, 0.1]), sl.Mean("x", by=0.1), divergence=divergence)
    assert tail.probabilities == pytest.approx([0.89, 0.11], abs=1e-12)


@pytest.mark.parametrize("constant", [1, 0.1, 1 / 3, 7, 1e-300, 1e300])
def test_the_median_of_0_to_9_is_4_whatever_the_constant(constant):
    book = of(range(10), [constant] * 10)
    assert book.value_at_risk("x", 0.5) == 4
    assert sl.stress(book, sl.VaR("x", 0.5, to=4)).divergence == 0


@pytest.mark.parametrize(
    "view",
    [
        sl.Mean("a", by=0),
        sl.SD("a", by=0),
        sl.VaR("count", 0.9, by=0),
        sl.VaR("count", 0.9, by=0.01),
        sl.ES("count", 0.9, by=0),
        sl.Probability("a > 9", by=0),
        sl.Correlation("a", "b", by=0),
        sl.Mean("a", at_least=1),
        sl.VaR("a", 0.9, at_least=1, at_most=1e9),
    ],
    ids=repr,
)
def test_a_stress_that_asks_for_no_change_returns_the_baseline(book, view):
    tail = sl.stress(book, view, divergence="hellinger")
    assert np.array_equal(tail.probabilities, book.probabilities)
    assert tail.divergence == 0 and (tail.weights == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("divergence", ["kl", "chi2", "hellinger", sl.Lp(3)], ids=str)
@pytest.mark.parametrize("unit", [1e-6, 1e12, 1e-140, 1e140])
def test_the_currency_and_the_order_of_rows_change_nothing(book, divergence, unit):
    views = [sl.VaR("count", 0.9, by=0.25), sl.ES("total", 0.95, by=0.1), sl.SD("b", by=0.1)]
    order = np.random.default_rng(2).permutation(len(book))
    other = sl.Scenarios({x: book[x][order] * unit for x in book})
    for solve in (
        lambda b: sl.stress(b, *views, divergence=divergence),
        lambda b: sl.worst_case(b, "a", budget=0.1, divergence=divergence),
    ):
        assert solve(other).weights == pytest.approx(solve(book).weights[order], rel=1e-7, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("divergence", ["kl", "chi2", "le_cam"])
def test_a_large_mean_with_a_small_spread(divergence):
    # Multiples of 1/1024 are exact beside 1e12, so the two books are the same but for the shift.
    x = np.round(np.random.default_rng(3).normal(size=3000) * 1024) / 1024

    def solve(shift):
        views = [
            sl.Mean("x", to=shift + 0.25),
            sl.SD("x", to=1.125),
            sl.ES("x", 0.9, to=shift + 2.25),
        ]
        return sl.stress(of(x + shift), *views, divergence=divergence)

    assert solve(1e12).mean("x") == pytest.approx(1e12 + 0.25, abs=2e-4)
    assert solve(1e12).divergence == pytest.approx(solve(0).divergence, rel=2e-3)
    assert solve(1e6).weights == pytest.approx(solve(0).weights, abs=1e-5)


@every_divergence
def test_heavy_tails(divergence):
    book = of(np.random.default_rng(4).pareto(0.7, 80_000))
    for by in (0.5, -0.5):
        tail = sl.stress(book, sl.Mean("x", by=by), divergence=divergence)
        assert tail.mean("x") == pytest.approx((1 + by) * book.mean("x"), abs=1e-9 * book.sd("x"))


@pytest.mark.parametrize("shift", [0, 1e9])
@pytest.mark.parametrize("divergence", ["kl", "chi2", "hellinger"])
def test_redundant_views_change_nothing(divergence, shift):
    data = sample()
    a, b = data["a"] + shift, data["b"] + shift
    book = sl.Scenarios({"a": a, "b": b, "total": a + b, "one": np.ones(2000)})
    views = [sl.Mean(x, to=book.mean(x) + move) for x, move in (("a", 1), ("b", 2), ("total", 3))]
    extra = [views[0], sl.Mean("one", to=1), sl.Mean("b", at_least=views[1].to - 1)]
    few, many = (sl.stress(book, *v, divergence=divergence) for v in (views[:2], views + extra))
    assert many.weights == pytest.approx(few.weights, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("divergence", ["kl", "chi2", "hellinger", sl.Lp(3)], ids=str)
def test_targets_at_the_very_end_of_their_range(divergence):
    book = of([1, 2, 3, 3], [1, 1, 1, 3])

    def solved(*views):
        return sl.stress(book, *views, divergence=divergence).probabilities

    assert solved(sl.Mean("x", to=3)).tolist() == [0, 0, pytest.approx(0.25), pytest.approx(0.75)]
    assert solved(sl.Probability("x > 2", to=0)).tolist() == [0.5, 0.5, 0, 0]
    assert solved(sl.Mean("x", to=2), sl.SD("x", to=0)).tolist() == [0, 1, 0, 0]
    both = solved(sl.Probability("x == 1", to=0.3), sl.Probability("x == 2", at_least=0.7))
    assert both == pytest.approx([0.3, 0.7, 0, 0], abs=1e-10)


def test_a_var_stress_matches_its_closed_form(book):
    # Pesenti, Millossovich and Tsanakas (2019): one weight on each side of the threshold.
    tail = sl.stress(book, sl.VaR("total", 0.9, to=30))
    below = book["total"] <= 30
    assert tail.weights == pytest.approx(np.where(below, 0.9 / below.mean(), 0.1 / (~below).mean()))


def test_a_target_that_rounding_puts_just_under_a_scenario_still_reaches_it():
    book = of(np.arange(1, 21) * 0.1)
    assert sl.stress(book, sl.VaR("x", 0.1, to=0.3)).value_at_risk("x", 0.1) == 3 * 0.1


def test_a_var_view_at_the_baselines_own_var_only_holds_it(book):
    hold, mild = sl.VaR("count", 0.9, by=0), sl.Mean("count", by=0.02)
    assert sl.stress(book, hold, mild).weights == pytest.approx(sl.stress(book, mild).weights)
    for by in (0.5, -0.5):
        tail = sl.stress(book, hold, sl.Mean("count", by=by))
        assert tail.value_at_risk("count", 0.9) == book.value_at_risk("count", 0.9)


def test_a_var_keeps_its_scenario_when_chi_squared_would_drop_it():
    book = of(range(10))
    views = [sl.VaR("x", 0.5, to=6), sl.Mean("x", to=3.6)]
    assert sl.stress(book, *views, divergence="chi2").value_at_risk("x", 0.5) == 6


def test_a_bound_on_var_holds_for_the_value_achieved():
    book = of(range(0, 100, 10))
    up = sl.stress(book, sl.VaR("x", 0.5, at_least=55))
    assert up.value_at_risk("x", 0.5) == 60 and up.cdf("x", 50) == pytest.approx(0.5)
    assert sl.stress(book, sl.VaR("x", 0.5, at_most=25)).value_at_risk("x", 0.5) == 20
    for view in (sl.VaR("x", 0.5, at_least=85), sl.VaR("x", 0.5, to=90)):
        assert sl.stress(book, view).value_at_risk("x", 0.5) == 90
    with pytest.raises(sl.InfeasibleStress):
        sl.stress(book, sl.VaR("x", 0.5, at_least=51, at_most=59))


def test_sd_holds_the_mean_at_the_nearest_value_that_its_bound_allows(book):
    tail = sl.stress(book, sl.Mean("a", at_least=9), sl.SD("a", to=5))
    assert (tail.mean("a"), tail.sd("a")) == pytest.approx((9, 5))


def test_stresses_chain(book):
    first = sl.stress(book, sl.Mean("a", by=0.1))
    second = sl.stress(first, sl.Mean("a", by=0.1))
    assert second.baseline is first
    assert second.mean("a") == pytest.approx(1.21 * book.mean("a"))
    # Two exponential tilts of one variable are one tilt.
    assert first.weights * second.weights == pytest.approx(
        sl.stress(book, sl.Mean("a", by=0.21)).weights
    )


def test_a_large_sample_gives_the_exponential_tilt():
    x = np.random.default_rng(5).lognormal(0, 0.5, 200_000)
    target = 1.2 * x.mean()
    rate = optimize.brentq(
        lambda t: np.average(x, weights=np.exp(t * x)) - target, 0, 1, xtol=1e-15
    )
    tilt = np.exp(rate * x) / np.exp(rate * x).mean()
    tail = sl.stress(of(x), sl.Mean("x", by=0.2))
    np.testing.assert_allclose(tail.weights, tilt, rtol=1e-9)
    assert tail.diagnostics.views[0].multiplier == pytest.approx(rate)
    worst = sl.worst_case(of(x), "x", budget=np.mean(tilt * np.log(tilt)))
    np.testing.assert_allclose(worst.weights, tilt, rtol=1e-8)


def test_forty_overlapping_events():
    rng = np.random.default_rng(6)
    book = sl.Scenarios({f"e{k}": rng.random(3000) < 0.2 for k in range(40)})
    tail = sl.stress(book, *(sl.Probability(x, at_least=0.205) for x in book))
    assert min(tail.probability(x) for x in book) == pytest.approx(0.205, abs=1e-11)
    # The conditions of optimality: the log weights are the multipliers of the events that occur.
    prices = np.array([outcome.multiplier for outcome in tail.outcomes])
    assert np.ptp(np.log(tail.weights) - book.to_frame().to_numpy() @ prices) < 1e-9
    assert (prices >= 0).all() and 0 < np.count_nonzero(prices) < 40


def test_chi_squared_worst_case_is_the_mean_plus_a_multiple_of_the_sd(book):
    for direction, sign in (("up", 1), ("down", -1)):
        tail = sl.worst_case(book, "a", budget=0.004, divergence="chi2", direction=direction)
        assert tail.mean("a") == pytest.approx(book.mean("a") + sign * 0.004**0.5 * book.sd("a"))


@pytest.mark.parametrize(
    ("divergence", "needed"),
    [("kl", math.log(4)), ("chi2", 3), ("hellinger", 1), ("triangular", 1.2), (sl.Lp(3), 7.5)],
    ids=str,
)
def test_a_budget_that_reaches_the_largest_scenario(divergence, needed):
    book = of([1, 2, 3, 4, 5, 6, 9, 9])
    for budget in (needed, needed + 1e-6, 1e6):
        tail = sl.worst_case(book, "x", budget=budget, divergence=divergence)
        assert (tail.mean("x"), tail.divergence) == pytest.approx((9, needed))
    assert tail.probabilities.tolist() == [0] * 6 + [0.5, 0.5]
    assert "enough for the largest mean" in tail.cautions[0]
    short = sl.worst_case(book, "x", budget=0.999 * needed, divergence=divergence)
    assert 8.9 < short.mean("x") < 9 and short.divergence == pytest.approx(0.999 * needed)
    assert sl.worst_case(book, "x", budget=1e6, divergence=divergence, floor=0.5).mean("x") == (
        pytest.approx((book.mean("x") + 9) / 2)
    )


def test_worst_case_on_top_of_views(book):
    view = sl.Probability("x >= 3", at_most=0.6)
    tail = sl.worst_case(of([1, 2, 3, 4]), "x", view, budget=50)
    assert tail.probabilities == pytest.approx([0, 0.4, 0, 0.6], abs=1e-9)
    with pytest.raises(sl.InfeasibleStress, match="more than the budget of 0.001"):
        sl.worst_case(book, "a", sl.Mean("b", by=0.3), budget=0.001)
    with pytest.raises(sl.InfeasibleStress, match="out of reach"):
        sl.worst_case(book, "a", sl.Mean("b", by=30), budget=1)


def test_worst_case_of_a_constant_or_with_no_budget_is_the_baseline(book):
    assert sl.worst_case(of([5, 5, 5]), "x", budget=1).divergence == 0
    assert np.array_equal(sl.worst_case(book, "a", budget=0).probabilities, book.probabilities)


@every_divergence
def test_the_curve_of_loss_against_budget_is_rising_and_concave(book, divergence):
    curve = sl.worst_case_curve(book, "a", budgets=np.linspace(0, 0.2, 5), divergence=divergence)
    steps = np.diff(curve["mean"])
    assert curve["mean"].iloc[0] == book.mean("a")
    assert (steps > 0).all() and (np.diff(steps) < 0).all()
    assert curve["divergence"].tolist() == pytest.approx(curve.index.tolist(), abs=1e-10)


def test_a_stress_can_be_pickled(book):
    tail = sl.stress(book, sl.VaR("a", 0.9, by=0.1), divergence=sl.Alpha(1.5))
    copy = pickle.loads(pickle.dumps(tail))
    assert sl.estimates.estimates(copy, "a").equals(sl.estimates.estimates(tail, "a"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda b: sl.stress(b), "at least one view"),
        (lambda b: sl.stress(b, [sl.Mean("a", by=0.1)]), r"stress\(book, \*views\)"),
        (lambda b: sl.stress({"a": [1]}, sl.Mean("a", by=0.1)), "Wrap the data"),
        (lambda b: sl.stress(b, sl.Mean("totl", by=0.1)), 'Did you mean "total"'),
        (lambda b: sl.stress(b, sl.Mean("a", by=0.1, at=0.5)), "no time"),
        (lambda b: sl.stress(b, sl.Mean("a", by=0.1), floor=1), "at least 0 and below 1"),
        (lambda b: sl.stress(b, sl.Probability("a", to=0.1)), "not an event"),
        (lambda b: sl.stress(b, sl.Correlation("a", "0 * b", to=0.1)), "constant"),
        (lambda b: sl.stress(b, sl.VaR("count", 0.01, by=0.1)), "baseline is zero"),
        (lambda b: sl.stress(of([-0.3, 0.1, 0.2]), sl.Mean("x", by=0.1)), "baseline is zero"),
        (
            lambda b: sl.worst_case(b, "a", budget=-1),
            "budget must be a finite number of at least 0",
        ),
        (lambda b: sl.worst_case(b, "a", budget=math.nan), "finite"),
        (lambda b: sl.worst_case(b, "a", budget=1, direction="left"), 'no direction "left"'),
        (lambda b: sl.worst_case_curve(b, "a", budgets=0.1), "list of numbers"),
    ],
)
def test_bad_arguments_are_refused(book, call, words):
    with pytest.raises(sl.InvalidInput, match=words):
        call(book)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [0.7, 0.4])
def test_a_worst_case_at_the_light_end_of_a_heavy_tail(shape):
    # One huge value sets the SD, and the whole answer lies within a billionth of it.
    x = np.random.default_rng(0).pareto(shape, 3000)

    def tilted(log_rate):
        q = np.exp(-np.exp(log_rate) * (x - x.min()))
        return q / q.sum()

    def spent(log_rate):
        return special.xlogy(tilted(log_rate), 3000 * tilted(log_rate)).sum()

    expected = tilted(optimize.brentq(lambda r: spent(r) - 7, 0, 20, xtol=1e-13))
    tail = sl.worst_case(of(x), "x", budget=7, direction="down")
    assert tail.probabilities == pytest.approx(expected, abs=1e-6)
    for divergence, budget in (
        ("chi2", 7),
        ("alpha(1.5)", 50),
        ("lp(1.5)", 50),
        ("hellinger", 1.9),
    ):
        tail = sl.worst_case(of(x), "x", budget=budget, direction="down", divergence=divergence)
        assert tail.divergence == pytest.approx(budget, rel=1e-9)
