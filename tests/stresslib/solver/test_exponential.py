"""The short way to a large KL stress of means ends where the general solver does."""

from dataclasses import replace

import numpy as np
import pytest

import stresslib as sl
from stresslib.divergences import KL
from stresslib.solver import Constraint, least_divergence
from stresslib.solver.exponential import exponential_tilt_to

ROWS = 140_001


def problem(count, by, *, weighted=False, shape=0.25, ascending=False):
    rng = np.random.default_rng(count)
    common = 0.6 * rng.normal(size=ROWS)
    columns = np.exp(shape * (common + 0.8 * rng.normal(size=(count, ROWS))))
    columns = columns[:, np.argsort(columns[0])] if ascending else columns
    book = sl.Scenarios({"x": common}, rng.uniform(0.1, 2, ROWS) if weighted else None)
    means = columns @ book.probabilities
    targets = zip(columns, means, (1 + by) * means, strict=True)
    return book, [Constraint(x, to, to, baseline=mean) for x, mean, to in targets]


def general(book, constraints):
    return least_divergence(book, [replace(c, baseline=None) for c in constraints], KL, 0)


def assert_same(found, expected):
    np.testing.assert_allclose(found.probabilities, expected.probabilities, rtol=1e-9)
    np.testing.assert_allclose(found.multipliers, expected.multipliers, rtol=1e-9)
    assert found.cost == pytest.approx(expected.cost, rel=1e-9)
    assert found.probabilities.sum() == pytest.approx(1, abs=2e-14)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("by", [0.01, 0.1, -0.2])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_probabilities_multipliers_and_divergence_are_the_general_solvers(count, by, weighted):
    asked = problem(count, by, weighted=weighted)
    assert_same(exponential_tilt_to(*asked), general(*asked))


@pytest.mark.parametrize(
    "options", [{"shape": 2.0}, {"ascending": True}, {"shape": 1e-4}], ids=["long", "sorted", "far"]
)
def test_a_subsample_that_misleads_changes_no_answer(options):
    asked = problem(2, 0.4 * options.get("shape", 0.25), **options)
    assert_same(least_divergence(*asked, KL, 0), general(*asked))


def test_what_is_not_mild_is_left_to_the_general_solver():
    book, (one,) = problem(1, 0.05)
    assert exponential_tilt_to(book, [one, one]) is None
    assert exponential_tilt_to(book, [replace(one, high=np.inf)]) is None
    for by in (1e-6, 50):
        assert exponential_tilt_to(*problem(1, by)) is None
