import math

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.capital import Basis, position, reverse_stress, stability

BOOK = sl.Scenarios({"total": np.arange(1, 1001), "half": np.arange(1, 1001) / 2})


@pytest.mark.parametrize(
    ("basis", "requirement"),
    [
        (Basis(), 995 - 500.5),
        (Basis("expected_shortfall"), 995.5 - 500.5),
        (Basis(level=0.9, less_mean=False), 900),
    ],
)
def test_the_requirement_is_the_risk_measure_less_the_mean(basis, requirement):
    found = position(BOOK, "total", own_funds=600, basis=basis)
    assert found.requirement == pytest.approx(requirement)
    assert found.coverage_ratio == pytest.approx(600 / requirement)


def test_under_a_stress_own_funds_fall_by_the_rise_in_the_mean():
    # The upper half is three times as likely: its rows have 0.0015 each.
    stressed = sl.Stressed(BOOK, np.repeat([1, 3], 500))
    mean = 0.25 * 250.5 + 0.75 * 750.5
    found = position(stressed, "total", own_funds=600)
    assert (found.requirement, found.own_funds) == pytest.approx((997 - mean, 600 - 125))
    plain = position(stressed, "total", own_funds=600, basis=Basis(less_mean=False))
    assert (plain.requirement, plain.own_funds) == (997, 600)


def test_coverage_is_withheld_without_own_funds_or_a_positive_requirement():
    assert math.isnan(position(BOOK, "total").coverage_ratio)
    constant = sl.Scenarios({"total": np.ones(10)})
    assert math.isnan(position(constant, "total", own_funds=5).coverage_ratio)


@pytest.mark.slow
def test_intervals_of_stressed_coverage_hold_the_normal_closed_form():
    # Tilting a normal shifts it: the requirement stays 10 z, and own funds fall by 5.
    required = 10 * stats.norm.ppf(0.995)
    truths = np.array([required, (40 - 5) / required])
    hits = []
    for seed in range(300):
        book = sl.Scenarios({"total": np.random.default_rng(seed).normal(100, 10, 10_000)})
        found = position(sl.stress(book, sl.Mean("total", by=0.05)), "total", own_funds=40)
        errors = np.array([found.requirement_std_error, found.coverage_ratio_std_error])
        hits.append(np.abs([found.requirement, found.coverage_ratio] - truths) < 1.96 * errors)
    assert np.mean(hits, axis=0) == pytest.approx([0.94, 0.94], abs=0.04)


def test_the_reverse_stress_makes_ruin_as_likely_as_the_capital_level():
    found = reverse_stress(BOOK, "total", own_funds=498.5)
    exact = stats.binomtest(2, 1000).proportion_ci()
    assert (found.threshold, found.failing_scenarios) == (999, 2)
    assert (found.probability, found.lower, found.upper) == pytest.approx((0.002, *exact))
    assert found.stressed.probability("total >= 999") == pytest.approx(0.005)
    assert found.stressed.divergence == pytest.approx(stats.entropy([5, 995], [2, 998]))
    assert found.failing_year.loc["half", ["baseline", "failing"]].tolist() == pytest.approx(
        [250.25, 499.75]
    )


@pytest.mark.parametrize("basis", [Basis(), Basis(less_mean=False), Basis(level=0.999)])
def test_the_reverse_stress_reaches_the_failing_years_across_a_gap(basis):
    years = stats.norm(100, 10).ppf((np.arange(50_000) + 0.5) / 50_000)
    years[250 :: 500 if basis.level is None else 2500] += 300
    book = sl.Scenarios({"total": years})
    found = reverse_stress(book, "total", own_funds=200, basis=basis)
    under = position(found.stressed, "total", own_funds=200, basis=basis)
    least = years[years > 300].min()
    assert found.stressed.value_at_risk("total", basis.confidence) == least
    assert 0.5 < under.coverage_ratio < 0.76
    # The gap of about 240 below the failing years is no part of the error.
    assert under.requirement_std_error < 24


