"""Capital against a scenario's probability, and the bounds (Cambou and Filipović, 2013)."""

import math

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.charts.regulatory import against_probability
from stresslib.regulatory import Scenario, capital_by_probability, shifted_mixture

EVEN = sl.Scenarios({"loss": np.arange(1.0, 1001)})


def test_figure_2_has_the_closed_form_of_a_normal_loss():
    sd, size = math.sqrt(8 + 12 + 1.2 * math.sqrt(96)), 100_000
    law, chances = stats.norm(scale=sd), [0.001, 0.004, 0.007, 0.01]
    book = sl.Scenarios({"L": law.ppf((np.arange(size) + 0.5) / size)})
    events = {p: f"L >= {law.isf(p)}" for p in (0.005, 0.002)}
    table = capital_by_probability(
        book, "L", dict.fromkeys(events.values(), 0.01), chances, alone=True
    )

    def beyond(p):
        return sd * stats.norm.pdf(stats.norm.isf(p))

    for p, event in events.items():
        for c in chances:
            q = max(c, p)
            rest = (1 - q) / (1 - p)
            start = p + (0.01 - q) / rest
            es = (q / p * beyond(p) + rest * (beyond(start) - beyond(p))) / 0.01
            found = table.loc[event, "aggregated"]["value"]
            assert found["value_at_risk", c] == pytest.approx(law.isf(start), rel=1e-3)
            assert found["expected_shortfall", c] == pytest.approx(es, rel=1e-3)


def test_figure_4_ends_at_the_recomputed_figures():
    first, noise = stats.norm.ppf(stats.qmc.Sobol(2, rng=1).random_base2(17)).T
    second = -first + math.sqrt(3) * noise
    book = sl.Scenarios({"a": first, "b": second, "L": first.clip(-1) + second.clip(-1, 5)})
    scenarios = {"a >= 1 and b >= 1": 0, "a < -2": 0}
    table = capital_by_probability(book, "L", scenarios, [0, 0.08], impact="conditional_mean")
    expected = {"aggregated": [4.81, 4.39], "swiss_solvency_test": [6.12, 4.75]}
    for method, ends in expected.items():
        for event, end in zip(scenarios, ends, strict=True):
            found = table.loc[event, method, "expected_shortfall"]["value"].tolist()
            assert found == pytest.approx([4.41, end], rel=0.01)


@pytest.mark.parametrize(("alone", "added"), [(False, 5), (True, 0)])
def test_the_other_scenarios_are_kept_or_left_out(alone, added):
    given = [
        Scenario(name="a", probability=0.5, impact=100),
        Scenario(name="b", probability=0.1, impact=50),
    ]
    table = capital_by_probability(EVEN, "loss", given, [0.2, 0], alone=alone)
    assert "aggregated" not in table.index.unique("method")
    means = table.loc["a", "swiss_solvency_test", "mean"]["value"].to_dict()
    assert means == pytest.approx({0: 500.5 + added, 0.2: 520.5 + added})


def test_a_probability_out_of_reach_is_a_gap_with_its_reason():
    scenarios = {"loss > 900": 0.1, "loss <= 500": 0.4}
    table = capital_by_probability(EVEN, "loss", scenarios, [0.5, 0.7], own_funds=500)
    top = table.loc["loss > 900"]
    # At 50% the top hundred years have 0.5% each, and the rest is spread over the 900 others.
    mean = 0.5 * 950.5 + 0.4 * 250.5 + 0.1 * 700.5
    assert top.loc["aggregated", "mean"]["value"][0.5] == pytest.approx(mean)
    gaps = top.xs(0.7, level="probability").drop("baseline")
    assert gaps["value"].isna().all() and (gaps["note"] != "").all()
    assert "add up to 1.1" in gaps.loc["swiss_solvency_test", "note"].iloc[0]
    assert top.loc["baseline", "coverage_ratio"]["value"][0.5] == pytest.approx(500 / 494.5)
    lines = against_probability(table, "loss > 900", measures={"mean": "Mean"}).axes[0].lines
    drawn = next(line for line in lines if line.get_label() == "Aggregated").get_ydata()
    assert drawn == pytest.approx([mean, math.nan], nan_ok=True)


def test_a_tail_on_one_scenario_is_withheld():
    table = capital_by_probability(EVEN, "loss", {"loss >= 1000": 0}, [0, 0.05])
    found = table.loc["loss >= 1000", "aggregated", "expected_shortfall", 0.05]
    assert found["status"] == "withheld" and math.isnan(found["value"])


def test_bad_input_is_an_error_and_not_a_gap():
    with pytest.raises(sl.InvalidInput, match="from 0 to 1, not 5"):
        capital_by_probability(EVEN, "loss", {"loss > 900": 0.1}, [0.01, 5])
    with pytest.raises(sl.InvalidInput, match='"los"'):
        capital_by_probability(EVEN, "loss", Scenario("los > 9", 0.1, impact=1), [0.01])


def test_the_bounds_of_equation_1():
    given = [(0.02, 100), (0.004, 600), (0.5, 0)]
    scenarios = [Scenario(name=str(c), probability=c, impact=size) for c, size in given]
    mixture = shifted_mixture(EVEN, "loss", scenarios)
    lower, upper = mixture.shortfall_bounds(0.99)
    assert (lower.value, upper.value) == pytest.approx((995.5 + 4.4, 995.5 + 0.4 * 600 + 0.6 * 100))
    assert lower.value < mixture.expected_shortfall(0.99) < upper.value
    certain = shifted_mixture(EVEN, "loss", Scenario(name="sure", probability=1, impact=7))
    assert [end.value for end in certain.shortfall_bounds(0.99)] == pytest.approx([1002.5] * 2)


def test_the_errors_of_the_bounds_include_those_of_measured_impacts():
    rng, found = np.random.default_rng(4), []
    for _ in range(200):
        loss, noise = rng.normal(size=(2, 1500))
        book = sl.Scenarios({"loss": loss, "factor": loss + noise})
        found.append(shifted_mixture(book, "loss", {"factor > 2.5": 0.2}).shortfall_bounds(0.9))
    for ends in zip(*found, strict=True):
        spread = np.std([end.value for end in ends], ddof=1)
        assert np.mean([end.std_error for end in ends]) == pytest.approx(spread, rel=0.15)
