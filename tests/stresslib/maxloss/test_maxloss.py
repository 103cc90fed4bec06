import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from stresslib.errors import InvalidInput
from stresslib.maxloss import Prior, default_probability, max_loss, worst_point
from stresslib.scenarios import Scenarios


def by_equation_1(cgf, slope, budget, upper):
    """The paper's own route: the root of θΛ′ − Λ = budget, and Λ′ there."""
    theta = optimize.brentq(lambda t: t * slope(t) - cgf(t) - budget, 0, upper, xtol=1e-15)
    return theta, slope(theta)


def bernoulli(p, **known):
    return Prior(
        lambda t: np.logaddexp(math.log1p(-p), math.log(p) + t),
        mean=p,
        theta_max=math.inf,
        **known,
    )


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (3e-6, 1e-6), (5e12, 1e12), (1e9, 0.5), (-7, 2)])
@pytest.mark.parametrize("k", [1e-4, 1, 3, 100])
def test_normal_prior_loses_k_standard_deviations(mean, sd, k):
    worst = max_loss(Prior.normal(mean, sd), radius=k)
    assert worst.value == pytest.approx(mean + k * sd, rel=1e-13, abs=0)
    assert worst.theta == pytest.approx(k / sd, rel=1e-6, abs=0)
    assert (worst.case, worst.budget, worst.radius) == ("tilted", k**2 / 2, pytest.approx(k))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e12])
@pytest.mark.parametrize("budget", [0.001, 0.5, 20, 1e4])
def test_gamma_prior_solves_the_papers_equation(unit, budget):
    theta, value = by_equation_1(
        lambda t: -4 * math.log1p(-t), lambda t: 4 / (1 - t), budget, 1 - 1e-12
    )
    worst = max_loss(Prior.gamma(4 * unit, 2 * unit), budget=budget)
    assert (worst.value / unit, worst.case) == (pytest.approx(value, rel=1e-10), "tilted")
    assert worst.theta * unit == pytest.approx(theta, rel=1e-6)


@pytest.mark.parametrize("budget", [0.1, 3, 50])
def test_inverse_gaussian_is_steep_so_always_attained(budget):
    # Mean 2 and SD 1 make the shape 8.
    _, value = by_equation_1(
        lambda t: 4 * (1 - math.sqrt(1 - t)), lambda t: 2 / math.sqrt(1 - t), budget, 1 - 1e-14
    )
    worst = max_loss(Prior.inverse_gaussian(2, 1), budget=budget)
    assert (worst.value, worst.case) == (pytest.approx(value, rel=1e-10), "tilted")


def test_compound_poisson_gamma_solves_the_papers_equation():
    _, value = by_equation_1(lambda t: 5 * ((1 - t) ** -2 - 1), lambda t: 10 / (1 - t) ** 3, 2, 0.9)
    prior = Prior.compound_poisson(5, Prior.gamma(2, math.sqrt(2)))
    assert max_loss(prior, radius=2).value == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("known", [{}, {"supremum": 1, "mass_at_supremum": 0.01}])
def test_case_i_a_large_budget_reaches_the_supremum(known):
    prior = bernoulli(0.01, **known)
    beyond = max_loss(prior, budget=-math.log(0.01) + 0.01)
    assert (beyond.value, beyond.case, beyond.theta) == (pytest.approx(1), "supremum", math.inf)
    short = max_loss(prior, budget=-math.log(0.01) - 0.01)
    assert short.case == "tilted" and short.value < 1


def test_case_ii_a_heavy_tail_has_no_finite_max_loss_but_its_sample_has():
    worst = max_loss(Prior.heavy_tailed(1.6), radius=1e-3)
    assert (worst.value, worst.case) == (math.inf, "unbounded")
    sample = np.random.default_rng(1).lognormal(size=1000)
    assert max_loss(Prior.of(Scenarios({"x": sample}), "x"), radius=1).value < sample.max()


def test_last_case_is_linear_in_the_budget_and_not_attained():
    # Tempered stable: Λ(1) = 0.5 and Λ′(1) = 1.5, so the equation has no root above a budget of 1.
    def cgf(t):
        return (1 - t) ** 1.5 - 1 + 1.5 * t

    prior = Prior(cgf, mean=0, theta_max=1)
    for budget in (1.001, 2, 50):
        worst = max_loss(prior, budget=budget)
        assert (worst.value, worst.case, worst.theta) == (budget + 0.5, "unattained", 1)
    _, value = by_equation_1(cgf, lambda t: 1.5 - 1.5 * math.sqrt(1 - t), 0.99, 1)
    inside = max_loss(prior, budget=0.99)
    assert (inside.value, inside.case) == (pytest.approx(value, rel=1e-10), "tilted")


def test_no_budget_gives_the_mean_even_for_a_heavy_tail():
    assert max_loss(Prior.heavy_tailed(3), radius=0).value == 3
    assert max_loss(Prior.gamma(3, 1), budget=0).excess == 0


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-6, 0), (1e12, 0), (1, 1e9)])
def test_a_books_max_loss_spends_the_budget_and_ignores_impossible_scenarios(unit, offset):
    x, p = np.array([0.0, 1, 2, 7, 1000]), np.array([0.4, 0.3, 0.2, 0.1, 0])
    prior = Prior.of(Scenarios({"x": offset + unit * x}, probabilities=p), "x")
    worst = max_loss(prior, budget=0.3)
    q = special.softmax(np.log(p[:4]) + worst.theta * unit * x[:4])
    assert special.rel_entr(q, p[:4]).sum() == pytest.approx(0.3, rel=1e-6)
    assert (worst.value - offset) / unit == pytest.approx(q @ x[:4], rel=1e-6)
    assert max_loss(prior, budget=-math.log(0.1) + 1e-9).value == offset + 7 * unit


