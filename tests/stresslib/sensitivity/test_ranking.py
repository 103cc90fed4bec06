import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stresslib as sl
from stresslib.sensitivity import measures, ranked, shortfall_lead, shortfall_ranking


@pytest.fixture(scope="module")
def linear():
    """Y is normal with SD sqrt(21). A KL budget of k²/2 moves one input's mean by k."""
    hedge, line, small, idle = np.random.default_rng(1).normal(10, 1, (4, 50_000))
    inputs = {"hedge": hedge, "line": line, "small": small, "idle": idle, "flat": 0 * idle + 3}
    return sl.Scenarios({**inputs, "Y": -4 * hedge + 2 * line + small})


def test_makam_table_4_3(makam_portfolio):
    table = shortfall_ranking(
        makam_portfolio, "Y", budget=0.5, divergence=sl.Alpha(1.5), direction="up"
    )
    published = {
        "mean": [393.50, 379.07, 375.96, 384.57],
        "sd": [44.84, 38.49, 39.88, 48.33],
        "value_at_risk": [480.07, 451.58, 449.41, 472.39],
        "expected_shortfall": [513.79, 481.12, 479.73, 503.20],
    }
    assert list(table.index[:2]) == ["Z1", "Z4"]
    for measure, figures in published.items():
        assert list(table[measure].sort_index()) == pytest.approx(figures, rel=0.015)
    assert list(table["divergence"]) == pytest.approx([0.5] * 4)


def test_an_input_that_hurts_by_falling_is_ranked_by_its_fall(linear):
    table = shortfall_ranking(linear, "Y", budget=0.5**2 / 2)
    assert list(table.index) == ["hedge", "line", "small", "idle", "flat"]
    assert list(table["direction"][:3]) == ["down", "up", "up"]
    assert list(table["rank"][:4]) == [1, 2, 3, 4]
    misses = (table["change"][:4] - [2, 1, 0.5, 0]) / table["change_std_error"][:4]
    assert misses.abs().max() < 3
    expected = -10 + 2 + math.sqrt(21) * stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
    assert abs(table["expected_shortfall"].iloc[0] - expected) < 3 * table["std_error"].iloc[0]
    assert pd.isna(table.loc["flat", "rank"]) and "constant" in table.loc["flat", "note"]


def test_raising_only_still_puts_the_strong_negative_driver_first(linear):
    table = shortfall_ranking(linear, "Y", ["line", "hedge"], by=0.05, direction="up")
    assert table["change"].to_dict() == pytest.approx({"hedge": -2, "line": 1}, abs=0.1)
    assert list(table.index) == ["hedge", "line"]


def test_moves_that_cannot_be_made_are_explained_and_the_rest_ranked():
    book = sl.Scenarios({"zero": [-1, 0, 1], "near": [99, 100, 101], "x": [1, 2, 9]})
    table = shortfall_ranking(book, "x", book.columns, by=0.1, level=0.5)
    assert table.index[0] == "x" and table["weak"].iloc[0]
    assert table["rank"][1:].isna().all()
    assert "mean is zero" in table.loc["zero", "note"] and "101" in table.loc["near", "note"]


def test_a_negative_driver_that_cannot_be_lowered_is_not_last():
    rng = np.random.default_rng(2)
    recovery, idle = 10 + rng.exponential(size=5000), rng.normal(10, 3, 5000)
    book = sl.Scenarios({"idle": idle, "recovery": recovery, "Y": -recovery})
    table = shortfall_ranking(book, "Y", by=0.1, level=0.5)
    assert list(table.index) == ["recovery", "idle"] and table["change"].iloc[0] < 0


def test_a_tail_of_one_scenario_has_no_standard_error():
    table = shortfall_ranking(sl.Scenarios({"x": range(9), "y": range(9)}), "y", budget=0.1)
    assert table["std_error"].isna().all()


def test_workers_change_nothing(linear):
    with ThreadPoolExecutor(2) as pool:
        spread = shortfall_ranking(linear, "Y", ["hedge", "idle"], budget=0.1, executor=pool)
    assert spread.equals(shortfall_ranking(linear, "Y", ["hedge", "idle"], budget=0.1))


def test_ranked_goes_by_size_and_keeps_the_sign(linear):
    table = ranked(measures(sl.stress(linear, sl.Mean("Y", by=0.1)), linear.columns[:5]), "gamma")
    assert list(table.index[:4]) == ["hedge", "line", "small", "idle"]
    assert table["gamma"].iloc[0] == pytest.approx(-4 / math.sqrt(21), abs=0.01)


def test_ties_share_a_rank_and_undefined_values_have_none():
    table = ranked(pd.Series({"a": math.nan, "b": 0.1, "c": -0.3, "d": 0.1 + 0.2}, name="reverse"))
    assert list(table.index) == ["c", "d", "b", "a"]
    assert list(table["rank"].fillna(0)) == [1, 1, 3, 0]
    with pytest.raises(sl.InvalidInput, match='Did you mean "reverse"'):
        ranked(table, "revers")


@pytest.mark.parametrize(
    "options",
    [{}, {"budget": 1, "by": 1}, {"by": -0.1}, {"budget": 1, "direction": "left"}],
)
def test_bad_options_are_refused(linear, options):
    with pytest.raises(sl.InvalidInput, match=r"budget=|by= must be|no direction"):
        shortfall_ranking(linear, "Y", **options)


@pytest.mark.parametrize(("correlation", "direction"), [(0.98, "both"), (-0.5, "up")])
def test_a_lead_s_error_is_its_spread_over_fresh_samples(correlation, direction):
    leads = []
    for seed in range(150):
        covariance = [[1, correlation], [correlation, 1]]
        a, b = np.random.default_rng(seed).multivariate_normal([0, 0], covariance, 4000).T
        book = sl.Scenarios({"a": a, "b": b, "Y": 4 * a + b})
        leads.append(shortfall_lead(book, "Y", "a", "b", budget=0.02, direction=direction)[:2])
    values, errors = np.transpose(leads)
    # Each input moves by 0.2, and so moves Y by 0.2 times their covariance.
    expected = 0.2 * (abs(4 + correlation) - abs(1 + 4 * correlation))
    assert abs(values.mean() - expected) < 3 * values.std() / math.sqrt(150)
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


def test_an_input_that_cannot_move_has_no_lead(linear):
    with pytest.raises(sl.InfeasibleStress, match=r'"flat" has no place.*constant'):
        shortfall_lead(linear, "Y", "hedge", "flat", budget=0.1)
