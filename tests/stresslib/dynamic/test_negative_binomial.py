"""A loss process whose counts are negative binomial."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import stresslib as sl
from stresslib.dynamic import CompoundPoisson, IndependentMixture, fit_claims


def count_law(intensity, dispersion, time=1.0):
    return stats.nbinom(intensity / (dispersion - 1), 1 / (1 + (dispersion - 1) * time))


def gamma_series(counts, a, level):
    """The VaR and ES of gamma(a) claims, by conditioning on the count."""
    n = np.arange(1, counts.ppf(1 - 1e-14) + 1)
    p = counts.pmf(n)
    var = optimize.brentq(lambda x: p @ stats.gamma.sf(x, a * n) - (1 - level), 0, 10 * a * n[-1])
    return var, p @ (a * n * stats.gamma.sf(var, a * n + 1)) / (1 - level)


def exact(process, level, x="total", **at):
    return process.value_at_risk(x, level, **at), process.expected_shortfall(x, level, **at)


@pytest.mark.parametrize(
    ("intensity", "dispersion", "time", "level"),
    [
        (5, 3, 1, 0.995),
        (5, 3, 0.25, 0.9),
        (197, 4.93, 2, 0.995),
        (0.2, 20, 1, 0.99),
        (5, 1.000001, 1, 0.9),
        (20_000, 50, 1, 0.5),
        (5, 3, 1, 0.99999),
    ],
)
def test_exact_figures_match_the_series_over_counts(intensity, dispersion, time, level):
    process = CompoundPoisson(intensity, stats.gamma(2), 2, dispersion=dispersion)
    wanted = gamma_series(count_law(intensity, dispersion, time), 2, level)
    assert exact(process, level, at=time) == pytest.approx(wanted, rel=2e-5)
    assert process.mean("total", at=time) == pytest.approx(2 * intensity * time)


def test_lines_and_their_total_have_their_own_exact_figures():
    lines = {"a": stats.gamma(2), "b": stats.gamma(1)}
    both = CompoundPoisson(5, lines, dispersion=3)
    assert exact(both, 0.99) == pytest.approx(gamma_series(count_law(5, 3), 3, 0.99), rel=2e-5)
    # Thinning keeps the gamma factor.
    either = CompoundPoisson(5, IndependentMixture(lines, [0.2, 0.8]), dispersion=3)
    wanted = gamma_series(count_law(1, 1.4), 2, 0.99)
    assert exact(either, 0.99, "a") == pytest.approx(wanted, rel=2e-5)


def test_claims_of_one_size_give_the_counts_own_quantile():
    process, counts = CompoundPoisson(5, [10], dispersion=3), count_law(5, 3)
    var = counts.ppf(0.99)
    excess = counts.expect(lambda n: np.maximum(n - var, 0))
    assert exact(process, 0.99) == pytest.approx((10 * var, 10 * (var + excess / 0.01)), rel=1e-7)
    assert exact(process, 0.05) == pytest.approx((0, 50 / 0.95))


@pytest.mark.parametrize("shape", [0.8, 1.5])
def test_a_heavy_tail_matches_panjers_recursion(shape):
    """Claims rounded down and up bracket the VaR. The ES is infinite where the mean is."""
    severity, size, beta = stats.lomax(shape), 1.5, 2.0
    process = CompoundPoisson(size * beta, severity, dispersion=1 + beta)
    var, shortfall = exact(process, 0.95)
    step, ends = var / 2000, []
    a, b = beta / (1 + beta), (size - 1) * beta / (1 + beta)
    for shift in (0, 1):
        f = np.diff(severity.cdf(step * (np.arange(2201) - shift)))
        g = np.zeros(2200)
        g[0] = (1 + beta * (1 - f[0])) ** -size
        for k in range(1, 2200):
            j = np.arange(1, k + 1)
            g[k] = ((a + b * j / k) * f[j]) @ g[k - j] / (1 - a * f[0])
        ends.append(step * np.searchsorted(np.cumsum(g), 0.95))
    assert ends[0] <= var <= ends[1] < 1.01 * ends[0]
    assert math.isinf(shortfall) == (shape < 1)


def test_one_factor_lasts_for_the_whole_of_a_path():
    paths = CompoundPoisson(5, [1], 2, dispersion=3).simulate(100_000, rng=1)
    for time in (0.5, 2):
        counts, law = paths.at(time)["total"], count_law(5, 3, time)
        upto = np.arange(40)
        seen = (counts[:, None] <= upto).mean(axis=0)
        assert np.abs(seen - law.cdf(upto)).max() < 1.63 / math.sqrt(100_000)


def test_more_frequent_claims_are_those_of_a_higher_intensity_with_the_same_factor():
    paths = CompoundPoisson(5, stats.gamma(2), dispersion=3).simulate(100_000, rng=2)
    more = sl.events.frequency(paths, 1.2)
    wanted = gamma_series(count_law(6, 1 + 2 * 1.2), 2, 0.9)[0]
    assert not more.is_poisson
    assert more.value_at_risk("total", 0.9) == pytest.approx(wanted, rel=0.01)


PROCESS = CompoundPoisson(5, stats.gamma(2), dispersion=3)
VIEW = sl.VaR("total", 0.9, by=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PROCESS.stress(VIEW), "A stress through time needs Poisson counts.*sl.stress"),
        (
            lambda: sl.dynamic.what_if(PROCESS, VIEW, line="total", at=0.5, level=0.9),
            "A what-if search needs Poisson counts",
        ),
        (
            lambda: sl.bootstrap.reweight(PROCESS, VIEW, m=10, n=500, replicates=2),
            "likelihood needs Poisson counts.*re-simulate",
        ),
        (lambda: exact(CompoundPoisson(5, stats.norm(), dispersion=2), 0.9), "can be negative"),
        (lambda: exact(PROCESS, 1 - 1e-9), "levels up to 0.9999999"),
        (lambda: CompoundPoisson(5, [1], dispersion=0.5), "1 for Poisson counts"),
        (lambda: fit_claims([1, 2], years=9, counts="negative_binomial"), "have no dates"),
        (
            lambda: fit_claims([1, 2], dates=[2001, 2003], counts="negative_binomial"),
            "at least 5 whole years .* cover 3",
        ),
        (lambda: fit_claims([1], years=1, counts="poisson", dispersion=2), "needs counts="),
        (lambda: fit_claims([1], years=1, counts="negbin"), "Use one of"),
    ],
)
def test_what_needs_poisson_counts_or_more_claims_says_so(call, message):
    with pytest.raises(sl.InvalidInput, match=message):
        call()


def test_the_danish_counts_have_mean_197_and_variance_971(shared):
    claims = pd.read_csv(next((shared / "data/danish").glob("*.csv")))[["Date", "Total"]]
    poisson = fit_claims(claims, dates="Date")
    assert poisson.dispersion == 1
    assert "`counts: negative_binomial`" in poisson.check.cautions[0]
    fitted = fit_claims(claims, dates="Date", counts="negative_binomial")
    assert (fitted.intensity, fitted.intensity * fitted.dispersion) == pytest.approx(
        (197, 971), abs=0.5
    )
    assert not any("dispersed" in text for text in fitted.check.cautions)
    var, shortfall = exact(fitted, 0.995)
    found = sl.estimates.estimator.Estimator(fitted.simulate(30_000, rng=3)).estimates(
        "total", [0.995]
    )
    for measure, wanted in (("value_at_risk", var), ("expected_shortfall", shortfall)):
        assert abs(found[measure, 0.995].value - wanted) < 3 * found[measure, 0.995].std_error
    too_low = fit_claims(claims, dates="Date", dispersion=1.5)
    assert "too dispersed for a dispersion of 1.5" in too_low.check.cautions[0]


def test_counts_that_vary_too_little_stay_poisson_and_say_so():
    years = np.repeat(np.arange(2001, 2007), 4)
    fitted = fit_claims(np.ones(24), dates=years, counts="negative_binomial")
    assert fitted.dispersion == 1 and "so Poisson counts were used" in fitted.check.cautions[0]


@pytest.mark.parametrize("horizon", [1, 0.25])
def test_refitting_to_ten_years_has_the_spread_of_ten_negative_binomial_counts(horizon):
    process, rng = CompoundPoisson(50, [1], horizon, dispersion=5), np.random.default_rng(4)
    fits = [process.fit(process.observe(round(10 / horizon), rng=rng)) for _ in range(1000)]
    assert np.std([one.intensity for one in fits]) == pytest.approx(math.sqrt(250 / 10), rel=0.07)
    assert np.mean([one.dispersion for one in fits]) == pytest.approx(5, rel=0.05)
    assert process.minimum_sample_size == 2 / horizon


def test_a_dispersion_that_was_given_is_held_in_the_bootstrap():
    fitted = fit_claims(np.arange(1, 41), years=4, dispersion=2)
    assert fitted.fit(fitted.observe(1, rng=1)).dispersion == 2
    found = sl.bootstrap.resimulate(fitted, VIEW, m=4, n=500, replicates=3, columns="total", rng=1)
    assert len(found.reverse) == 3