def test_a_constant_loss_cannot_get_worse():
    assert max_loss(Prior.of(Scenarios({"x": [0.1] * 7}), "x"), radius=1e-9).value == 0.1


@pytest.mark.parametrize(("k", "expected"), [(1, 0.2217787), (2, 0.5810309)])
def test_worst_default_probability_matches_breuer_and_csiszar(k, expected):
    assert default_probability(0.01, radius=k) == pytest.approx(expected, abs=5e-8)
    assert max_loss(bernoulli(0.01), radius=k).value == pytest.approx(expected, abs=5e-8)


@pytest.mark.parametrize("p", [1e-12, 1e-4, 0.5, 0.999])
@pytest.mark.parametrize("share", [1e-3, 0.5, 1 - 1e-6])
def test_worst_default_probability_spends_the_budget(p, share):
    budget = -share * math.log(p)
    q = default_probability(p, budget=budget)
    assert p < q < 1
    assert special.rel_entr([q, 1 - q], [p, 1 - p]).sum() == pytest.approx(budget, rel=1e-9)


def test_default_probability_at_its_limits():
    assert default_probability(0, radius=5) == 0
    assert default_probability(1, radius=1) == 1
    assert default_probability(0.01, radius=0) == 0.01
    assert default_probability(0.01, budget=-math.log(0.01)) == 1


@pytest.mark.parametrize("exposure", [3, -3])
def test_one_factor_moves_against_the_exposure(exposure):
    worst = worst_point(10, 4, -exposure, radius=1.5)
    assert worst.factors["worst"].item() == 10 - 1.5 * 2 * np.sign(exposure)
    assert worst.excess == 1.5 * 2 * 3


def test_worst_point_is_the_optimum_on_the_mahalanobis_ellipsoid():
    rng = np.random.default_rng(3)
    root = rng.normal(size=(4, 4))
    mu, sigma, a = rng.normal(size=4), root @ root.T, rng.normal(size=4)
    worst = worst_point(mu, sigma, a, radius=2)
    shift = worst.factors["worst"].to_numpy() - mu
    assert shift @ np.linalg.solve(sigma, shift) == pytest.approx(4)
    assert worst.excess == pytest.approx(2 * math.sqrt(a @ sigma @ a))
    assert worst.factors["contribution"].sum() == pytest.approx(worst.excess)
    sphere = rng.normal(size=(20_000, 4))
    others = (mu + 2 * sphere / np.linalg.norm(sphere, axis=1, keepdims=True) @ root.T) @ a
    assert worst.value - 0.01 * worst.excess < others.max() <= worst.value


def test_labelled_factors_are_matched_by_label():
    worst = worst_point(
        pd.Series({"rates": 1.0, "cat": 2.0}),
        pd.DataFrame([[9, 0], [0, 16]], index=["cat", "rates"], columns=["cat", "rates"]),
        pd.Series({"cat": 0, "rates": 1}),
        radius=1,
    )
    assert worst.factors["worst"].to_dict() == {"rates": 5, "cat": 2}


def test_a_perfect_hedge_has_nothing_to_lose():
    worst = worst_point([1, 1], [[0.01, 0.03], [0.03, 0.09]], [3, -1], radius=4)
    assert (worst.value, list(worst.factors["worst"])) == (2, [1, 1])


def wrong_pole():
    return Prior(lambda t: 5 * ((1 - 0.9 * t) ** -2 - 1), mean=9, theta_max=math.inf)


def overflowing():
    return Prior(lambda t: math.log(0.99 + 0.01 * math.exp(t)), mean=0.01, theta_max=math.inf)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: max_loss(Prior.normal(0, 1)), "either radius= or budget="),
        (lambda: max_loss(Prior.normal(0, 1), radius=1, budget=1), "either radius= or budget="),
        (lambda: max_loss(Prior.normal(0, 1), radius=-1), "of at least 0"),
        (lambda: max_loss(Prior.normal(0, 1), budget=math.nan), "finite"),
        (lambda: max_loss(wrong_pole(), radius=500), "pole"),
        (lambda: max_loss(overflowing(), radius=4), "logsumexp"),
        (lambda: Prior(math.exp, mean=1, theta_max=1), "take its logarithm"),
        (lambda: max_loss(abs, radius=1), "takes a Prior"),
        (lambda: max_loss(Prior.normal(0, 1), radius="1"), "finite number"),
        (lambda: Prior.gamma(-1, 1), "must be a finite number above 0"),
        (lambda: Prior(abs, mean=0, theta_max=math.inf, mass_at_supremum=0.5), "finite supremum"),
        (lambda: default_probability(5, radius=1), "Write 1% as 0.01"),
        (lambda: worst_point([0, 0], [[1, 2], [2, 1]], [1, 1], radius=1), "semi-definite"),
        (lambda: worst_point([0, 0], [[1, 0], [0.5, 1]], [1, 1], radius=1), "not symmetric"),
        (lambda: worst_point([0, 0], np.eye(3), [1, 1], radius=1), "shape"),
        (lambda: worst_point(pd.Series({"a": 0}), 1, pd.Series({"b": 1}), radius=1), "labels"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(call, words):
    with pytest.raises(InvalidInput, match=words):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: Prior.normal("1", 2),
        lambda: Prior.gamma(1, None),
        lambda: Prior.compound_poisson(1, 3),
        lambda: Prior(3, mean=1, theta_max=1),
        lambda: Prior.of({"x": [1]}, "x"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_our_error(call):
    with pytest.raises(InvalidInput):
        call()
