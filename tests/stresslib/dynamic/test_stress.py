"""The solver against closed forms and an independent convex program, and what it must refuse."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import stresslib as sl
from stresslib import ES, SD, Mean, Probability, VaR, copulas
from stresslib.dynamic import CompoundPoisson, Severity, what_if

T, GAMMA = "total", stats.gamma(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "unit", "by"), [(0.5, 1, 0.15), (5, 1e9, 0.15), (5, 1e-6, -0.2), (10_000, 1e9, 0.15)]
)
def test_a_var_stress_is_the_log_odds_ratio_at_any_intensity_and_unit(series, rate, unit, by):
    stressed = CompoundPoisson(rate, stats.gamma(2, scale=unit)).stress(VaR(T, 0.9, by=by))
    q = (1 + by) * series(rate).value_at_risk(0.9)
    beyond = series(rate).survival(q)
    eta = math.log(0.1 * (1 - beyond) / (0.9 * beyond))
    assert stressed.outcomes[0].achieved == pytest.approx(q * unit, rel=1e-6)
    error = abs(stressed.multipliers[0] - eta) / max(abs(eta), 1)
    assert error < 1e-4 and error < stressed.grid.error + 1e-6
    paths = stressed.simulate(int(min(2e6 / rate, 50_000)), rng=1)
    assert paths.cdf(T, q * unit) == pytest.approx(0.9, abs=4 * 0.3 / math.sqrt(len(paths)))


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "by"), [(0.5, -0.9), (5, 20), (10_000, 0.1)])
def test_a_mean_stress_is_an_esscher_transform(rate, by):
    stressed = CompoundPoisson(rate, GAMMA).stress(Mean(T, by=by), tolerance=1e-4)
    scale = (1 + by) ** (1 / 3)
    assert stressed.multipliers[0] == pytest.approx(1 / scale - 1, rel=1e-4)
    assert stressed.intensity(0.4, rate) == pytest.approx(rate * scale**2, rel=1e-4)
    if rate < 100:
        assert stressed.severity(0.4, 3).mean(T) == pytest.approx(2 * scale, rel=1e-4)


@pytest.mark.slow
def test_means_at_two_times_tilt_each_period_apart(gamma_process):
    stressed = gamma_process.stress(Mean(T, to=7.5, at=0.5), Mean(T, to=11.5))
    expected = [5 * 1.5 ** (2 / 3), 5 * 0.8 ** (2 / 3)]
    assert stressed.intensity([0.3, 0.7], 4) == pytest.approx(expected, rel=1e-5)
    assert stressed.expected_claims(T) == pytest.approx(sum(expected) / 2, rel=1e-5)


def test_after_an_early_view_the_process_is_unstressed(gamma_process, series):
    stressed = gamma_process.stress(VaR(T, 0.8, by=0.3, at=0.5))
    assert stressed.outcomes[0].baseline == pytest.approx(series(2.5).value_at_risk(0.8), rel=1e-6)
    assert stressed.intensity(0.5, 9) > 6 and stressed.intensity(0.5001, 9) == 5
    forecast = stressed.forecast(0.5, 9, period=0.5, level=0.9)
    assert forecast.value_at_risk == pytest.approx(series(2.5).value_at_risk(0.9), rel=1e-5)
    assert stressed.mean(T) == pytest.approx(stressed.mean(T, at=0.5) + 5, rel=1e-6)


def test_the_atom_at_zero_is_exact_even_for_a_density_with_a_pole():
    stressed = CompoundPoisson(0.5, stats.gamma(0.1)).stress(Probability("total > 0", to=0.6))
    assert stressed.outcomes[0].baseline == pytest.approx(1 - math.exp(-0.5), rel=1e-7)
    assert stressed.multipliers[0] == pytest.approx(math.log(math.expm1(0.5) / 1.5), abs=1e-6)


def test_a_threshold_on_the_claim_limit_counts_its_atom():
    process = CompoundPoisson(0.5, stats.expon(), limit=2)
    events = [Probability(f"total {sign} 2", at_most=1) for sign in (">=", ">")]
    with_atom, without = (one.baseline for one in process.stress(*events, tolerance=1e-4).outcomes)
    assert with_atom - without == pytest.approx(0.5 * math.exp(-2.5), rel=1e-3)


def test_whole_claims_at_two_times_match_a_convex_program():
    cp = pytest.importorskip("cvxpy")
    first, second = (x.ravel() for x in np.meshgrid(np.arange(16), np.arange(16)))
    prior = stats.poisson(1.2).pmf(first) * stats.poisson(1.8).pmf(second)
    early, late = first / 10, (first + second) / 10
    q = cp.Variable(len(prior), nonneg=True)
    constraints = [
        cp.sum(q) == 1,
        (first >= 3) @ q >= 0.3,
        (first + second <= 6) @ q == 0.9,
        np.sqrt(late) @ q <= 0.55,
        early @ q <= 5,
    ]
    best = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(q, prior))), constraints).solve()
    stressed = CompoundPoisson(3, [0.1]).stress(
        Probability("total >= 0.3", at_least=0.3, at=0.4),
        VaR(T, 0.9, to=0.65),
        Mean("sqrt(total)", at_most=0.55),
        Mean(T, at_most=5, at=0.4),
    )
    assert stressed.divergence == pytest.approx(best, rel=1e-4)
    assert stressed.mean(T) == pytest.approx(late @ q.value, rel=1e-4)
    assert stressed.outcomes[1].achieved == 0.6 and "0.65 was asked" in stressed.cautions[0]


@pytest.mark.slow
@pytest.mark.parametrize("by", [0.12, -0.12])
def test_an_es_alone_takes_the_var_that_costs_least(gamma_process, by):
    free = gamma_process.stress(ES(T, 0.9, by=by))
    var = free.value_at_risk(T, 0.9)
    assert free.expected_shortfall(T, 0.9) == pytest.approx(20.978840 * (1 + by), rel=1e-6)
    for other in (0.98 * var, 1.02 * var):
        held = gamma_process.stress(VaR(T, 0.9, to=other), ES(T, 0.9, by=by), tolerance=1e-3)
        assert held.divergence > free.divergence


def test_a_baseline_that_meets_the_views_is_unchanged():
    views = VaR(T, 0.9, by=0), ES(T, 0.9, by=0), Mean(T, at_least=1)
    stressed = CompoundPoisson(5, stats.lognorm(1)).stress(*views)
    assert stressed.divergence == 0 and stressed.intensity(0.5, 10) == 5


@pytest.mark.slow
def test_a_tail_with_no_mean_does_not_wrap_around():
    # A sum of n Levy claims is Levy with n squared times the scale.
    n = np.arange(1, 40)
    stressed = CompoundPoisson(2, stats.levy()).stress(VaR(T, 0.8, to=400))
    beyond = stats.poisson(2).pmf(n) @ stats.levy.sf(400, scale=n**2)
    assert stressed.multipliers[0] == pytest.approx(math.log((1 - beyond) / beyond / 4), abs=1e-4)
    assert stressed.mean(T) == stressed.expected_shortfall(T, 0.8) == math.inf


def test_a_tail_that_only_just_has_a_mean_keeps_it():
    assert CompoundPoisson(2, stats.pareto(1.03)).mean(T) == pytest.approx(
        2 * 1.03 / 0.03, rel=1e-5
    )


def test_negative_claims():
    n = np.arange(1, 60)
    stressed = CompoundPoisson(5, stats.norm(1, 2)).stress(Probability("total < -3", to=0.2))
    expected = stats.poisson(5).pmf(n) @ stats.norm.cdf(-3, n, 2 * np.sqrt(n))
    assert stressed.outcomes[0].baseline == pytest.approx(expected, rel=1e-5)
    assert stressed.simulate(40_000, rng=1).probability("total < -3") == pytest.approx(
        0.2, abs=0.008
    )


def test_the_total_of_independent_lines_is_their_convolution():
    stressed = CompoundPoisson(5, {"a": stats.expon(), "b": stats.expon()}).stress(
        VaR(T, 0.9, by=0.15)
    )
    assert stressed.multipliers[0] == pytest.approx(0.729529, abs=1e-5)


@pytest.mark.slow
def test_the_total_under_a_copula_lies_within_its_stated_error():
    lines = {"a": stats.norm(3), "b": stats.norm(1)}
    joint = CompoundPoisson(4, lines, copula=copulas.Gaussian(0.5)).stress(VaR(T, 0.95, by=0.2))
    plain = CompoundPoisson(4, stats.norm(4, math.sqrt(3))).stress(VaR(T, 0.95, by=0.2))
    assert abs(joint.multipliers[0] - plain.multipliers[0]) < 3 * joint.grid.error < 1e-3


def test_the_severity_at_the_horizon_is_proposition_3_2(var_stress):
    lift, gap = math.exp(0.729529), 19.969403 - 18
    assert var_stress.kernel(1, 18, [1, 3]) == pytest.approx([1, lift], rel=1e-5)
    below = GAMMA.cdf(gap) / (GAMMA.cdf(gap) + lift * GAMMA.sf(gap))
    assert var_stress.severity(1, 18).cdf(T, gap) == pytest.approx(below, abs=5e-4)


def test_the_intensity_is_sharp_at_the_threshold_when_small_claims_are_common():
    stressed = CompoundPoisson(5, stats.expon()).stress(VaR(T, 0.9, to=12))
    lift, gaps = math.exp(stressed.multipliers[0]), np.array([1e-7, 5e-4, 0.01, 2])
    expected = 5 * (lift + (1 - lift) * stats.expon.cdf(gaps))
    assert stressed.intensity(1, 12 - gaps) == pytest.approx(expected, rel=1e-5)
    assert stressed.intensity([1, 0.9], 12 + 1e-7) == pytest.approx(5, rel=1e-4)


def test_a_forecast_matches_the_series(var_stress, series):
    q, lift, quarter = 19.969403, math.exp(0.729529), series(1.25)

    def weight(y):
        return quarter.density(y) * (1 + (lift - 1) * quarter.survival(q - 15 - y))

    def integral(function, start=0.0):
        return integrate.quad(function, start, 80, points=[q - 15] if start < q - 15 else None)[0]

    total = 1 + (lift - 1) * series(2.5).survival(q - 15)
    found = var_stress.forecast(0.5, 15, period=0.25, level=0.9)
    assert found.mean == pytest.approx(integral(lambda y: y * weight(y)) / total, rel=1e-5)
    assert integral(weight, found.value_at_risk) / total == pytest.approx(0.1, rel=1e-4)
    shortfall = integral(lambda y: y * weight(y), found.value_at_risk) / total / 0.1
    assert found.expected_shortfall == pytest.approx(shortfall, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("severity", "views"),
    [
        (stats.lognorm(0.25), [Mean(T, by=0.01)]),
        (stats.weibull_min(0.95), [Mean(T, by=0.1, at=0.5)]),
        (stats.pareto(3), [VaR(T, 0.9, by=0.1), ES(T, 0.9, by=0.3)]),
        (
            Severity.with_pareto_tail(np.arange(1.0, 50), 30, shape=0.2, scale=5),
            [ES(T, 0.9, by=0.1)],
        ),
        ({"a": GAMMA, "b": stats.lognorm(1)}, [Mean(T, by=0.1)]),
    ],
)
def test_an_upward_tilt_of_a_heavy_tail_has_no_solution(severity, views):
    with pytest.raises(sl.InfeasibleStress, match="no exponential moment.*limit.*VaR"):
        CompoundPoisson(5, severity).stress(*views)


def test_a_limit_or_a_downward_tilt_makes_a_heavy_tail_solvable():
    for limit, by in ((30, 0.1), (math.inf, -0.1)):
        claim = stats.lognorm(1)
        process = CompoundPoisson(5, claim, limit=limit if by > 0 else None)
        eta = process.stress(Mean(T, by=by)).multipliers[0]
        tilted, plain = (
            claim.expect(lambda y, e=e, cap=limit: min(y, cap) * math.exp(-e * min(y, cap)))
            for e in (eta, 0)
        )
        assert tilted / plain == pytest.approx(1 + by, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("severity", "views", "error", "message"),
    [
        (GAMMA, [VaR(T, 0.9, to=-1)], sl.InfeasibleStress, "out of reach"),
        (GAMMA, [VaR(T, 0.9, to=1e9)], sl.InfeasibleStress, "out of reach"),
        (GAMMA, [VaR(T, 0.9, to=20), ES(T, 0.9, to=19)], sl.InfeasibleStress, "above the VaR"),
        (GAMMA, [Probability("total > 5", to=1)], sl.InfeasibleStress, "impossible"),
        (GAMMA, [Mean(T, to=11), Mean(T, to=12)], sl.InfeasibleStress, "cannot all hold"),
        (GAMMA, [SD(T, by=0.1)], sl.InfeasibleStress, "faster than exponentially"),
        (stats.invgauss(1), [Mean(T, by=100)], sl.InfeasibleStress, "Ask for less"),
        (stats.pareto(0.8), [Mean(T, by=-0.5)], sl.InfeasibleStress, "is infinite"),
        (GAMMA, [VaR(T, 0.9, by=0.1, at=1.5)], sl.InvalidInput, "beyond the horizon of 1"),
        (GAMMA, [VaR(T, 0.001, by=0.1)], sl.InvalidInput, "baseline is zero"),
        (GAMMA, [Mean("log(total)", by=0.1)], sl.InvalidInput, "no finite value"),
        (GAMMA, [Mean("totl", by=0.1)], sl.InvalidInput, 'Did you mean "total"'),
        (GAMMA, [], sl.InvalidInput, "at least one view"),
        ({"a": GAMMA, "b": GAMMA}, [Mean("a + b", by=0.1)], sl.InvalidInput, "one variable"),
    ],
)
def test_refusals(severity, views, error, message):
    with pytest.raises(error, match=message):
        CompoundPoisson(5, severity).stress(*views)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.intensity(1.01, 3), "beyond the horizon"),
        (lambda s: s.intensity(0.5, -1), "no claim is negative"),
        (lambda s: s.intensity(0.5, math.nan), "finite"),
        (lambda s: s.forecast(0.9, 3, period=0.25), "beyond the horizon"),
        (lambda s: s.simulate(0), "at least 1"),
        (lambda s: s.simulate(5).at(2), "beyond the horizon"),
        (lambda s: CompoundPoisson(0, GAMMA), "above 0"),
        (lambda s: CompoundPoisson(5, stats.gamma), "parameters given"),
        (lambda s: CompoundPoisson(5, stats.gamma(-1)), "outside what SciPy allows"),
        (lambda s: CompoundPoisson(5, GAMMA, copula=copulas.Gumbel(2)), "joins 2 risks"),
    ],
)
def test_bad_arguments(var_stress, call, message):
    with pytest.raises(sl.InvalidInput, match=message):
        call(var_stress)


@pytest.mark.slow
def test_what_if_on_means_has_a_closed_form(gamma_process):
    found = what_if(
        gamma_process, Mean(T, by=0.05), line=T, at=0.25, measure="mean", paths=50_000, rng=1
    )
    assert found.by == pytest.approx(0.2, abs=4 * found.std_error) and found.std_error < 0.005


@pytest.mark.slow
def test_what_if_says_when_no_stress_is_enough(gamma_process):
    with pytest.raises(sl.InfeasibleStress, match="No rise in the 99% VaR"):
        what_if(gamma_process, VaR(T, 0.5, by=0.1), line=T, at=0.5, level=0.99, paths=2000, rng=1)


def test_an_event_narrower_than_a_step_is_seen(gamma_process, series):
    stressed = gamma_process.stress(Probability("10 < total < 10.0001 or total > 40", by=1))
    exact = series(5).survival(10) - series(5).survival(10.0001) + series(5).survival(40)
    assert stressed.outcomes[0].baseline == pytest.approx(exact, rel=1e-3)


def test_an_sd_view_holds_the_mean_inside_its_bound(gamma_process):
    stressed = gamma_process.stress(SD(T, by=-0.1), Mean(T, at_least=11))
    assert list(stressed.summary().achieved) == pytest.approx([0.9 * math.sqrt(30), 11])


def test_a_share_of_a_mean_that_cancels_is_refused():
    with pytest.raises(ValueError, match="baseline is zero"):
        CompoundPoisson(5, stats.norm()).stress(Mean(T, by=0.1))


def test_a_level_far_beyond_the_views_is_still_exact(gamma_process, series):
    # Esscher's transform: the intensity grows by r² and the claims' scale by r.
    r, stressed = 4 ** (1 / 3), gamma_process.stress(Mean(T, by=3))
    exact = r * series(5 * r**2).value_at_risk(0.999999)
    assert stressed.value_at_risk(T, 0.999999) == pytest.approx(exact, rel=1e-6)
