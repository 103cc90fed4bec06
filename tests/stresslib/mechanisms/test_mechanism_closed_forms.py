"""The examples and propositions of Millossovich, Tsanakas and Wang (2024)."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import stresslib as sl
from stresslib import mechanisms as m
from stresslib.mechanisms import frailties
from stresslib.mechanisms.ranks import Ranks

XY = ["x", "y"]
POINTS = np.array([0.1, 0.3, 0.5, 0.8, 0.95])


def grid(n):
    return np.arange(1, n + 1) / (n + 1)


U = grid(100_000)


@pytest.fixture(scope="module")
def uniform():
    return sl.Scenarios({"x": U, "y": U**2, "minus": 1 - U})


@pytest.fixture(scope="module")
def independent():
    """Every pair of 200 values, which is exactly independent."""
    x, y = np.meshgrid(grid(200), grid(200))
    return sl.Scenarios({"x": x.ravel(), "y": y.ravel()})


@pytest.fixture(scope="module")
def sampled():
    return sl.Scenarios(dict(zip(XY, np.random.default_rng(1).random((2, 100_000)), strict=True)))


def pareto(alpha, n, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.exponential(size=(2, n)) / rng.gamma(alpha, size=n)
    return sl.Scenarios({"x": x, "y": y})


@pytest.mark.parametrize(("theta", "mean"), [(0.2, 1.249), (0.5, 1.972)])
def test_example_1_exponential_mean(theta, mean):
    book = sl.Scenarios({"x": -np.log1p(-U)})
    assert m.marginal(book, "x", theta=theta).mean("x") == pytest.approx(mean, abs=5e-4)


def test_example_1_pareto_keeps_its_form_with_a_lower_index():
    book = sl.Scenarios({"x": stats.lomax(3).ppf(U)})
    at = [0.2, 1.0, 3.0]
    assert m.marginal(book, "x", 0.2).cdf("x", at) == pytest.approx(
        stats.lomax(2.4).cdf(at), abs=2e-4
    )


def test_example_1_two_tails_widen_a_laplace():
    stressed = m.marginal(sl.Scenarios({"x": stats.laplace.ppf(U)}), "x", 0.2, shape="two_tailed")
    at = [-3.0, -1.0, 0.5, 2.0]
    assert stressed.cdf("x", at) == pytest.approx(stats.laplace(scale=1.25).cdf(at), abs=2e-4)


@pytest.mark.parametrize(
    ("shape", "theta", "up", "down"),
    [
        ("proportional_hazards", 0.2, (1, 0.8), (0.8, 1)),
        ("power", 2, (3, 1), (1, 3)),
        ("quantile_spreading", 0.2, (0.8, 0.8), (0.8, 0.8)),
        ("quantile_shrinking", 2, (3, 3), (3, 3)),
        (stats.beta(2, 5).pdf, None, (2, 5), (5, 2)),
        (lambda u: 7 * u, 3, (4, 1), (1, 4)),
    ],
)
def test_each_shape_gives_a_uniform_its_beta_distribution(uniform, shape, theta, up, down):
    for direction, beta in (("up", up), ("down", down)):
        stressed = m.marginal(uniform, "x", theta, shape=shape, direction=direction)
        assert stressed.cdf("x", POINTS) == pytest.approx(stats.beta(*beta).cdf(POINTS), abs=2e-4)


def test_example_2_mixture_contaminates_each_margin(independent):
    stressed = m.mixture(independent, XY, {"x": 0.2, "y": 0.1}, weights={"y": 1, "x": 3})
    for column, share, theta in (("x", 0.75, 0.2), ("y", 0.25, 0.1)):
        survival = share * (1 - POINTS) ** (1 - theta) + (1 - share) * (1 - POINTS)
        assert 1 - stressed.cdf(column, POINTS) == pytest.approx(survival, abs=2e-4)


@pytest.mark.parametrize(("core", "bias"), [(m.spearman, 2e-4), (m.kendall, 1e-3)])
def test_example_3_and_proposition_8i_under_independence(independent, core, bias):
    """Kendall's count stops at 1 / n and Spearman's product at 1 / n², so Kendall's is coarser."""
    plain, dual = core(independent, XY, 1.5), core(independent, XY, 0.2, dual=True)
    assert plain.cdf("x", POINTS) == pytest.approx(POINTS**2.5, abs=1e-4)
    assert 1 - dual.cdf("y", POINTS) == pytest.approx((1 - POINTS) ** 0.8, abs=bias)
    assert dual.correlation("x", "y") == pytest.approx(0, abs=bias)


