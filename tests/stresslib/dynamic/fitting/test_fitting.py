import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stresslib as sl
from stresslib import copulas
from stresslib.dynamic import CompoundPoisson, IndependentMixture, Severity, fit_claims


@pytest.fixture(scope="module")
def danish(shared):
    return pd.read_csv(shared / "data/danish/danishmulti.csv")


def test_the_danish_fit_matches_the_published_tail_and_is_overdispersed(danish):
    fitted = fit_claims(danish.Total, dates=danish.Date, severity="pareto_tail", threshold=10)
    severity = fitted.claims.severities["total"]
    assert fitted.intensity == pytest.approx(197) and fitted.sample_size == 11
    assert severity.distribution.args == pytest.approx((0.497, 10, 6.975), abs=1e-3)
    assert severity.quantile(0.999) == pytest.approx(94.29, rel=1e-3)
    assert fitted.check.counts.variance == pytest.approx(971, abs=0.5)
    assert "too dispersed for a Poisson process" in fitted.check.cautions[0]
    assert not any("poorly" in caution for caution in fitted.check.cautions)
    lognormal = fit_claims(danish.Total, years=11, severity="lognormal")
    test = stats.kstest(danish.Total, lognormal.claims.severities["total"].distribution.cdf)
    assert lognormal.check.lines[0].distance == pytest.approx(test.statistic)
    assert any("poorly" in caution for caution in lognormal.check.cautions)


def test_poisson_claims_raise_no_caution():
    rng = np.random.default_rng(1)
    dates = np.datetime64("2011-01-01") + rng.integers(3653, size=800)
    fitted = fit_claims(rng.gamma(2, 1e9, 800), dates=dates, severity="gamma")
    assert fitted.check.cautions == () and fitted.intensity == pytest.approx(80)


@pytest.mark.parametrize(
    ("first", "days", "options", "years"),
    [
        ("2020-07-01", 549, {}, 1.5),
        ("2020-01-10", 700, {}, 2),
        ("2020-07-01", 549, {"years": 4}, 4),
        ("2020-07-01", 549, {"start": "2020-01-01", "end": "2022-12-31"}, 3),
    ],
)
def test_the_span_is_whole_years_unless_an_end_is_too_quiet(first, days, options, years):
    dates = np.datetime64(first) + np.linspace(0, days - 1, 100).astype(int)
    fitted = fit_claims(np.ones(100), dates=dates, **options)
    assert 100 / fitted.intensity == pytest.approx(years, abs=0.01)


@pytest.mark.parametrize(
    "copula",
    [copulas.Gaussian(0.5), copulas.Gumbel(2), copulas.Frank(-3), copulas.Clayton(1.5)],
    ids=repr,
)
def test_fitting_recovers_a_process_from_its_own_claims(copula):
    lines = {"a": stats.gamma(2, scale=1e6), "b": stats.lognorm(1, 100, 50)}
    process = CompoundPoisson(50, lines, copula=copula)
    fitted = process.fit(process.observe(150, rng=1))
    point = [0.3, 0.6]
    assert fitted.intensity == pytest.approx(50, rel=0.04)
    assert fitted.claims.copula.cdf(point) == pytest.approx(copula.cdf(point), abs=0.004)
    for line, true in lines.items():
        assert fitted.claims.severities[line].quantile(0.9) == pytest.approx(
            true.ppf(0.9), rel=0.05
        )


def test_claims_at_the_limit_are_censored():
    claims = np.minimum(np.random.default_rng(1).exponential(10, 2000), 12)
    fitted = fit_claims(claims, years=1, severity="exponential", limit=12)
    scale = fitted.claims.severities["total"].distribution.mean()
    assert scale == pytest.approx(claims.sum() / (claims < 12).sum(), rel=1e-3)
    tail = Severity.with_pareto_tail(claims, 2, limit=12).distribution
    assert tail.sf(12) == pytest.approx(math.exp(-1), abs=0.03)


def test_the_bootstrap_sees_the_poisson_error_of_the_intensity():
    process = CompoundPoisson(4, IndependentMixture({"a": stats.expon(), "b": stats.gamma(2)}))
    rng = np.random.default_rng(1)
    rates = [process.fit(process.observe(25, rng=rng)).intensity for _ in range(100)]
    assert np.std(rates) == pytest.approx(0.4, rel=0.2)
    other, years = process.fit(process.observe(25, rng=rng)), process.observe(50_000, rng=rng)
    ratio = np.exp(other.log_density(years) - process.log_density(years))
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    assert np.mean(ratio * process.aggregate(years)["b"]) == pytest.approx(
        other.mean("b"), rel=0.03
    )


