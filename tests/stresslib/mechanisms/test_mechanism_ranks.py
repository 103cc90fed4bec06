"""Invariances, ties and unequal probabilities, for every mechanism."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stresslib as sl
from stresslib import mechanisms as m
from stresslib.mechanisms.dominance import dominated_mass

ABC = ["a", "b", "c"]
MECHANISMS = {
    "marginal": lambda book, columns: m.marginal(book, "a", 0.4, direction="down"),
    "mixture": lambda book, columns: m.mixture(book, columns, 0.5),
    "two-tailed product": lambda book, columns: m.product(book, columns, 0.3, shape="two_tailed"),
    "spearman": lambda book, columns: m.spearman(book, columns, 1.5),
    "dual spearman": lambda book, columns: m.spearman(book, columns, 0.2, dual=True),
    "kendall": lambda book, columns: m.kendall(book, columns, 1.5),
    "dual kendall": lambda book, columns: m.kendall(book, columns, 0.3, dual=True),
    "frailty": lambda book, columns: m.frailty(book, columns, 0.2),
    "gaussian": lambda book, columns: m.gaussian(book, columns, correlation=0.3, volatility=1.1),
    "calibrated": lambda book, columns: m.mixture(book, columns, budget=0.002),
}
every = pytest.mark.parametrize("mechanism", MECHANISMS.values(), ids=MECHANISMS)


def columns_of(rng, n, zeros):
    x = np.exp(rng.normal(size=n) * 0.5 + rng.normal(size=(3, n)))
    return np.where(x > np.quantile(x, zeros, axis=1, keepdims=True), x, 0)


def book_of(x, probabilities=None):
    return sl.Scenarios(dict(zip(ABC, x, strict=False)), probabilities)


@pytest.mark.slow
@every
@settings(max_examples=8)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(30, 80),
    zeros=st.sampled_from([0, 0.3, 0.7]),
    unequal=st.booleans(),
    columns=st.permutations(ABC),
)
def test_only_ranks_matter(mechanism, seed, n, zeros, unequal, columns):
    rng = np.random.default_rng(seed)
    x, rows = columns_of(rng, n, zeros), rng.permutation(n)
    p = rng.integers(1, 6, n) if unequal else np.ones(n)
    weights = mechanism(book_of(x, p), ABC).weights
    transformed = book_of([np.log1p(x[0]), 1e6 * x[1] - 5, x[2] ** 3], p)
    assert mechanism(transformed, ABC).weights == pytest.approx(weights, rel=1e-12)
    assert mechanism(book_of(x[:, rows], p[rows]), ABC).weights == pytest.approx(
        weights[rows], rel=1e-8
    )
    assert mechanism(book_of(x, p), columns).weights == pytest.approx(weights, rel=1e-8)


@every
@pytest.mark.parametrize("zeros", [0, 0.6])
def test_equal_or_impossible_scenarios_change_nothing(mechanism, zeros):
    rng = np.random.default_rng(1)
    x = columns_of(rng, 60, zeros)
    plain = mechanism(book_of(x), ABC)
    nearly = mechanism(book_of(x, 7 + 1e-10 * rng.random(60)), ABC)
    assert nearly.weights == pytest.approx(plain.weights, rel=1e-7)
    more = np.hstack([x, x[:, :2], [[99, -1]] * 3])
    padded = mechanism(book_of(more, [1] * 60 + [0] * 4), ABC)
    assert padded.probabilities == pytest.approx(
        [*plain.probabilities, 0, 0, 0, 0], rel=1e-9, abs=0
    )
    assert pickle.loads(pickle.dumps(padded)).mean("b") == padded.mean("b")


def test_tied_scenarios_share_the_mean_of_the_factor_over_their_ranks():
    factor = (1 - np.arange(1, 6) / 6) ** -0.5
    expected = np.array([factor[4], *[factor[:3].mean()] * 3, factor[3]])
    stressed = m.marginal(book_of([[7, 0, 0, 0, 2]]), "a", 0.5)
    assert stressed.probabilities == pytest.approx(expected / expected.sum())


@pytest.mark.parametrize(
    "mechanism",
    [
        lambda book: m.mixture(book, ["a", "b"], 0.5),
        lambda book: m.spearman(book, ["a", "b"], 0.4, dual=True),
    ],
)
def test_ties_give_the_mean_over_every_way_of_breaking_them(mechanism):
    x = np.array([[0, 0, 0, 1, 2], [3, 0, 5, 0, 4.0]])
    ways = itertools.product(itertools.permutations(range(3)), itertools.permutations(range(2)))
    raw = []
    for first, second in ways:
        broken = x.copy()
        broken[0, :3], broken[1, [1, 3]] = np.divide(first, 10), np.divide(second, 10)
        weights = mechanism(book_of(broken)).weights
        raw.append(weights / weights[4])
    assert mechanism(book_of(x)).probabilities == pytest.approx(np.sum(raw, axis=0) / np.sum(raw))


def test_a_frailty_averages_over_ties_too():
    tied = m.frailty(book_of([[0, 0, 1], [2, 1, 3]]), ["a", "b"], 0.3).weights
    ways = [
        m.frailty(book_of([a, [2, 1, 3]]), ["a", "b"], 0.3).weights
        for a in ([0, 0.5, 1], [0.5, 0, 1])
    ]
    assert tied / tied[2] == pytest.approx(np.mean([w / w[2] for w in ways], axis=0), rel=1e-6)


def test_importance_sampling_reaches_the_limit_that_equal_probabilities_miss():
    """An exponential on an even grid to 40, whose stressed mean at θ = 0.5 is 2."""
    x = (np.arange(20_000) + 0.5) / 500
    assert m.marginal(book_of([x], np.exp(-x)), "a", 0.5).mean("a") == pytest.approx(2, abs=3e-3)


def test_one_heavy_row_acts_like_the_tied_rows_it_stands_for():
    losses = np.arange(1.0, 2001)
    long = m.marginal(book_of([np.append(np.zeros(8000), losses)]), "a", 0.3)
    short = m.marginal(book_of([np.append(0, losses)], [8000] + [1] * 2000), "a", 0.3)
    assert short.mean("a") == pytest.approx(long.mean("a"), rel=1e-3)


def test_stresses_chain():
    """Two proportional hazards stresses multiply their exponents."""
    book = book_of([np.arange(1, 50_001) / 50_001])
    twice = m.marginal(m.marginal(book, "a", 0.1), "a", 0.2)
    assert twice.probability("a > 0.9") == pytest.approx(0.1 ** (0.9 * 0.8), abs=5e-4)


@pytest.mark.parametrize("name", ["dual spearman", "kendall", "dual kendall"])
def test_a_constant_column_changes_nothing(name):
    x = columns_of(np.random.default_rng(2), 50, 0.4)
    x[2] = 3
    with_it, without = (MECHANISMS[name](book_of(x), c).weights for c in (ABC, ABC[:2]))
    assert with_it == pytest.approx(without)


@pytest.mark.slow
@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(
    ("n", "d", "values"), [(1, 2, 1), (1024, 1, 9), (2500, 2, 2500), (3100, 5, 6)]
)
def test_bitsets_count_what_pairwise_comparison_counts(n, d, values, strict):
    rng = np.random.default_rng(n)
    ranks = rng.integers(values, size=(d, n), dtype=np.int32)
    below = np.all([column + strict <= column[:, None] for column in ranks], axis=0)
    for masses in (np.full(n, 0.25), rng.random(n)):
        assert dominated_mass(ranks, masses, strict=strict) == pytest.approx(
            below @ masses, rel=1e-12
        )


@pytest.mark.parametrize(("dual", "power"), [(False, 0.4), (True, -0.4)])
def test_the_kendall_core_counts_the_scenario_itself(dual, power):
    x = np.random.default_rng(3).normal(size=(3, 400))
    signed = -x if dual else x
    raw = np.all(signed[:, None, :] <= signed[:, :, None], axis=0).sum(axis=1) ** power
    assert m.kendall(book_of(x), ABC, 0.4, dual=dual).weights == pytest.approx(raw / raw.mean())


@pytest.mark.parametrize("dual", [False, True])
def test_kendall_of_one_column_is_its_marginal_stress(dual):
    rng = np.random.default_rng(4)
    book = book_of([rng.poisson(2, 300)], rng.exponential(size=300))
    own = m.marginal(book, "a", 0.4, shape="proportional_hazards" if dual else "power")
    assert m.kendall(book, ["a"], 0.4, dual=dual).weights == pytest.approx(own.weights)


@pytest.mark.parametrize(("dual", "power"), [(False, 1), (True, -0.3)])
def test_kendall_on_mostly_zero_columns_is_near_the_mean_over_broken_ties(dual, power):
    rng = np.random.default_rng(5)
    x, raw = columns_of(rng, 1000, 0.7), 0
    for _ in range(60):
        broken = (x + 1e-9 * rng.random(x.shape)) * (-1 if dual else 1)
        raw += np.all(broken[:, None, :] <= broken[:, :, None], axis=0).sum(axis=1) ** float(power)
    stressed = m.kendall(book_of(x), ABC, abs(power), dual=dual)
    assert [stressed.mean(c) for c in ABC] == pytest.approx(x @ raw / raw.sum(), rel=0.01)


def test_kendall_says_when_the_dimension_has_made_it_degenerate():
    book = sl.Scenarios(
        {f"x{i}": x for i, x in enumerate(np.random.default_rng(6).random((16, 3000)))}
    )
    for columns, degenerate in ((book.columns, True), (book.columns[:3], False)):
        cautions = m.kendall(book, columns, 0.2, dual=True).cautions
        assert any("degenerate" in text for text in cautions) == degenerate


@pytest.mark.slow
def test_kendall_at_100000_by_16_is_right_and_needs_little_memory():
    rng = np.random.default_rng(7)
    x = stats.norm.cdf(rng.normal(size=100_000) + rng.normal(size=(16, 100_000)))
    book = sl.Scenarios({f"x{i}": column for i, column in enumerate(x)})
    tracemalloc.start()
    weights = m.kendall(book, book.columns, 1).weights
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    counts = [np.all(x <= x[:, [row]], axis=0).sum() for row in range(30)]
    assert weights[:30] / weights.min() == pytest.approx(counts)
    assert peak < 20 * x.nbytes
