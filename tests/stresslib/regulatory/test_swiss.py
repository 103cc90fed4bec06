import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stresslib import InvalidInput, Scenarios
from stresslib.regulatory import Scenario, shifted_mixture


def stated(*pairs):
    return [Scenario(name=f"s{i}", probability=c, impact=x) for i, (c, x) in enumerate(pairs)]


@given(
    rows=st.lists(st.tuples(st.integers(-20, 20), st.integers(0, 3)), max_size=12),
    shocks=st.lists(st.tuples(st.integers(0, 5), st.integers(0, 30)), min_size=1, max_size=4),
    percent=st.integers(1, 99),
    unit=st.sampled_from([1e-6, 0.1, 1e12]),
)
def test_mixture_equals_the_enumeration_of_every_year_with_every_scenario(
    rows, shocks, percent, unit
):
    x, copies = np.array([*rows, (0, 1)]).T
    twentieths, shifts = np.array([(20 - sum(c for c, _ in shocks), 0), *shocks]).T
    years = np.repeat(unit * x, copies)[:, None] + np.repeat(unit * shifts, twentieths)
    years = np.sort(np.repeat(years, 100))
    split = len(years) * percent // 100

    book = Scenarios({"x": unit * x}, probabilities=copies)
    mixture = shifted_mixture(book, "x", stated(*((c / 20, unit * s) for c, s in shocks)))
    close = {"abs": 1e-11 * unit}
    assert mixture.value_at_risk(percent / 100) == years[split - 1]
    assert mixture.expected_shortfall(percent / 100) == pytest.approx(years[split:].mean(), **close)
    assert (mixture.mean(), mixture.sd()) == pytest.approx((years.mean(), years.std()), **close)
    assert mixture.cdf(years[split]) == pytest.approx(np.mean(years <= years[split]))


def test_shortfall_lies_within_the_papers_bounds_1():
    book = Scenarios({"x": np.random.default_rng(1).lognormal(size=5000)})
    mixture = shifted_mixture(book, "x", stated((0.004, 20), (0.02, 5)))
    added = mixture.expected_shortfall(0.99) - book.expected_shortfall("x", 0.99)
    assert 0.004 * 20 + 0.02 * 5 < added < 0.4 * 20 + 0.6 * 5


def test_impacts_are_stated_or_measured_and_never_negative():
    book = Scenarios({"x": [10, 20, 30, 60, 1e9]}, probabilities=[1, 1, 1, 1, 0])
    scenarios = [Scenario("x > 25", 0.1), Scenario("x < 15", 0.1), Scenario("x > 0", 0.1, impact=7)]

    def impacts(**rule):
        return [s.impact for s in shifted_mixture(book, "x", scenarios, **rule).scenarios]

    assert impacts() == pytest.approx([15, 0, 7])
    assert impacts(impact="conditional_mean") == pytest.approx([45, 10, 7])


@pytest.mark.parametrize(
    ("scenarios", "words"),
    [
        (lambda: {"x > 1": 0.6, "x > 0": 0.6}, "add up to 1.2"),
        (lambda: {"x > 9": 0.1}, "State its impact"),
        (lambda: {"x > 1": 5}, "Write 1% as 0.01"),
        (lambda: {"x + 1": 0.1}, "not an event"),
        (dict, "at least one"),
        (lambda: "x > 1", "dict such as"),
        (lambda: stated((0.1, -3)), "of at least 0"),
        (lambda: [Scenario(probability=0.1, name="flood")], "needs an event"),
        (lambda: [Scenario("x > 1", 0.1), Scenario("x > 1", 0.2)], "More than one"),
    ],
)
def test_bad_scenarios_are_refused(scenarios, words):
    with pytest.raises(InvalidInput, match=words):
        shifted_mixture(Scenarios({"x": [1, 2, 3]}), "x", scenarios())


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["excess", "conditional_mean"])
def test_standard_errors_match_the_spread_over_fresh_samples(rule):
    rng, values, errors = np.random.default_rng(5), [], []
    scenarios = [Scenario("z > 2", 0.1), *stated((0.02, 1.5))]
    for _ in range(200):
        z, noise = rng.normal(size=(2, 2000))
        mixture = shifted_mixture(Scenarios({"z": z, "x": z + noise}), "x", scenarios, impact=rule)
        values.append(
            [mixture.mean(), mixture.value_at_risk(0.95), mixture.expected_shortfall(0.95)]
        )
        measures = ("mean", "value_at_risk", "expected_shortfall")
        errors.append([mixture.standard_error(measure, 0.95) for measure in measures])
    assert np.mean(errors, axis=0) == pytest.approx(np.std(values, axis=0), rel=0.12)


def test_coverage_counts_the_rise_in_the_mean_against_own_funds():
    mixture = shifted_mixture(Scenarios({"x": np.arange(1, 101)}), "x", stated((0.01, 1000)))
    found = mixture.position(own_funds=2000)
    assert found.requirement == pytest.approx(1050 - 60.5)
    assert found.coverage_ratio == pytest.approx(1990 / (1050 - 60.5))
    assert mixture.tail_support(0.995) == pytest.approx(51)
    assert "1050" in mixture._repr_html_()