def test_example_4_kendall_conditions_on_beating_every_benchmark():
    book = pareto(2, 4000, seed=2)
    x, y = book["x"], book["y"]
    own, *rivals = np.random.default_rng(3).integers(4000, size=(3, 1_000_000))
    wins = own[np.all([(x[own] >= x[r]) & (y[own] >= y[r]) for r in rivals], axis=0)]
    assert m.kendall(book, XY, 2).probability("x > 1") == pytest.approx(
        (x[wins] > 1).mean(), abs=4e-3
    )


def test_example_5_dual_kendall_lowers_the_index_of_a_bivariate_pareto():
    stressed = m.kendall(pareto(2, 20_000, seed=1), XY, theta=0.3, dual=True)
    assert stressed.correlation("x", "y", "kendall") == pytest.approx(1 / (1 + 2 * 1.4), abs=0.012)
    assert stressed.probability("x > 1 and y > 0.5") == pytest.approx(2.5**-1.4, abs=0.01)


def test_proposition_9_kendall_weakens_a_clayton_copula():
    stressed = m.kendall(pareto(0.5, 20_000, seed=1), ["1 / x", "1 / y"], theta=1)
    assert stressed.correlation("x", "y", "kendall") == pytest.approx(1 / 3, abs=0.012)


def test_proposition_8ii_comonotonic(uniform):
    for stressed, beta in (
        (m.kendall(uniform, XY, 0.7), (1.7, 1)),
        (m.spearman(uniform, XY, 0.7), (2.4, 1)),
        (m.kendall(uniform, XY, 0.1, dual=True), (1, 0.9)),
        (m.spearman(uniform, XY, 0.1, dual=True), (1, 0.8)),
    ):
        assert stressed.cdf("x", POINTS) == pytest.approx(stats.beta(*beta).cdf(POINTS), abs=2e-4)


def test_proposition_8iii_countermonotonic(uniform):
    columns = ["x", "y", "minus"]
    plain, dual = m.spearman(uniform, columns, 0.5), m.spearman(uniform, columns, 0.1, dual=True)
    assert plain.cdf("x", POINTS) == pytest.approx(stats.beta(2, 1.5).cdf(POINTS), abs=2e-4)
    assert dual.cdf("x", POINTS) == pytest.approx(stats.beta(0.9, 0.8).cdf(POINTS), abs=2e-4)


def test_proposition_5_a_mixture_diversifies_and_spearman_aggregates(independent, uniform):
    book = pareto(3, 20_000, seed=4)
    at = book.quantile("x", POINTS)
    alone = m.marginal(book, "x", 0.2).cdf("x", at)
    assert (m.mixture(book, XY, 0.2).cdf("x", at) > alone).all()
    assert (m.spearman(book, XY, 0.2, dual=True).cdf("x", at) < alone).all()
    for neutral in (m.mixture(uniform, XY, 0.2), m.spearman(independent, XY, 0.2, dual=True)):
        own = m.marginal(neutral.baseline, "x", 0.2)
        assert neutral.mean("x") == pytest.approx(own.mean("x"), rel=1e-12)


def test_propositions_6_and_7_order_the_quantile_spreads(independent, uniform):
    def spreads(book):
        options = {"theta": 0.3, "shape": "quantile_spreading"}
        own = m.marginal(book, "x", **options)
        assert own.cdf("x", 0.5) == pytest.approx(0.5, abs=1e-12)
        sides = (book, m.mixture(book, XY, **options), own, m.product(book, XY, **options))
        return [np.ptp(side.quantile("x", [0.21, 0.79])) for side in sides]

    baseline, mixture, own, product = spreads(independent)
    assert baseline < mixture < own == product
    baseline, mixture, own, product = spreads(uniform)
    assert baseline < mixture == own < product


def test_a_product_takes_a_shape_a_direction_and_a_parameter_for_each_factor(independent):
    stressed = m.product(
        independent,
        XY,
        pd.Series({"y": 2, "x": 0.2}),
        shape=["proportional_hazards", "power"],
        direction={"x": "up", "y": "down"},
    )
    assert stressed.theta == {"x": 0.2, "y": 2}
    assert stressed.cdf("x", POINTS) == pytest.approx(1 - (1 - POINTS) ** 0.8, abs=2e-4)
    assert stressed.cdf("y", POINTS) == pytest.approx(1 - (1 - POINTS) ** 3, abs=1e-4)
    idle = m.spearman(independent, XY, [0.2, 0], dual=True)
    assert idle.cdf("y", POINTS) == pytest.approx(POINTS)


@pytest.mark.slow
def test_section_5_2_gamma_frailty(sampled):
    a, b = frailties.gamma_parameters(0.2, kept=0.25)
    assert (a, b) == pytest.approx((2, (1 - 0.25**-0.5) / np.log(0.25)))
    stressed = m.frailty(sampled, XY, tau=0.2)
    ranks = [Ranks.of(sampled, x).reversed() for x in XY]
    raw = np.exp(frailties.gamma_log_weights(ranks, a, b))
    assert raw.mean() == pytest.approx(0.975, abs=0.012)
    assert stressed.weights == pytest.approx(raw / raw.mean())
    assert stressed.correlation("x", "y", "kendall") == pytest.approx(0.17, abs=0.015)


