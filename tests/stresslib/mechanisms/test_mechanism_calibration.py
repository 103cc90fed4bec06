"""Calibration, refusals, cautions and standard errors."""

import numpy as np
import pytest
from scipy import optimize, stats

import stresslib as sl
from stresslib import mechanisms as m
from stresslib.estimates import influences

AB = ["a", "b"]
FAMILIES = {
    "marginal": lambda book, **goal: m.marginal(book, "a", **goal),
    "own density": lambda book, **goal: m.marginal(book, "a", shape=np.exp, **goal),
    "mixture": lambda book, **goal: m.mixture(book, AB, **goal),
    "product": lambda book, **goal: m.product(book, AB, shape="quantile_spreading", **goal),
    "spearman": lambda book, **goal: m.spearman(book, AB, **goal),
    "kendall": lambda book, **goal: m.kendall(book, AB, dual=True, **goal),
    "frailty": lambda book, **goal: m.frailty(book, AB, **goal),
    "gaussian": lambda book, **goal: m.gaussian(book, AB, volatility=1.5, **goal),
}


def simulate(n, rng, tied=False):
    a, b = np.exp(0.3 * rng.normal(size=n) + 0.5 * rng.normal(size=(2, n)))
    if tied:
        a, b = np.maximum(a - 1.3, 0), np.minimum(b, 1.8)
    return sl.Scenarios({"a": a, "b": b, "total": a + b})


@pytest.fixture(scope="module")
def book():
    return simulate(5000, np.random.default_rng(1))


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_every_family_meets_a_budget_and_a_target(book, family):
    w = family(book, budget=0.02).weights
    assert np.mean(w * np.log(w)) == pytest.approx(0.02, rel=1e-9)
    stressed = family(book, budget=0.03, divergence="chi2")
    assert stressed.weights.var() == pytest.approx(0.03, rel=1e-9)
    assert stressed.divergence == pytest.approx(
        stats.entropy(stressed.probabilities, book.probabilities)
    )
    tail = family(book, target=sl.ES("total", 0.95, by=0.05))
    aim = 1.05 * book.expected_shortfall("total", 0.95)
    assert tail.expected_shortfall("total", 0.95) == pytest.approx(aim, abs=1e-9 * book.sd("total"))


def test_calibration_finds_the_closed_form_parameter():
    """KL is ln(1 − θ) + θ / (1 − θ), and an exponential's mean is 1 / (1 − θ)."""
    book = sl.Scenarios({"x": stats.expon.ppf(np.arange(1, 100_001) / 100_001)})
    theta = optimize.brentq(lambda t: np.log1p(-t) + t / (1 - t) - 0.02, 0.01, 0.9)
    assert m.marginal(book, "x", budget=0.02).theta == pytest.approx(theta, abs=1e-3)
    assert m.marginal(book, "x", target=sl.Mean("x", to=1.25)).theta == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize(("direction", "asked", "achieved"), [("up", 95.5, 95), ("down", 80.5, 80)])
def test_a_var_target_achieves_the_largest_value_not_above_it(direction, asked, achieved):
    book = sl.Scenarios({"x": np.arange(1.0, 101)})
    stressed = m.marginal(book, "x", direction=direction, target=sl.VaR("x", 0.9, to=asked))
    assert stressed.value_at_risk("x", 0.9) == achieved
    assert stressed.cdf("x", achieved) == pytest.approx(0.9, abs=1e-11)


def test_a_bound_is_met_and_a_baseline_that_meets_it_comes_back_unchanged():
    book = sl.Scenarios({"x": np.arange(1.0, 101)})
    assert (
        m.marginal(book, "x", target=sl.VaR("x", 0.9, at_least=94.5)).value_at_risk("x", 0.9) == 95
    )
    for view in (sl.Mean("x", at_least=3), sl.VaR("x", 0.9, at_most=95), sl.ES("x", 0.9, by=0)):
        stressed = m.marginal(book, "x", target=view)
        assert stressed.theta == stressed.divergence == 0


