import math

import cvxpy as cp
import numpy as np
import pytest
from scipy import integrate, stats

import stresslib as sl
from stresslib.regulatory import Scenario, aggregate, atoms, compare_capital, shifted_mixture

S1, S2 = "X1 >= 1 and X2 >= 1", "X1 < -2"


@pytest.fixture(scope="module")
def case_study_2():
    """The paper's normal pair, on a grid whose cell edges fall on the events' boundaries."""
    x1, x2 = np.meshgrid(np.arange(-5.995, 7, 0.01), np.arange(-9.975, 10, 0.05))
    x1, x2 = x1.ravel(), x2.ravel()
    density = stats.multivariate_normal([0, 0], [[1, -1], [-1, 4]]).pdf(np.c_[x1, x2])
    loss = np.maximum(x1, -1) + np.clip(x2, -1, 5)
    return sl.Scenarios({"X1": x1, "X2": x2, "L": loss}, probabilities=density)


@pytest.mark.parametrize(
    ("event", "probability", "conditional_mean", "aggregated", "swiss"),
    [
        (S1, 0.0125, 3.16, [4.32, 4.81], [5.30, 6.12]),
        # The paper prints 1.32, which the next test shows to be 1.4% short.
        (S2, 0.0227, 1.338, [4.00, 4.39], [4.20, 4.75]),
    ],
)
def test_cambou_case_study_2(case_study_2, event, probability, conditional_mean, aggregated, swiss):
    book, scenarios = case_study_2, {event: 0.08}
    assert book.probability(event) == pytest.approx(probability, rel=0.01)
    [measured] = shifted_mixture(book, "L", scenarios, impact="conditional_mean").scenarios
    assert measured.impact == pytest.approx(conditional_mean, rel=0.01)
    table = compare_capital(book, "L", scenarios, impact="conditional_mean")
    capital = table[["value_at_risk", "expected_shortfall"]]
    assert list(capital.loc["baseline"]) == pytest.approx([4.00, 4.41], rel=0.01)
    assert list(capital.loc["aggregated"]) == pytest.approx(aggregated, rel=0.01)
    assert list(capital.loc["swiss_solvency_test"]) == pytest.approx(swiss, rel=0.01)
    rises = capital.loc["aggregated"].iloc[1] > capital.loc["baseline"].iloc[1]
    assert rises == (event == S1)


def test_the_conditional_mean_of_scenario_2_by_quadrature():
    def loss_given(x1):
        x2 = stats.norm(-x1, math.sqrt(3))
        return -2 + integrate.fixed_quad(x2.sf, -1, 5, n=30)[0]

    points, weights = np.polynomial.legendre.leggauss(30)
    x1 = -5 + 3 * points
    mean = np.average([loss_given(x) for x in x1], weights=weights * stats.norm.pdf(x1))
    assert mean == pytest.approx(1.338, abs=5e-4)


def two_events():
    return sl.Scenarios({"a": [0, 1, 1, 0], "b": [0, 1, 0, 1]}, [0.95, 0.005, 0.02, 0.025])


def test_cambou_4_1_2_case_4_takes_the_minus_root():
    q1 = 0.0206821
    stressed = aggregate(two_events(), {"a": 0.06, "b": 0.07})
    assert stressed.probabilities == pytest.approx([0.87 + q1, q1, 0.06 - q1, 0.07 - q1], abs=5e-8)


def test_cambou_4_1_2_case_2_one_scenario_lifts_the_other_enough():
    stressed = aggregate(two_events(), {"a": 0.1, "b": 0.04})
    expected = [0.9 * 0.95 / 0.975, 0.02, 0.08, 0.9 * 0.025 / 0.975]
    assert stressed.probabilities == pytest.approx(expected, abs=1e-9)


def test_cambou_4_1_1_a_scenario_that_was_met_can_come_to_bind():
    book = sl.Scenarios({"x": range(4)}, [0.7, 0.05, 0.1, 0.15])
    stressed = aggregate(book, {"x == 1": 0.3, "x == 2": 0.09, "x == 3": 0.01})
    rest = 0.61 / 0.85
    assert stressed.probabilities == pytest.approx([0.7 * rest, 0.3, 0.09, 0.15 * rest], abs=1e-9)


