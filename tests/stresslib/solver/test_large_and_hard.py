"""The solver's short cuts on large samples, and its ways out of hard problems."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, root
from scipy.special import softmax

import stresslib as sl

SIZE = 70_001


def lines(count, size=SIZE, seed=1):
    rng = np.random.default_rng(seed)
    return np.exp(0.3 * rng.normal(size=size) + 0.4 * rng.normal(size=(count, size)))


def tilted(x, p, targets):
    """KL's answer is an exponential tilt, which SciPy's root finder finds too."""

    def probabilities(slopes):
        return softmax(slopes @ x + np.log(p))

    return probabilities(root(lambda s: x @ probabilities(s) - targets, 0 * targets, tol=1e-14).x)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 6, 17])
@pytest.mark.parametrize(
    ("unit", "shift"), [(1, 0), (1e-6, 0), (1e12, 0), (1e-150, 0), (1e150, 0), (1, 1e4)]
)
@pytest.mark.parametrize("rows", ["shuffled", "sorted", "unequal"])
def test_means_under_kl_are_an_exponential_tilt(count, unit, shift, rows):
    x = lines(count)
    x = x[:, np.argsort(x[0])] if rows == "sorted" else x
    p = np.linspace(1 if rows == "unequal" else 3, 3, SIZE)
    targets = 1.1 * x @ p / p.sum()
    data = {f"x{j}": unit * row + shift for j, row in enumerate(x)}
    views = [sl.Mean(name, to=unit * t + shift) for name, t in zip(data, targets, strict=True)]
    found = sl.stress(sl.Scenarios(data, p if rows == "unequal" else None), *views)
    assert_allclose(found.probabilities, tilted(x, p, targets), rtol=1e-8)


@pytest.mark.parametrize("budget", [1e-6, 2e-3, 0.1, 3.5])
def test_the_worst_case_under_chi_squared_is_a_hinge(budget):
    (x,) = lines(1)

    def weights(kink):
        hinge = np.maximum(x - kink, 0)
        return hinge / hinge.mean()

    kink = brentq(lambda at: weights(at).var() - budget, -1e4, np.quantile(x, 0.9), xtol=1e-13)
    found = sl.worst_case(sl.Scenarios({"x": x}), "x", budget=budget, divergence="chi2")
    assert_allclose(found.weights, weights(kink), rtol=0, atol=1e-8)


def test_a_bound_that_only_the_subsample_breaks_stays_slack():
    a, b = lines(2)
    book, view = sl.Scenarios({"a": a, "b": b}), sl.Mean("a", by=0.1)
    alone = tilted(a[None], np.ones(SIZE), np.array([1.1 * a.mean()]))
    for bound in ({"at_most": alone @ b + 1e-7}, {"at_least": alone @ b - 1e-7}):
        found = sl.stress(book, view, sl.Mean("b", **bound))
        assert_allclose(found.probabilities, alone, rtol=1e-8)


@pytest.mark.parametrize("level", [0.5, 0.76, 0.9, 0.995, 0.99999])
@pytest.mark.parametrize("shape", ["plain", "tied", "sorted", "periodic"])
def test_the_var_of_a_long_column_is_what_a_sort_gives(level, shape):
    (x,) = lines(1)
    if shape == "periodic":
        x[:: SIZE >> 11] += 100  # all that a subsample sees
    x = {"tied": x.round(), "sorted": np.sort(x)}.get(shape, x)
    expected = np.sort(x)[math.ceil(level * SIZE) - 1]
    assert sl.Scenarios({"x": x}).value_at_risk("x", level) == expected


@pytest.mark.parametrize("shift", [0, 1e9])
@pytest.mark.parametrize("equal", [True, False])
def test_the_mean_of_a_long_column_is_exact_to_its_last_digits(shift, equal):
    x, p = lines(2)
    book = sl.Scenarios({"x": x + shift, "same": np.full(SIZE, 0.1)}, None if equal else p)
    expected = shift + math.fsum(book.probabilities * (book["x"] - shift))
    assert book.mean("x") == pytest.approx(expected, rel=1e-15)
    assert book.mean("same") == 0.1


def rare_scenarios(seed, size):
    """A book whose probabilities span thirteen orders of magnitude, and another model of it."""
    rng = np.random.default_rng(seed)
    data = dict(zip("abcd", lines(4, size, seed), strict=True))
    book = sl.Scenarios(data, np.exp(-30 * rng.random(size)))
    return book, book.probabilities * data["a"] ** 2 / data["b"] ** 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "divergence"), [(0, "alpha(-2)"), (1, "alpha(-2)"), (26, "triangular")]
)
def test_rare_scenarios_near_a_pole_do_not_jam_the_solver(seed, divergence):
    book, q = rare_scenarios(seed, 3_000)
    model = sl.Stressed(book, q, divergence=divergence)
    views = [sl.Mean(x, to=model.mean(x)) for x in "abcd"]
    views += [sl.SD(x, to=model.sd(x)) for x in "ab"]
    found = sl.stress(book, *views, divergence=divergence)
    assert found.divergence <= model.divergence
    for x in "abcd":
        assert found.probabilities @ book[x] == pytest.approx(q @ book[x] / q.sum(), rel=1e-9)


def test_a_worst_case_spends_its_budget_after_overshooting_it_by_far():
    book, _ = rare_scenarios(2, 30)
    w = sl.worst_case(book, "a", budget=4, divergence=sl.Alpha(6)).weights
    assert (book.probabilities @ w**6 - 1) / 30 == pytest.approx(4, rel=1e-9)
    # At the optimum the fifth power of the positive weights is linear in the loss.
    x, power = book["a"][w > 0], w[w > 0] ** 5
    assert_allclose(np.polyval(np.polyfit(x, power, 1), x), power, atol=1e-9 * power.max())
