"""The solver against cvxpy, and against the theorems of Makam (2023)."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stresslib as sl
from stresslib.views import statistic

# Each divergence as a cone programme in the weights, from its published formula.
COSTS = {
    "kl": lambda w: -cp.entr(w),
    "chi2": lambda w: cp.square(w) - 1,
    "hellinger": lambda w: w + 1 - 2 * cp.sqrt(w),
    "triangular": lambda w: w - 3 + 4 * cp.inv_pos(w + 1),
    "le_cam": lambda w: cp.inv_pos(w + 1) - 0.5,
    "alpha(1.5)": lambda w: (cp.power(w, 1.5) - 1) / 0.75,
    "alpha(3)": lambda w: (cp.power(w, 3) - 1) / 6,
    "alpha(-1)": lambda w: (cp.inv_pos(w) - 1) / 2,
    "alpha(0)": lambda w: -cp.log(w),
    "lp(1.5)": lambda w: cp.power(cp.abs(w - 1), 1.5),
    "lp(3)": lambda w: cp.power(cp.abs(w - 1), 3),
}
every_divergence = pytest.mark.parametrize("divergence", COSTS)
seeds = given(seed=st.integers(0, 2**32 - 1))


def small_book(rng, n=14):
    data = {"a": rng.lognormal(size=n), "b": rng.normal(size=n), "c": rng.permutation(n) % 5}
    return sl.Scenarios(data, rng.uniform(0.2, 1, n))


def another_model(rng, book, floor=0.0, spread=1.0):
    q = book.probabilities * rng.lognormal(0, spread, len(book))
    return sl.Stressed(book, floor * book.probabilities + (1 - floor) * q / q.sum())


def optimum(book, divergence, constraints, floor=0.0, maximise=None, budget=None):
    p, w = book.probabilities, cp.Variable(len(book))
    q, cost = cp.multiply(p, w), p @ COSTS[divergence](w)
    rules = [cp.sum(q) == 1, w >= floor, *constraints(q)]
    if maximise is None:
        problem = cp.Problem(cp.Minimize(cost), rules)
    else:
        problem = cp.Problem(cp.Maximize(q @ maximise), [*rules, cost <= budget])
    return problem.solve(solver=cp.CLARABEL)


@pytest.mark.slow
@every_divergence
@settings(max_examples=6)
@seeds
def test_linear_views_and_worst_cases_agree_with_cvxpy(divergence, seed):
    rng = np.random.default_rng(seed)
    book, floor = small_book(rng), rng.choice([0, 0.3])
    model = another_model(rng, book, floor)
    a, b, c = book["a"], book["b"], book["c"]
    mean, sd, chance = model.mean("a"), model.sd("a"), model.probability("c > 2")
    views = [
        sl.Mean("a", to=mean),
        sl.SD("a", at_least=sd),
        sl.Mean("b", at_most=model.mean("b")),
        sl.Probability("c > 2", at_least=0.9 * chance, at_most=chance),
    ]

    def rules(q):
        event = q @ (c > 2)
        spread = q @ (a - mean) ** 2 >= sd**2
        return [
            q @ a == mean,
            spread,
            q @ b <= model.mean("b"),
            event >= 0.9 * chance,
            event <= chance,
        ]

    tail = sl.stress(book, *views, divergence=divergence, floor=floor)
    assert tail.divergence == pytest.approx(optimum(book, divergence, rules, floor), abs=2e-6)
    budget = tail.divergence + rng.choice([0.02, 0.3, 5])
    worst = sl.worst_case(book, "c", *views, budget=budget, divergence=divergence, floor=floor)
    best = optimum(book, divergence, rules, floor, maximise=c, budget=budget)
    assert worst.mean("c") == pytest.approx(best, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("divergence", ["kl", "chi2", "hellinger"])
@pytest.mark.parametrize("by", [0.15, -0.2])
@settings(max_examples=4)
@seeds
def test_es_alone_is_the_best_over_every_place_for_the_var(divergence, by, seed):
    rng = np.random.default_rng(seed)
    book, level = small_book(rng, 10), 0.6
    name = rng.choice(["a", "c"])
    x, target = (
        book[name],
        min((1 + by) * book.expected_shortfall(name, level), 0.99 * book[name].max()),
    )

    def with_var_at(v):
        return lambda q: [
            q @ (x < v) <= level,
            q @ (x <= v) >= level,
            v + q @ np.maximum(x - v, 0) / (1 - level) == target,
        ]

    best = min(optimum(book, divergence, with_var_at(v)) for v in np.unique(x[x < target]))
    tail = sl.stress(book, sl.ES(name, level, to=target), divergence=divergence)
    assert tail.divergence == pytest.approx(best, abs=2e-6)


@pytest.mark.slow
@settings(max_examples=30)
@seeds
def test_infeasible_exactly_when_cvxpy_says_so(seed):
    rng = np.random.default_rng(seed)
    book = small_book(rng, 6)
    targets = {x: book.mean(x) + 0.6 * book.sd(x) * rng.normal() for x in book}
    views = [sl.Mean(x, to=t) for x, t in targets.items()]
    best = optimum(book, "chi2", lambda q: [q @ book[x] == t for x, t in targets.items()])
    if best == np.inf:
        with pytest.raises(sl.InfeasibleStress):
            sl.stress(book, *views, divergence=rng.choice(list(COSTS)))
    else:
        assert sl.stress(book, *views, divergence="chi2").divergence == pytest.approx(
            best, rel=1e-5
        )


@pytest.mark.slow
@every_divergence
@settings(max_examples=12)
@seeds
def test_what_some_model_achieves_is_always_found_and_at_no_greater_cost(divergence, seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([4, 30, 400])
    data = {"a": rng.pareto(1.1, n), "b": rng.lognormal(0, 2, n), "c": rng.permutation(n) % 3}
    book = sl.Scenarios({x: v * rng.choice([1e-6, 1e12]) for x, v in data.items()})
    model = another_model(rng, book, spread=rng.choice([0.05, 2]))
    pool = [sl.Mean("b", to=0), sl.Mean("b + c", to=0), sl.ES("c", 0.5, to=0)]
    pool += [sl.Probability("c > 0", to=0), sl.Mean("c", to=0)]
    views = [sl.Mean("a", to=model.mean("a")), sl.SD("a", to=model.sd("a"))]
    for view in (pool[k] for k in rng.choice(len(pool), 3)):
        key = rng.choice(["to", "at_least", "at_most"])
        views.append(replace(view, **{"to": None, key: statistic(model, view)}))
    known = sl.Stressed(book, model.probabilities, divergence=divergence).divergence
    assert sl.stress(book, *views, divergence=divergence).divergence <= known * (1 + 1e-6)


@pytest.mark.slow
@every_divergence
@settings(max_examples=8)
@seeds
def test_the_two_problems_are_dual_and_a_larger_stress_dominates(divergence, seed):
    # Propositions 4.3.4, 4.3.2 and 4.4.1.
    rng = np.random.default_rng(seed)
    book = small_book(rng, 40)
    grid, mean = np.sort(book["a"]), book.mean("a")
    smaller = book
    for share in np.sort(rng.uniform(0.01, 0.9, 2)):
        tail = sl.stress(
            book, sl.Mean("a", to=mean + share * (grid[-1] - mean)), divergence=divergence
        )
        worst = sl.worst_case(book, "a", budget=tail.divergence, divergence=divergence)
        assert worst.probabilities == pytest.approx(tail.probabilities, abs=1e-7)
        assert (np.diff(tail.weights[np.argsort(book["a"])]) >= -1e-12).all()
        assert (tail.cdf("a", grid) <= smaller.cdf("a", grid) + 1e-10).all()
        smaller = tail


@pytest.mark.slow
@every_divergence
@settings(max_examples=6)
@seeds
def test_sensitivities_are_at_most_one(divergence, seed):
    # Proposition 2.3.3.
    rng = np.random.default_rng(seed)
    book = small_book(rng, 40)
    view = [sl.Mean("a", by=0.3), sl.Mean("a", by=-0.2), sl.VaR("a", 0.7, by=0.5)][seed % 3]
    tail = sl.stress(book, view, divergence=divergence, floor=rng.choice([0, 0.2]))
    found = sl.sensitivity.reverse_forward(tail, ["a", "b", "c", "a + b", "sqrt(a)"])
    assert (found <= 1).all(axis=None)
    if isinstance(view, sl.Mean):
        assert found.loc["a"].tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("divergence", "has_zeros"),
    [("kl", False), ("hellinger", False), ("alpha(0.3)", False), ("chi2", True), ("le_cam", True)],
)
def test_zero_weights_appear_only_where_the_slope_at_zero_is_finite(divergence, has_zeros):
    # Propositions 4.3.1 and 4.3.3.
    book = sl.Scenarios({"x": range(10)})
    tail = sl.stress(book, sl.Mean("x", to=8.5), divergence=divergence)
    assert (tail.weights == 0).any() == has_zeros


def test_kl_spreads_more_than_chi_squared_and_le_cam_is_triangular():
    # Proposition 4.4.2: convex order is the order of every stop-loss premium.
    book = small_book(np.random.default_rng(0), 200)
    kl, chi2, le_cam, triangular = (
        sl.stress(book, sl.Mean("a", by=0.5), divergence=d)
        for d in ("kl", "chi2", "le_cam", "triangular")
    )
    excess = np.maximum(book["a"][:, None] - book["a"], 0)
    assert (chi2.probabilities @ excess <= kl.probabilities @ excess + 1e-10).all()
    assert le_cam.weights == pytest.approx(triangular.weights)
    assert 4 * le_cam.divergence == pytest.approx(triangular.divergence)
