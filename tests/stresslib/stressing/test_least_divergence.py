"""A stress is the cheapest that meets its views, and its multipliers are that cost's slopes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stresslib as sl
from stresslib.views import statistic


@pytest.fixture(scope="module")
def net():
    """Lognormal(3, 1) losses net of 400 xs 100, so that one year in twenty is exactly 100."""
    gross = stats.lognorm(1, scale=np.exp(3)).ppf((np.arange(100_000) + 0.5) / 100_000)
    return sl.Scenarios({"x": np.minimum(gross, 100) + np.maximum(gross - 500, 0)})


def test_a_floor_on_a_var_lifts_the_atom_that_it_lands_on(net):
    reach = stats.norm.sf(np.log(100) - 3)
    tail = sl.stress(net, sl.VaR("x", 0.9, at_least=100))
    assert tail.divergence == pytest.approx(stats.entropy([0.1, 0.9], [reach, 1 - reach]), rel=1e-3)
    assert tail.quantile("x", [0.9, 0.995]).tolist() == [100, 100]
    assert tail.output.tolist() == (net["x"] >= 100).tolist()
    assert tail.cautions == ()


def test_a_target_keeps_its_convention_on_an_atom_and_says_so(net):
    beyond = np.mean(net["x"] > 100)
    tail = sl.stress(net, sl.VaR("x", 0.9, to=100))
    assert tail.divergence == pytest.approx(stats.entropy([0.1, 0.9], [beyond, 1 - beyond]))
    assert any("lands on 100" in text and "at_least" in text for text in tail.cautions)
    assert sl.stress(net, sl.VaR("x", 0.9, to=90)).cautions == ()


@pytest.mark.slow
@pytest.mark.parametrize("divergence", ["kl", "chi2"])
@settings(max_examples=120)
@given(seed=st.integers(0, 2**32 - 1))
def test_a_further_view_never_lowers_the_divergence(divergence, seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([12, 60])
    data = {"a": np.minimum(rng.lognormal(size=n), 1.5), "b": rng.poisson(2, n)}
    book = sl.Scenarios(data | {"c": rng.normal(size=n)}, rng.uniform(0.2, 1, n))
    # Every target is read off another model, so that the views can mostly be met together.
    model = sl.Stressed(book, book.probabilities * rng.lognormal(0, 1, n))

    def a_view():
        x, level = rng.choice(["a", "b", "c"]), rng.choice([0.5, 0.8])
        kinds = [sl.VaR(x, level, to=0)] * 3 + [sl.ES(x, level, to=0), sl.Mean(x, to=0)]
        kinds += [sl.SD(x, to=0), sl.Probability(f"{x} > 1", to=0), sl.Correlation("a", "c", to=0)]
        view, key = kinds[rng.integers(len(kinds))], rng.choice(["to", "at_least", "at_most"])
        return replace(view, **{"to": None, key: statistic(model, view)})

    views, further = [a_view() for _ in range(rng.integers(1, 3))], a_view()
    try:
        few = sl.stress(book, *views, divergence=divergence)
    except sl.InfeasibleStress:
        few = None
    try:
        many = sl.stress(book, *views, further, divergence=divergence)
    except sl.InfeasibleStress:
        return
    is_moment = isinstance(further, sl.Mean | sl.SD)
    if is_moment and any(isinstance(view, sl.SD | sl.Correlation) for view in views):
        return  # It may release a moment that was held.
    assert few is not None and few.divergence <= many.divergence + 1e-7


@pytest.fixture(scope="module")
def book():
    z = np.random.default_rng(1).normal(size=(2, 400))
    return sl.Scenarios({"a": 10 + 2 * z[0], "b": 5 * np.exp(0.15 * z[0] + 0.2 * z[1])})


PAIR = sl.Correlation("a", "b", to=0.75)
VIEWS = [
    [sl.Mean("a", to=10.5), sl.Mean("b", at_most=5), sl.Probability("a > 12", at_least=0.3)],
    [sl.Mean("a", plus=0.3), sl.SD("a", plus=0.2), sl.Mean("b", at_least=1)],
    [sl.Mean("a", at_least=10.5), sl.SD("a", to=2.2)],
    [sl.Mean("a", at_most=9.5), sl.SD("a", at_most=1.5)],
    [sl.SD("a", to=2.1), PAIR],
    [sl.SD("a", at_least=1.95), sl.SD("b", at_most=1.1), sl.Mean("b", at_least=5.2), PAIR],
    [sl.SD("a", at_least=1), sl.SD("b", to=1.3), sl.Correlation("a", "b", at_most=0.3)],
    [sl.SD("a", to=2), PAIR, sl.Correlation("a", "b * b", to=0.74)],
    [sl.ES("a", 0.8, to=13), sl.ES("b", 0.7, at_most=6.6)],
    [sl.VaR("a", 0.8, to=12), sl.ES("a", 0.8, to=13.2), sl.SD("b", to=1.3)],
    [sl.VaR("a", 0.8, at_least=12), sl.VaR("b", 0.7, at_most=5.4), sl.Mean("a", to=10)],
    [sl.VaR("a", 0.8, to=12.5), sl.Mean("b", at_least=5.5), sl.SD("b", to=1.3)],
]


@pytest.mark.slow
@pytest.mark.parametrize("divergence", ["kl", "chi2", "hellinger"])
@pytest.mark.parametrize("views", VIEWS, ids=str)
def test_multipliers_are_central_differences_of_the_divergence(book, views, divergence):
    def cost(at, step):
        view, others = views[at], [*views[:at], *views[at + 1 :]]
        if not isinstance(view, sl.VaR):
            key = next(k for k in ("to", "plus", "at_least", "at_most") if getattr(view, k))
            moved = replace(view, **{key: getattr(view, key) + step})
            return sl.stress(book, moved, *others, divergence=divergence).divergence
        # Its multiplier is for the probability of exceeding it. An ES that starts from it stays.
        v = float(tail.outcomes[at].achieved)
        others = [
            sl.Mean(f"max(a - {v!r}, 0)", to=(o.to - v) * (1 - o.level)) if type(o) is sl.ES else o
            for o in others
        ]
        moved = replace(view, level=view.level - step)
        return sl.stress(book, moved, *others, divergence=divergence).divergence

    tail = sl.stress(book, *views, divergence=divergence)
    for at, outcome in enumerate(tail.outcomes):
        slope = (cost(at, 1e-5) - cost(at, -1e-5)) / 2e-5
        assert outcome.multiplier == pytest.approx(slope, rel=1e-4, abs=1e-6), outcome.view


def test_a_multiplier_in_a_worst_case_is_the_slope_with_the_pushed_mean_held(book):
    worst = sl.worst_case(book, "b", sl.Mean("a", to=10), budget=0.1)
    less, more = (
        sl.stress(book, sl.Mean("b", to=worst.mean("b")), sl.Mean("a", to=10 + step)).divergence
        for step in (-1e-5, 1e-5)
    )
    assert worst.outcomes[0].multiplier == pytest.approx((more - less) / 2e-5, rel=1e-4)