def test_a_target_near_a_turning_point_is_found():
    """Under u^θ the event u in (0.6, 0.7] peaks at θ = 1.329, between two points of the search."""
    book = sl.Scenarios({"u": (np.arange(10_000) + 0.5) / 10_000})
    theta = np.log(np.log(0.6) / np.log(0.7)) / np.log(0.7 / 0.6) - 1
    view = sl.Probability("0.6 < u <= 0.7", to=0.7 ** (theta + 1) - 0.6 ** (theta + 1) - 1e-4)
    assert m.marginal(book, "u", shape="power", target=view).theta == pytest.approx(theta, abs=0.12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": sl.Mean("total", by=50)}, "gets no further than"),
        ({"target": sl.Mean("total", by=-0.1)}, "Reverse the direction"),
        ({"target": sl.VaR("total", 0.9, to=1e6)}, "cannot reach"),
        ({"budget": 50}, "cannot reach a divergence of 50"),
        ({"budget": 0.01, "shape": lambda u: (u > 0.5) * u}, "rules out some scenarios"),
    ],
)
def test_a_goal_out_of_reach_is_refused(book, options, message):
    with pytest.raises(sl.InfeasibleStress, match=message):
        m.mixture(book, AB, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: m.marginal(b, "a", 1), "between 0 and 1, not 1"),
        (lambda b: m.marginal(b, "a", 0), "between 0 and 1"),
        (lambda b: m.marginal(b, "a", np.nan), "must be a number .* not nan"),
        (lambda b: m.marginal(b, "a", "0.5"), "'0.5'"),
        (lambda b: m.marginal(b, AB, 0.5), "use mixture"),
        (lambda b: m.marginal(b, "a"), "exactly one of theta="),
        (lambda b: m.marginal(b, "a", 0.2, budget=0.1), "exactly one of theta="),
        (lambda b: m.marginal(b, "a", budget=-1), "budget must be .* not -1"),
        (lambda b: m.marginal(b, "a", budget=1, target=sl.Mean("a", by=0.1)), "Give one"),
        (lambda b: m.marginal(b, "a", target=3), "one view"),
        (lambda b: m.marginal(b, "a", 0.2, divergence="chi2"), "Give budget="),
        (lambda b: m.marginal(b, "a", 0.2, shape="powr"), 'Did you mean "power"'),
        (lambda b: m.marginal(b, "a", 0.2, direction="left"), 'no direction "left"'),
        (lambda b: m.marginal(b, "a", shape=lambda u: u - 0.5), "not negative"),
        (lambda b: m.marginal(b, "a", shape=lambda u: 0), "zero at the rank of every"),
        (lambda b: m.marginal(b, "a", shape=lambda u: 2 if u > 0.5 else 1), "numpy"),
        (lambda b: m.marginal(b, "nope", 0.2), "nope"),
        (lambda b: m.mixture(b, [], 0.2), "at least one column"),
        (lambda b: m.mixture(b, ["a", "a"], 0.2), "more than once"),
        (lambda b: m.mixture(b, AB, [0.2]), "1 entries for 2 columns"),
        (lambda b: m.mixture(b, AB, {"a": 0.2}), 'lacks "b"'),
        (lambda b: m.mixture(b, AB, [0.2, 1.2]), 'theta of "b"'),
        (lambda b: m.mixture(b, AB, [0, 0]), 'theta of "a"'),
        (lambda b: m.mixture(b, AB, 0.2, weights=[1, -1]), "negative"),
        (lambda b: m.mixture(b.to_frame(), AB, 0.2), "Scenarios"),
        (lambda b: m.spearman(b, AB, -1), "above 0"),
        (lambda b: m.spearman(b, AB, 1.5, dual=True), "between 0 and 1"),
        (lambda b: m.kendall(b, AB, 1, dual=True), "between 0 and 1"),
        (lambda b: m.frailty(b, AB, 1), "tau of the Gamma frailty"),
        (lambda b: m.frailty(b, ["a"], 0.2), "at least two"),
        (lambda b: m.frailty(b, AB, 0.2, anchor=75), "anchor"),
        (lambda b: m.frailty(b, AB, distribution=stats.norm(1)), "must be positive"),
        (lambda b: m.frailty(b, AB, distribution=stats.gamma), "frozen"),
        (lambda b: m.frailty(b, AB, distribution=stats.zipf(1.5)), "lighter tail"),
        (lambda b: m.frailty(b, AB, 0.2, distribution=stats.gamma(2)), "nothing to choose"),
        (lambda b: m.gaussian(b, AB), "correlation=, a volatility="),
        (lambda b: m.gaussian(b, AB, volatility=0), 'volatility of "a"'),
        (lambda b: m.gaussian(b, [*AB, "total"], correlation=-0.6), "not positive definite"),
        (lambda b: m.gaussian(b, ["a", "2 * a"], correlation=0.1), "not positive definite"),
        (lambda b: m.gaussian(b, ["a", "0 * a"], correlation=0.1), "one value only"),
    ],
)
def test_bad_input_gets_a_clear_error(book, call, message):
    with pytest.raises(sl.InvalidInput, match=message):
        call(book)


