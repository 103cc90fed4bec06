import math

import numpy as np
import pytest
from scipy import stats

from stresslib import InvalidInput, Scenarios
from stresslib.regulatory import backtest

# Case study 1: variances 8 and 12 and a correlation of 0.6, on evenly spaced quantiles.
LOSS = stats.norm(0, math.sqrt(20 + 1.2 * math.sqrt(96)))
MODEL = Scenarios({"L": LOSS.ppf((np.arange(100_000) + 0.5) / 100_000)})
THOUSAND = Scenarios({"a b": np.arange(1, 1001)})


@pytest.mark.parametrize("rarity", [0.005, 0.002, 0.001])
def test_a_rejected_model_gets_the_shortfall_beyond_the_observed_loss(rarity):
    observed = LOSS.isf(rarity)
    result = backtest(MODEL, "L", observed)
    assert result.rejected and result.conclusive
    assert result.return_period == pytest.approx(1 / rarity)
    assert result.aggregated.value_at_risk("L", 0.99) == pytest.approx(observed, rel=1e-3)
    assert result.aggregated.expected_shortfall("L", 0.99) == pytest.approx(
        LOSS.var() * LOSS.pdf(observed) / rarity, rel=1e-3
    )


@pytest.mark.slow
def test_a_model_that_passes_keeps_its_capital():
    result = backtest(MODEL, "L", LOSS.isf(0.005), significance=0.004)
    assert not result.rejected
    assert result.aggregated.probabilities == pytest.approx(MODEL.probabilities, rel=1e-15, abs=0)


def test_a_loss_exactly_as_likely_as_the_significance_passes():
    assert not backtest(THOUSAND, "a b", 991).rejected
    assert backtest(THOUSAND, "a b", 991.5).rejected
    assert backtest(THOUSAND, "-`a b`", -10).probability == pytest.approx(0.01)


def test_any_column_name_works():
    result = backtest(Scenarios({"a`b": np.arange(1000)}), "a`b", 998)
    assert result.aggregated.expected_shortfall("a`b", 0.99) == pytest.approx(998.5)


def test_the_largest_of_many_years_may_be_rarer():
    result = backtest(THOUSAND, "a b", 996, years=10)
    assert result.p_value == pytest.approx(1 - 0.995**10)
    assert not result.rejected
    rare = backtest(MODEL, "L", LOSS.isf(0.0005), years=10)
    assert rare.rejected
    assert backtest(rare.aggregated, "L", rare.observed, years=10).p_value == pytest.approx(0.01)


@pytest.mark.parametrize(("observed", "hits"), [(0, 1000), (992, 9), (1000, 1), (1001, 0)])
def test_interval_is_clopper_and_pearsons_and_copies_add_nothing(observed, hits):
    exact = tuple(stats.binomtest(hits, 1000).proportion_ci())
    assert backtest(THOUSAND, "a b", observed).interval == pytest.approx(exact)
    rows = np.repeat(THOUSAND["a b"], 5)
    assert backtest(Scenarios({"x": rows}, cluster=rows), "x", observed).interval == (
        pytest.approx(exact)
    )


def test_beyond_the_sample_is_a_result_and_a_small_sample_cannot_settle_it():
    result = backtest(THOUSAND, "a b", 5000)
    assert (result.return_period, result.aggregated) == (math.inf, None)
    assert result.rejected and result.conclusive
    assert not backtest(Scenarios({"x": np.arange(50)}), "x", 99).conclusive


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"observed": math.nan}, "finite"),
        ({"observed": 1, "significance": 0.99}, "write 0.01"),
        ({"observed": 1, "years": 0}, "at least 1"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(InvalidInput, match=words):
        backtest(THOUSAND, "a b", **options)