def test_a_constant_is_at_no_extreme_in_a_failing_year():
    book = BOOK.with_columns({"one": np.ones(1000), "rare": np.arange(1000) == 3})
    percentiles = reverse_stress(book, "total", threshold=990).failing_year["percentile"]
    assert percentiles[["one", "rare", "half"]].tolist() == pytest.approx(
        [0.5, 0.5, 0.994], abs=1e-3
    )


def test_a_book_that_fails_often_enough_already_is_not_stressed():
    assert reverse_stress(BOOK, "total", threshold=900).stressed.divergence == 0


def test_a_threshold_beyond_the_sample_is_a_result():
    found = reverse_stress(BOOK, "total", own_funds=5000)
    assert found.beyond_sample and found.stressed is None
    assert (found.probability, found.lower) == (0, 0)
    assert found.upper == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert found.failing_year.at["total", "failing"] == pytest.approx(995.5)


def test_copies_of_a_year_do_not_narrow_the_interval_of_ruin():
    years = np.repeat(np.arange(1, 1001), 10)
    found = reverse_stress(sl.Scenarios({"total": years}, cluster=years), "total", threshold=981)
    exact = stats.binomtest(20, 1000).proportion_ci()
    assert (found.lower, found.upper) == pytest.approx(exact, rel=0.002)


def test_the_scenarios_needed_match_the_normal_closed_form():
    z, n = stats.norm.ppf(0.995), 200_000
    # The variance of a normal's quantile less its mean; their covariance is that of the mean.
    variance = 0.995 * 0.005 / stats.norm.pdf(z) ** 2 - 1
    book = sl.Scenarios({"total": stats.norm.ppf((np.arange(n) + 0.5) / n)})
    found = stability(book, "total", precision=0.005)
    assert found.scenarios_needed == pytest.approx(variance * (1.96 / (0.005 * z)) ** 2, rel=0.05)
    assert found.path["scenarios"].iloc[[0, -1]].tolist() == [n // 64, n]


def test_the_order_of_the_rows_does_not_change_the_path():
    values = np.random.default_rng(1).gamma(2, size=5000)
    paths = [stability(sl.Scenarios({"t": x}), "t").path for x in (values, values[::-1])]
    assert paths[0]["requirement"].tolist() == pytest.approx(paths[1]["requirement"].tolist())


@pytest.mark.parametrize(
    "call",
    [
        lambda: Basis("mean"),
        lambda: Basis(level=99.5),
        lambda: position(BOOK, "total", own_funds=math.inf),
        lambda: reverse_stress(BOOK, "total"),
        lambda: reverse_stress(BOOK, "total", own_funds=1, threshold=2),
        lambda: stability(BOOK, "total", precision=5),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(sl.InvalidInput):
        call()


def test_a_part_with_hardly_a_cluster_in_its_tail_claims_no_precision():
    years = np.random.default_rng(1).exponential(size=2000)
    book = sl.Scenarios({"total": np.repeat(years, 10)}, cluster=np.repeat(np.arange(2000), 10))
    path = sl.capital.stability(book, "total").path
    # Five clusters beyond the 99.5% VaR take 1,000 clusters, which is 10,000 rows.
    assert list(path["std_error"].notna()) == list(path["scenarios"] >= 10_000)
    assert path["scenarios"].min() < 10_000


def test_a_chart_draws_itself_in_a_notebook_that_never_imported_pyplot():
    figure = sl.charts.distribution(sl.Scenarios({"total": np.arange(100.0)}), "total")
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("failing", [2, 5, 20])
def test_a_factor_s_mean_in_a_few_failing_years_has_about_student_s_interval(failing):
    # Values that are symmetric have no skewness to allow for.
    factor = np.append(np.zeros(5000 - failing), np.linspace(-1, 1, failing))
    book = sl.Scenarios({"loss": np.arange(5000), "factor": factor})
    found = sl.capital.reverse_stress(book, "loss", threshold=5000 - failing).failing_year
    expected = stats.ttest_1samp(factor[-failing:], 0).confidence_interval()
    assert found.loc["factor", ["lower", "upper"]].tolist() == pytest.approx(expected, rel=1e-3)