@pytest.mark.parametrize(
    "source",
    [stats.poisson(3), stats.make_distribution(stats.gamma)(a=3), stats.uniform(1, 4), [1, 2, 6]],
    ids=["discrete", "new style", "bounded", "empirical"],
)
def test_any_severity_keeps_its_mean(source):
    severity = Severity(source, zero_share=0.25)
    assert severity.mean() == pytest.approx(2.25, rel=1e-8)
    assert severity.sample(40_000, np.random.default_rng(1)).mean() == pytest.approx(2.25, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "how many years"),
        ({"years": 1, "severity": "gama"}, 'Did you mean "gamma"'),
        ({"years": 1, "severity": "pareto_tail"}, "needs a threshold"),
        ({"years": 1, "severity": "pareto_tail", "threshold": 3}, "Lower the threshold"),
        ({"years": 1, "severity": "gamma", "threshold": 2}, "smallest claim is 1"),
        ({"dates": [2019, 2020, 2021, 2022], "years": 2}, "outside the 2 years"),
    ],
)
def test_bad_fits(options, message):
    with pytest.raises(sl.InvalidInput, match=message):
        fit_claims([1, 2, 3, 4], **options)


YEARS = np.repeat(np.arange(2016, 2026), 5)
AMOUNTS = np.arange(1.0, 51)


@pytest.mark.parametrize(
    "dates",
    [
        YEARS.astype(str),
        pd.Series(YEARS, dtype=object),
        [f"{year}-01-01" for year in YEARS],
        [f"{year}-12-31" for year in YEARS],
        pd.PeriodIndex(YEARS.astype(str), freq="Y"),
        pd.to_datetime(YEARS.astype(str)).tz_localize("Europe/Paris"),
    ],
)
def test_fifty_claims_of_ten_accident_years_are_five_a_year_however_dated(dates):
    assert fit_claims(AMOUNTS, dates=dates).intensity == pytest.approx(5)


def test_a_span_ends_with_its_last_period_and_numbers_are_not_dates():
    quarters = np.repeat(pd.date_range("2020-01-01", periods=10, freq="QS"), 5)
    assert fit_claims(AMOUNTS, dates=quarters).intensity == pytest.approx(20, rel=2e-3)
    assert fit_claims(AMOUNTS, start="2016-01", end="2016-12").intensity == pytest.approx(50)
    for number in (YEARS * 10_000 + 131, (YEARS - 1900) * 365):
        with pytest.raises(ValueError, match="is not a year"):
            fit_claims(AMOUNTS, dates=number)


def test_a_total_or_a_year_among_the_columns_is_no_line():
    table = pd.DataFrame({"year": YEARS, "a": AMOUNTS, "b": 2 * AMOUNTS, "Total": 3 * AMOUNTS})
    for process in (
        fit_claims(table, dates=table.year),
        fit_claims(table.to_dict("records"), dates="year"),
        CompoundPoisson(5, table.drop(columns="year")),
    ):
        assert process.mean("total") == pytest.approx(5 * 3 * 25.5)
    with pytest.raises(ValueError, match="add up to 3"):
        fit_claims(table.assign(Total=1), dates="year")
    with pytest.raises(ValueError, match='More than one column is named "a"'):
        CompoundPoisson(5, table[["a", "a"]])


def test_a_pareto_above_a_threshold_has_hills_estimate():
    fitted = fit_claims(10 * np.exp([0, 0.25, 0.5, 1.25]), years=1, severity="pareto", threshold=10)
    assert fitted.claims.severities["total"].cdf(20) == pytest.approx(0.75)
    assert str(fitted.claims.severities["total"]) == "Pareto (shape 2, scale 10)"


@pytest.mark.slow
def test_a_very_heavy_tail_keeps_its_mean():
    assert CompoundPoisson(5, stats.zipf(2.5)).mean("total") == pytest.approx(9.736862, rel=1e-6)
    lines = {"a": stats.expon(), "b": stats.pareto(1.2)}
    process = CompoundPoisson(3, lines, copula=copulas.Gumbel(3))
    claims, masses = process.claims.cloud
    assert masses @ claims == pytest.approx([1, 6], rel=2e-3)
    assert str(process.claims) == "a Gumbel copula (θ 3)"
    # In their joint tail b grows like exp(a / 1.2), so a tilt of a beyond 1/6 leaves b no mean.
    assert "may be infinite" in process.stress(sl.Mean("a", by=1)).cautions[0]
    assert not process.stress(sl.Mean("a", by=-0.1)).cautions


def test_an_argument_that_cannot_be_honoured_is_refused_and_not_ignored():
    with pytest.raises(sl.InvalidInput, match="its own probabilities"):
        Severity(stats.gamma(2), probabilities=[0.5, 0.5])
    claims = {"fire": [1, 2, 3, 6, 9], "theft": [2, 1, 5, 4, 8]}
    with pytest.raises(sl.InvalidInput, match="degrees of freedom .* not 0"):
        fit_claims(claims, years=2, dependence="t", df=0)
