"""Divergences with a pole, on scenarios so rare that their weights lie all but on it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, linprog

import stresslib as sl
from stresslib.solver import dual, sweep

POLES = ["alpha(-2)", "alpha(-6)", "alpha(0)", "hellinger", "triangular"]


def rare_book(seed, size, depth=35):
    rng = np.random.default_rng(seed)
    lines = np.exp(0.3 * rng.normal(size=size) + 0.4 * rng.normal(size=(4, size)))
    return sl.Scenarios(dict(zip("abcd", lines, strict=True)), np.exp(-depth * rng.random(size)))


def mean_views(book):
    model = sl.Stressed(book, book.probabilities * (book["a"] / book["b"]) ** 2)
    return [sl.Mean(x, to=model.mean(x)) for x in "abcd"]


@pytest.fixture
def passes(monkeypatch):
    made, evaluate = [], sweep.Sweep.evaluate

    def counted(*arguments):
        made.append(None)
        return evaluate(*arguments)

    monkeypatch.setattr(sweep.Sweep, "evaluate", counted)
    return made


@pytest.mark.parametrize("divergence", POLES)
def test_rare_scenarios_take_few_passes(divergence, passes):
    book = rare_book(0, 10_000)
    views = mean_views(book)
    found = sl.stress(book, *views, divergence=divergence)
    assert len(passes) < 50
    assert_allclose([found.mean(x) for x in "abcd"], [view.to for view in views], rtol=1e-10)
    passes.clear()
    worst = sl.worst_case(book, "c", views[0], budget=0.5, divergence=divergence)
    assert len(passes) < 150
    assert worst.divergence == pytest.approx(0.5, rel=1e-9)


@pytest.mark.parametrize("divergence", POLES)
def test_bent_steps_end_where_straight_ones_do(divergence, monkeypatch):
    book = rare_book(1, 200, depth=8)
    bent = sl.stress(book, *mean_views(book), divergence=divergence)
    monkeypatch.setattr(dual, "_CUTS", np.inf)
    straight = sl.stress(book, *mean_views(book), divergence=divergence)
    assert_allclose(bent.probabilities, straight.probabilities, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_no_other_probabilities_that_meet_the_views_have_less_divergence(seed):
    book = rare_book(seed, 1_000)
    found = sl.stress(book, *mean_views(book), divergence="alpha(-2)")
    # A convex function lies above its tangent, whose least value is a linear programme.
    slopes, q = (1 - found.weights**-3) / 3, found.probabilities
    rows = np.array([np.ones(len(book)), *(book[x] for x in "abcd")])
    tolerances = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
    assert slopes @ q - linprog(slopes, A_eq=rows, b_eq=rows @ q, options=tolerances).fun < 1e-9


def test_one_view_and_its_worst_case_match_the_closed_form():
    book = rare_book(2, 2_000)
    x = book["a"]
    book = sl.Scenarios({"a": x}, np.exp(-40 * x / x.max()))

    def probabilities(log_gap):
        q = book.probabilities * (x.max() - x + np.exp(log_gap)) ** (-1 / 3)
        return q / q.sum()

    target = 1.5 * book.mean("a")
    expected = probabilities(brentq(lambda t: probabilities(t) @ x - target, -300, 0, xtol=1e-13))
    view = sl.Mean("a", to=target)
    found = sl.stress(book, view, sl.Mean("a", at_least=target), divergence="alpha(-2)")
    assert_allclose(found.probabilities, expected, rtol=1e-8)
    worst = sl.worst_case(book, "a", budget=found.divergence, divergence="alpha(-2)")
    assert_allclose(worst.probabilities, expected, rtol=1e-8)


@pytest.mark.parametrize("a", [-2, -6])
@pytest.mark.parametrize("slope", [0, 20])
def test_rare_scenarios_at_a_limit_share_their_probability_as_the_optimum_does(a, slope):
    x, y = rare_book(3, 500)["a"], rare_book(3, 500)["b"]
    x = np.minimum(x, np.quantile(x, 0.9))
    capped = x == x.max()
    book = sl.Scenarios({"x": x, "y": y}, np.exp(-35 * capped) * (1 + y))
    # Weights whose power a − 1 is linear in x and y are the nearest that have their means.
    tiny = book.probabilities[capped].sum() ** (1 - a)
    weights = (x.max() - x + tiny * (1 + slope * y)) ** (1 / (a - 1))
    optimum = sl.Stressed(book, book.probabilities * weights)
    views = [sl.Mean(name, to=optimum.mean(name)) for name in ("xy" if slope else "x")]
    found = sl.stress(book, *views, divergence=sl.Alpha(a))
    assert_allclose(found.probabilities, optimum.probabilities, rtol=1e-7)


def test_views_that_conflict_are_still_refused():
    book = rare_book(4, 1_000)
    views = [sl.Mean(x, to=0.9 * book[x].max()) for x in "abcd"]
    with pytest.raises(sl.InfeasibleStress):
        sl.stress(book, *views, divergence="alpha(-2)")