def test_section_5_2_gives_a_clayton_copula_with_the_anchor_in_place(independent):
    """No sample has the far joint tail, so the body is compared, before normalising."""
    ranks = [Ranks.of(independent, x).reversed() for x in XY]
    raw = np.exp(frailties.gamma_log_weights(ranks, *frailties.gamma_parameters(0.2, kept=0.25)))
    both_above = (2 * 0.25**-0.5 - 1) ** -2
    body = raw * independent.event("x <= 0.75 and y <= 0.75")
    assert body.mean() == pytest.approx(1 - 2 * 0.25 + both_above, abs=1e-4)


@pytest.mark.parametrize(
    ("frailty", "laplace"),
    [
        (stats.uniform(1, 2), lambda s: (np.exp(-s) - np.exp(-3 * s)) / (2 * s)),
        (stats.gamma(4, loc=1, scale=0.2), lambda s: np.exp(-s) * (1 + 0.2 * s) ** -4),
        (stats.geom(0.6), lambda s: 0.6 / (np.exp(s) - 0.4)),
        (
            stats.rv_discrete(values=([1, 4], [0.5, 0.5])),
            lambda s: (np.exp(-s) + np.exp(-4 * s)) / 2,
        ),
    ],
)
def test_proposition_10_a_frailty_gives_its_archimedean_copula(independent, frailty, laplace):
    for dual, event in ((False, "x <= 0.5 and y <= 0.8"), (True, "x > 0.5 and y > 0.2")):
        stressed = m.frailty(independent, XY, distribution=frailty, dual=dual)
        assert stressed.probability(event) == pytest.approx(laplace(-np.log(0.4)), abs=1e-4)


@pytest.mark.parametrize(("tau", "d"), [(0.001, 2), (0.2, 2), (0.2, 8), (0.6, 3), (0.9, 2)])
def test_the_quadrature_used_for_ties_agrees_with_the_gamma_closed_form(tau, d):
    book = sl.Scenarios(pd.DataFrame(np.random.default_rng(1).random((300, d))))
    ranks, (a, b) = [Ranks.of(book, x) for x in book], frailties.gamma_parameters(tau, 0.25)
    by_quadrature = frailties.log_weights(ranks, stats.gamma(a, scale=b))
    assert by_quadrature == pytest.approx(frailties.gamma_log_weights(ranks, a, b), abs=1e-6)


def test_the_gamma_closed_form_is_example_6s_integral():
    book = sl.Scenarios({"x": [1, 2, 3], "y": [3, 1, 2]})
    frailty = stats.gamma(2, scale=1 / np.log(4))
    raw = np.array(
        [
            integrate.quad(lambda t, s=s: t**2 * s ** (t - 1) * frailty.pdf(t), 0, np.inf)[0]
            for s in (3 / 16, 6 / 16, 2 / 16)
        ]
    )
    assert m.frailty(book, XY, 0.2).probabilities == pytest.approx(raw / raw.sum())


@pytest.mark.parametrize(
    ("rho", "aim", "volatility"), [(0, 0.3, 1.1), (0.5, 0.2, 0.8), (0.4, 0.6, 1)]
)
def test_example_7_gaussian_covariance(rho, aim, volatility):
    z = np.random.default_rng(5).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 100_000)
    book = sl.Scenarios({"x": 10 + 3 * z[:, 0], "y": z[:, 1]})
    stressed = m.gaussian(book, XY, correlation=aim, volatility={"x": volatility, "y": 1})
    assert stressed.correlation("x", "y") == pytest.approx(aim, abs=0.01)
    assert (stressed.sd("x"), stressed.sd("y")) == pytest.approx((3 * volatility, 1), rel=0.015)
    assert stressed.mean("x") == pytest.approx(10, abs=0.05)
    assert not any("misses" in text for text in stressed.cautions)


def test_a_labelled_correlation_is_read_by_name_and_theta_goes_part_of_the_way():
    book = sl.Scenarios(
        pd.DataFrame(np.random.default_rng(6).normal(size=(50_000, 3)), columns=list("xyz"))
    )
    matrix = pd.DataFrame([[1, 0, 0.4], [0, 1, 0], [0.4, 0, 1]], list("zxy"), list("zxy"))
    half = m.gaussian(book, list("xyz"), 0.5, correlation=matrix)
    assert half.correlation("y", "z") == pytest.approx(0.2, abs=0.015)
    assert half.correlation("x", "z") == pytest.approx(0, abs=0.015)