def test_what_weakens_a_result_is_said(book):
    tied = simulate(5000, np.random.default_rng(2), tied=True)
    for stressed, words in (
        (m.spearman(book, AB, 0.95, dual=True), "too few scenarios"),
        (m.spearman(book, AB, 1e6), "too few scenarios"),
        (m.frailty(book, ["a", "total"], 0.2), "already dependent"),
        (m.gaussian(tied, AB, correlation=0.9), "misses its target"),
    ):
        assert words in " ".join(stressed.cautions)
    assert m.mixture(book, AB, 0.2).cautions == ()


@pytest.mark.parametrize(
    "stress",
    [
        lambda b: m.marginal(b, "a", 0.5),
        lambda b: m.spearman(b, ["a", "total"], 0.2, dual=True),
        lambda b: m.kendall(b, AB, 1),
        lambda b: m.frailty(b, AB, 0.1),
        lambda b: m.gaussian(b, AB, volatility=0.9),
        lambda b: m.marginal(b, "a", shape=np.exp),
    ],
)
def test_errors_that_would_mislead_are_withheld_with_a_reason(book, stress):
    stressed = stress(book)
    assert np.isnan(influences.standard_error(stressed, influences.influence(stressed, "a")))
    assert "No standard errors" in " ".join(stressed.cautions)


def test_the_error_of_a_stressed_exponential_mean_is_that_of_an_l_statistic():
    """Its influence is (1 − θ) / θ · (e^θx − 1). Taking the weights as given is 20% too high."""
    n, theta = 50_000, 0.1
    stressed = m.marginal(
        sl.Scenarios({"x": stats.expon.ppf((np.arange(n) + 0.5) / n)}), "x", theta
    )
    variance = ((1 - theta) / theta) ** 2 * (1 / (1 - 2 * theta) - 1 / (1 - theta) ** 2)
    error = influences.standard_error(stressed, influences.influence(stressed, "x"))
    assert error == pytest.approx(np.sqrt(variance / n), rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stress", "tied"),
    [
        (lambda b: m.mixture(b, AB, 0.2), False),
        (lambda b: m.mixture(b, AB, 0.2, shape="two_tailed"), True),
        (lambda b: m.spearman(b, AB, 0.1, dual=True), True),
        (lambda b: m.spearman(b, AB, 3, direction=["up", "down"]), True),
        (lambda b: m.spearman(b, AB, budget=0.1), False),
        (lambda b: m.marginal(b, "a", shape="power", target=sl.Mean("total", by=0.1)), False),
    ],
)
def test_standard_errors_match_the_spread_over_fresh_samples(stress, tied):
    rng, values, errors = np.random.default_rng(3), [], []
    for _ in range(200):
        stressed = stress(simulate(1000, rng, tied))
        values.append(
            [stressed.mean("a"), stressed.mean("b"), stressed.expected_shortfall("total", 0.8)]
        )
        figures = (("a",), ("b",), ("total", "expected_shortfall", 0.8))
        errors.append(
            [
                influences.standard_error(stressed, influences.influence(stressed, *f))
                for f in figures
            ]
        )
    # The SD of 200 values is itself known to 5%.
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx(
        np.std(values, axis=0), rel=0.15
    )
