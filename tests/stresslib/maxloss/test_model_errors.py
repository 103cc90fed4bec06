"""A radius as errors in a volatility or a correlation, and a loss process as a prior."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import stresslib as sl
from stresslib.charts.maxloss import covered_errors
from stresslib.dynamic import CompoundPoisson
from stresslib.maxloss import (
    correlation_radius,
    correlation_range,
    max_loss,
    volatility_radius,
    volatility_range,
)


@pytest.mark.parametrize("k", [0.1, 0.5, 2, 5])
def test_the_ratios_of_the_sds_are_the_two_branches_of_lambert_s_function(k):
    exact = [math.sqrt(-special.lambertw(-math.exp(-1 - k**2), branch).real) for branch in (0, -1)]
    assert volatility_range(radius=k) == pytest.approx(exact, rel=1e-10)
    assert [volatility_radius(ratio) for ratio in exact] == pytest.approx([k, k], rel=1e-9)


def test_an_error_in_both_mean_and_sd_costs_its_integrated_divergence():
    true = stats.norm(0.7, 1.3)
    spent = integrate.quad(lambda x: true.pdf(x) * (true.logpdf(x) - stats.norm.logpdf(x)), -20, 20)
    assert volatility_radius(1.3, shift=0.7) ** 2 / 2 == pytest.approx(spent[0], rel=1e-9)
    assert volatility_range(budget=spent[0], shift=-0.7)[1] == pytest.approx(1.3, rel=1e-8)


@pytest.mark.parametrize("k", [0, 0.3, 1, 3, 50])
def test_from_no_correlation_the_range_has_a_closed_form(k):
    most = math.sqrt(-math.expm1(-(k**2)))
    assert correlation_range(radius=k) == pytest.approx((-most, most), abs=1e-12)


@pytest.mark.parametrize(("assumed", "true"), [(0.25, 0.5), (0.9, 0.1), (-0.5, 0.75)])
def test_a_correlation_costs_the_divergence_of_two_normal_matrices(assumed, true):
    ratio = np.linalg.solve([[1, assumed], [assumed, 1]], [[1, true], [true, 1]])
    spent = (np.trace(ratio) - 2 - np.linalg.slogdet(ratio)[1]) / 2
    assert correlation_radius(true, assumed=assumed) ** 2 / 2 == pytest.approx(spent, rel=1e-12)
    assert correlation_range(assumed, budget=spent)[true > assumed] == pytest.approx(
        true, rel=1e-10
    )


def test_the_chart_s_outline_reaches_the_radius_in_the_mean_and_two_in_the_sd():
    k = math.sqrt(3 - 2 * math.log(2))
    shifts, ratios = covered_errors([k]).axes[0].lines[0].get_data()
    assert (shifts.max(), ratios.max()) == pytest.approx((k, 2))


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: volatility_radius(-0.2), "20% lower as 0.8"),
        (lambda: volatility_range(radius=1, shift=1.5), "k SDs at most"),
        (lambda: volatility_range(), "either radius= or budget="),
        (lambda: correlation_radius(1), "perfect correlation"),
        (lambda: correlation_range(25, radius=1), "model's correlation"),
    ],
)
def test_an_impossible_error_is_refused(ask, words):
    with pytest.raises(sl.InvalidInput, match=words):
        ask()


def by_the_theorem(cgf, pole, k):
    """Λ′ at the root of θΛ′ − Λ = k²/2, with the derivative from a complex step."""

    def slope(theta):
        return cgf(theta + 1e-20j).imag * 1e20

    return slope(optimize.brentq(lambda t: t * slope(t) - cgf(t) - k**2 / 2, 1e-9, pole * 0.999))


LINES = {"a": stats.gamma(2), "b": stats.expon()}


@pytest.mark.parametrize("k", [0.05, 2, 6])
@pytest.mark.parametrize(
    ("process", "cgf", "pole"),
    [
        (CompoundPoisson(5, stats.gamma(2), 2), lambda t: 10 * ((1 - t) ** -2 - 1), 1),
        (CompoundPoisson(5, LINES), lambda t: 5 * ((1 - t) ** -3 - 1), 1),
        (CompoundPoisson(2, [3e6, -1e6]), lambda t: np.exp(3e6 * t) + np.exp(-1e6 * t) - 2, 1e-5),
        (
            CompoundPoisson(5, stats.expon(), dispersion=2),
            lambda t: -5 * np.log(2 - 1 / (1 - t)),
            0.5,
        ),
    ],
)
def test_a_process_has_the_max_loss_of_its_cumulant_generating_function(process, cgf, pole, k):
    found = max_loss(process.prior(), radius=k).value
    assert found == pytest.approx(by_the_theorem(cgf, pole, k), rel=1e-5)


def test_the_worst_mean_of_capped_claims_is_the_stress_that_spends_the_budget():
    process = CompoundPoisson(5, stats.lognorm(1), limit=30)
    worst = max_loss(process.prior(), budget=0.5).value
    spent = process.stress(sl.Mean("total", to=worst), tolerance=1e-4).divergence
    assert spent == pytest.approx(0.5, rel=1e-4)


def test_a_total_under_a_gaussian_copula_of_normal_claims_is_normal():
    lines = dict.fromkeys("ab", stats.norm(3, 1))
    process = CompoundPoisson(5, lines, copula=sl.copulas.Gaussian(0.5))
    expected = by_the_theorem(lambda t: 5 * (np.exp(6 * t + 1.5 * t**2) - 1), 2, 2)
    assert max_loss(process.prior(), radius=2).value == pytest.approx(expected, rel=1e-4)


def test_tails_that_allow_no_finite_answer_get_none():
    assert max_loss(CompoundPoisson(5, stats.lognorm(0.5)).prior(), radius=0.1).value == math.inf
    assert max_loss(CompoundPoisson(1, [-2]).prior(), budget=1.5).value == 0
    with pytest.raises(sl.InvalidInput, match="mean is infinite"):
        CompoundPoisson(5, stats.pareto(0.9)).prior()
    with pytest.raises(sl.InvalidInput, match="too rare to compute with"):
        max_loss(CompoundPoisson(5, stats.invgauss(1)).prior(), radius=20)


@pytest.mark.parametrize("k", [1, 2, 6])
@pytest.mark.parametrize(
    ("severity", "growth"),
    [
        (stats.expon(scale=1e6), lambda u: 1 / (1 - u) - 1),
        (stats.gamma(0.5, 2e6, 1e6), lambda u: np.exp(2 * u) * (1 - u) ** -0.5 - 1),
        (
            sl.dynamic.Severity(stats.gamma(2, scale=1e6), zero_share=0.75),
            lambda u: ((1 - u) ** -2 - 1) / 4,
        ),
    ],
    ids=["exponential", "shifted", "mostly zero"],
)
def test_rare_gamma_claims_have_a_max_loss_at_any_radius(severity, growth, k):
    found = max_loss(CompoundPoisson(0.1, severity).prior(), radius=k).value
    assert found == pytest.approx(1e6 * by_the_theorem(lambda u: 0.1 * growth(u), 1, k), rel=1e-5)
