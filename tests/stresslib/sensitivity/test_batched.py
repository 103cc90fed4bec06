"""The closed forms for many columns give what the solver gives for each."""

import numpy as np
import pytest
from scipy.special import softmax

import stresslib as sl
from stresslib.sensitivity.batched import batched
from stresslib.sensitivity.reverse import reverse_alone
from stresslib.sensitivity.worst_cases import WorstCases

ROWS = 6000
ORDINARY = ["smooth", "tied", "hedge", "rare", "long"]
STRESSES = {
    "mean": lambda book, **by: sl.stress(book, sl.Mean("total", by=0.05), **by),
    "down": lambda book, **by: sl.stress(book, sl.Mean("total", by=-0.03), **by),
    "var": lambda book, **by: sl.stress(book, sl.VaR("total", 0.9, by=0.1), **by),
    "worst": lambda book, **by: sl.worst_case(book, "total", budget=0.4, **by),
}


def simulated(weighted=False, cluster=None):
    rng = np.random.default_rng(1)
    common = rng.normal(size=ROWS)
    data = {
        "smooth": np.exp(2 + 0.3 * common + 0.2 * rng.normal(size=ROWS)),
        "tied": rng.poisson(3, ROWS),
        "hedge": -np.exp(0.3 * common),
        "rare": rng.gamma(2, size=ROWS) * (rng.random(ROWS) < 0.3),
        "long": rng.pareto(2.2, ROWS),
    }
    data |= {"total": data["smooth"] + data["tied"], "far": common + 1e6, "fixed": 0 * common}
    return sl.Scenarios(data, rng.uniform(0.2, 2, ROWS) if weighted else None, cluster)


def cases_of(tail, errors=True):
    return WorstCases(tail, tail.output, True, sl.sensitivity.reverse.direction_of(tail), errors)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("divergence", ["kl", "chi2"])
@pytest.mark.parametrize("name", STRESSES)
def test_sensitivities_errors_and_marks_are_the_solvers(name, divergence, weighted):
    tail = STRESSES[name](simulated(weighted), divergence=divergence)
    cases = cases_of(tail)
    for sign in (1, -1):
        found = batched(cases, [*ORDINARY, "far", "fixed"], sign)
        assert {"smooth", "tied", "hedge"} <= found.keys() <= set(ORDINARY)
        for x, quick in found.items():
            assert quick == pytest.approx(cases.pushed(tail[x], sign), rel=1e-9, abs=1e-12), x


def test_a_long_tail_is_marked_and_a_short_one_is_not():
    tail = STRESSES["mean"](simulated())
    found = batched(cases_of(tail), ORDINARY, 1)
    assert found["long"].weak and not found["smooth"].weak


@pytest.mark.parametrize("budget", [0.3, 1, 2.5])
def test_tails_near_the_line_are_marked_as_the_solver_marks_them(budget):
    rng = np.random.default_rng(2)
    data = {f"x{n}": rng.lognormal(0, 0.5 + n / 80, ROWS) for n in range(40)}
    book = sl.Scenarios(data | {"total": rng.uniform(size=ROWS)})
    cases = cases_of(sl.worst_case(book, "total", budget=budget, divergence="chi2"))
    marks = {x: found.weak for x, found in batched(cases, data, 1).items()}
    assert marks == {x: cases.pushed(book[x], 1).weak for x in data}
    assert set(marks.values()) == {False, True}


def test_a_tilt_of_the_output_is_its_own_worst_case():
    book = simulated()
    tail = sl.reweight(book, softmax(0.1 * book["total"]))
    table = sl.sensitivity.reverse_forward(tail, ["2 * total + 1"], "total")
    assert table.to_numpy() == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("divergence", ["kl", "chi2"])
def test_a_budget_that_reaches_the_end_of_a_column_is_left_to_the_solver(divergence):
    book = simulated().with_columns({"flag": "tied > 2"})
    tail = sl.worst_case(book, "total", budget=1.5, divergence=divergence)
    assert list(batched(cases_of(tail), ["flag", "smooth"], 1)) == ["smooth"]
    reverse = sl.sensitivity.reverse_forward(tail, ["flag"]).loc["flag", "reverse"]
    before = book.mean("flag")
    assert reverse == pytest.approx((tail.mean("flag") - before) / (1 - before))


def test_a_rare_event_takes_any_budget():
    book = simulated().with_columns({"default": np.arange(ROWS) % 300 == 0})
    for budget in np.linspace(1, 5, 41):
        tail = sl.worst_case(book, "total", budget=budget)
        cases = cases_of(tail, errors=False)
        found = sl.sensitivity.reverse_forward(tail, ["default"]).loc["default"]
        assert list(found) == pytest.approx(cases.pushed(book["default"], 1)[:2], rel=1e-8)


def test_clusters_floors_and_other_divergences_are_left_to_the_solver():
    clustered = STRESSES["mean"](simulated(cluster=np.arange(ROWS) // 3))
    assert batched(cases_of(clustered), ORDINARY, 1) == {}
    assert "smooth" in batched(cases_of(clustered, errors=False), ORDINARY, 1)
    for options in ({"floor": 0.5}, {"divergence": "hellinger"}):
        assert batched(cases_of(STRESSES["mean"](simulated(), **options)), ORDINARY, 1) == {}


@pytest.mark.parametrize("divergence", ["kl", "chi2"])
@pytest.mark.parametrize("by", [0.1, -0.1])
def test_reverse_alone_is_the_reverse_of_the_whole_table(divergence, by):
    a, b = np.random.default_rng(4).lognormal(0, [0.3, 1.0], (5000, 2)).T
    book = sl.Scenarios({"a": a, "b": b, "hedge": -a, "fixed": 0 * a, "total": a + b})
    tail = sl.stress(book, sl.Mean("total", by=by), divergence=divergence)
    expected = sl.sensitivity.reverse_forward(tail)["reverse"].to_dict()
    assert reverse_alone(tail, book.columns) == pytest.approx(expected, rel=1e-10)