def test_a_model_that_complies_is_unchanged():
    book = sl.Scenarios({"x": np.arange(1000)}, np.random.default_rng(1).uniform(1, 2, 1000))
    stressed = aggregate(book, {"x >= 900": book.probability("x >= 900"), "x < 500": 0.2})
    assert np.array_equal(stressed.probabilities, book.probabilities)
    assert stressed.divergence == 0


@pytest.mark.parametrize(
    ("divergence", "cost"),
    [
        ("kl", lambda w: -cp.entr(w)),
        ("chi2", lambda w: cp.square(w) - 1),
        ("hellinger", lambda w: w - 2 * cp.sqrt(w) + 1),
        (sl.Lp(3), lambda w: cp.power(cp.abs(w - 1), 3)),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_atoms_give_the_optimum_that_cvxpy_finds_on_all_rows(divergence, cost, seed):
    rng = np.random.default_rng(seed)
    book = sl.Scenarios(dict(zip("xyz", rng.normal(size=(3, 60)), strict=True)), rng.random(60))
    least = {"x > 0.5": 0.55, "x + y > 0": 0.6, "z < -0.5": 0.5, "y < 1": 0.1}
    p, w = book.probabilities, cp.Variable(60, nonneg=True)
    met = [(p * book.event(event)) @ w >= c for event, c in least.items()]
    problem = cp.Problem(cp.Minimize(p @ cost(w)), [p @ w == 1, *met])
    problem.solve(solver="CLARABEL")
    stressed = aggregate(book, least, divergence=divergence)
    assert stressed.baseline is book
    assert stressed.divergence == pytest.approx(problem.value, abs=1e-6)
    assert stressed.probabilities == pytest.approx(p * w.value, abs=1e-4)


def test_more_events_than_bits_in_an_integer():
    book = sl.Scenarios({"x": np.arange(700)})
    stressed = aggregate(book, {f"{10 * i} <= x < {10 * i + 5}": 0.01 for i in range(70)})
    assert stressed.weights == pytest.approx(np.where(book["x"] % 10 < 5, 1.4, 0.6))


def test_atoms_table_has_a_row_for_each_combination_that_occurs():
    book = sl.Scenarios({"x": [1, 2, 3, 4, 5]}, [4, 3, 2, 1, 0])
    scenarios = [Scenario("x >= 3", 0.6, name="high"), Scenario("x >= 4", 0.1, name="top")]
    table = atoms(aggregate(book, scenarios), scenarios)
    assert list(table.index) == [(), ("high",), ("high", "top")]
    assert list(table["scenarios"]) == [2, 1, 1]
    assert list(table["baseline"]) == pytest.approx([0.7, 0.2, 0.1])
    assert list(table["weight"]) == pytest.approx([4 / 7, 2, 2])


def test_results_carry_the_diagnostics_of_any_stress():
    book = sl.Scenarios({"x": np.random.default_rng(2).normal(size=2000)})
    stressed = aggregate(book, {"x > 2": 0.1})
    p = book.probability("x > 2")
    [outcome] = stressed.diagnostics.views
    assert outcome.binding
    assert outcome.multiplier == pytest.approx(math.log(0.1 / p * (1 - p) / 0.9))


def test_an_event_that_never_occurs_and_events_that_conflict_are_named():
    book = sl.Scenarios({"x": [1, 2, 3, 4]}, [1, 1, 1, 0])
    with pytest.raises(sl.InfeasibleStress, match=r'"quake".*none of the 4'):
        aggregate(book, [Scenario("x > 3", 0.01, name="quake")])
    with pytest.raises(sl.InfeasibleStress, match=r"x < 2.*x > 2"):
        aggregate(book, {"x < 2": 0.6, "x > 2": 0.6})
    with pytest.raises(sl.InvalidInput, match="has no event"):
        aggregate(book, [Scenario(name="flood", probability=0.1, impact=3)])


def test_scenarios_may_be_rows_or_a_lone_scenario():
    book = sl.Scenarios({"x": [0, 1, 2, 3]})
    for given in ([{"event": "x > 2", "probability": 0.4}], sl.regulatory.Scenario("x > 2", 0.4)):
        assert sl.regulatory.aggregate(book, given).mean("x") == pytest.approx(1.8)
    with pytest.raises(ValueError, match='no key of a scenario "chance"'):
        sl.regulatory.aggregate(book, [{"event": "x > 2", "chance": 0.4}])
