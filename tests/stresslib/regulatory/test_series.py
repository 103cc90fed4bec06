"""Back-tests on a series, against the binomial, enumeration and counts made by hand."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.regulatory import backtest_series

BOOK = sl.Scenarios({"loss": np.arange(1, 100_001) / 1000})
ORDINARY = [15, 25, 35, 45, 55, 65, 75, 85, 50, 40]


def series(losses, book=BOOK, **options):
    actuals = {2000 + k: {"loss": loss} for k, loss in enumerate(losses)}
    return backtest_series(book, actuals, **options).nodes["loss"]


def test_three_one_in_ten_years_among_ten_pass_and_four_fail():
    three, four = (series([95] * n + ORDINARY[n:]) for n in (3, 4))
    assert (three.exceedances, three.expected) == (3, pytest.approx(1))
    assert three.p_value == pytest.approx(0.070191, abs=5e-7)
    assert four.p_value == pytest.approx(stats.binom.sf(3, 10, 0.1))
    assert (three.exceedance_verdict, four.exceedance_verdict) == ("passed", "failed")


def test_the_power_is_the_binomial_s():
    found = series(ORDINARY)
    assert found.critical == 4
    assert found.power == pytest.approx(stats.binom.sf(3, 10, 0.2))
    assert stats.binom.sf(3, 10, found.detectable) == pytest.approx(0.8)


def test_ties_count_by_half_and_a_year_on_its_var_does_not_exceed_it():
    book = sl.Scenarios({"loss": [0, 5, 9]}, probabilities=[0.8, 0.16, 0.04])
    years = series([0, 5, 7, 10, -1], book).years
    assert [one.percentile for one in years] == pytest.approx([0.4, 0.88, 0.96, 1, 0])
    assert [one.probability for one in years] == pytest.approx([1, 0.2, 0.04, 0, 1])
    assert [one.exceeded for one in years] == [False, False, True, True, False]
    assert [one.beyond for one in years] == [None, None, None, "above", "below"]


def test_an_actual_ties_with_a_sum_that_misses_it_by_rounding():
    book = sl.Scenarios({"a": [0.1, 0], "b": [0.2, 0]}).derive({"loss": ["a", "b"]})
    assert series([0.3], book).years[0].percentile == 0.75


def test_each_year_has_the_chance_of_its_own_published_distribution():
    chances = [0.02, 0.05, 0.08]
    books = {2000 + k: sl.Scenarios({"loss": [0, 1]}, [1 - p, p]) for k, p in enumerate(chances)}
    books[2003] = sl.Scenarios({"other": [1, 2]})
    found = series([1, 0, 1, 50], published=books)
    exact = sum(
        math.prod(p if hit else 1 - p for p, hit in zip([*chances, 0.1], hits, strict=True))
        for hits in itertools.product([0, 1], repeat=4)
        if sum(hits) >= 2
    )
    assert (found.exceedances, found.p_value) == (2, pytest.approx(exact))
    assert [one.published for one in found.years] == [True, True, True, False]


def test_published_books_are_by_whole_years_and_their_columns_in_any_case():
    earlier = sl.Scenarios({"Loss": [0, 1], "other": [0, 1]})
    assert series([50], published={2000: earlier}).years[0].percentile == 1
    for given in ({"2000": earlier}, earlier, [earlier]):
        with pytest.raises(sl.InvalidInput, match="by their years"):
            series([50], published=given)


def test_one_year_beyond_the_sample_fails_although_the_count_passes():
    found = series([500, *ORDINARY[1:]])
    assert (found.exceedance_verdict, found.worst_verdict) == ("passed", "failed")
    # With no hit in N the upper end is 1 − 0.025^(1/N), and there are ten years.
    assert found.worst_interval == pytest.approx((0, 1 - 0.025 ** (10 / 100_000)))


def test_a_small_sample_cannot_condemn_a_year_beyond_it():
    book = sl.Scenarios({"loss": np.arange(1, 101)})
    assert series([500, *ORDINARY[1:]], book).worst_verdict == "inconclusive"


def test_a_deciding_year_within_sampling_error_of_its_var_leaves_the_verdict_open():
    for close in (89.99, 90.01):
        found = series([95, 95, 95, close, *ORDINARY[4:]])
        assert found.exceedance_verdict == "inconclusive"
        assert found.p_interval == pytest.approx(stats.binom.sf([3, 2], 10, 0.1))


def test_few_years_can_fail_but_cannot_pass():
    calm, bad = series([40, 60]), series([95, 96])
    assert {calm.exceedance_verdict, calm.worst_verdict} == {"inconclusive"}
    assert bad.exceedance_verdict == "failed"
    alone = series([50], min_years=1)
    assert (alone.critical, alone.power, alone.exceedance_verdict) == (None, 0, "inconclusive")


def test_results_in_the_wrong_sign_or_too_good_to_be_true_do_not_pass():
    book = sl.Scenarios({"loss": stats.norm.ppf(np.arange(0.5, 20_000) / 20_000, 50, 100)})
    losses = np.array([90, 160, 30, 140, 170, 60, 120, 10])
    assert series(losses, book).doubt is None
    wrong = series(-losses, book)
    assert (wrong.doubt, wrong.exceedance_verdict) == ("sign", "inconclusive")
    small = series(np.array(ORDINARY) / 1000)
    assert (small.doubt, small.worst_verdict) == ("too good", "inconclusive")


def test_a_right_model_seldom_fails_however_many_nodes_are_tested():
    rng, names, verdicts = np.random.default_rng(0), list("abcdef"), []
    book = sl.Scenarios({x: rng.exponential(size=5000) for x in names})
    for _ in range(150):
        actuals = {y: dict(zip(names, rng.exponential(size=6), strict=True)) for y in range(1, 11)}
        verdicts.append(backtest_series(book, actuals).verdict)
    assert verdicts.count("failed") <= 0.05 * 150 and verdicts.count("passed") >= 0.8 * 150


@pytest.mark.parametrize(
    ("actuals", "message"),
    [
        ({}, "no actuals"),
        ({2024: 5}, "by year and then by node"),
        ({"2024": {"a_x": 5}}, "A year must be a whole number"),
        ({2024: {"risk=z": 5}}, 'The actual of 2024 for "risk=z"'),
        ({2024: {"a_x": math.nan}}, 'The actual of 2024 for "a_x" must be a finite number'),
        ({2024: {"x": 1, "risk=x": 2}}, "2024 gives one node twice"),
    ],
)
def test_bad_actuals_are_refused(actuals, message):
    book = sl.Scenarios({"a_x": [1, 2], "a_y": [3, 4]}).with_labels(["{entity}_{risk}"])
    with pytest.raises(sl.InvalidInput, match=message):
        backtest_series(book, actuals)
