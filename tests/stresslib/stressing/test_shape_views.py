"""Views on skewness, kurtosis, rank correlation and utility, against cvxpy and closed forms."""

import math

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, stats

import stresslib as sl
from stresslib.portable import from_arrays, to_arrays
from stresslib.shocks import shocks_for

RNG = np.random.default_rng(1)
X, Y = RNG.beta(2, 4, 400), RNG.normal(size=400)
P = RNG.dirichlet(np.full(400, 5))
BOOK = sl.Scenarios({"x": X, "y": Y}, P)


@pytest.mark.parametrize("divergence", ["kl", "chi2"])
@pytest.mark.parametrize(
    ("views", "power", "moment"),
    [
        ([sl.Skewness("x", to=1.0)], 3, 1.0),
        ([sl.Skewness("x", at_most=0.1), sl.SD("x", to=0.15)], 3, 0.1),
        ([sl.Kurtosis("x", to=0.5), sl.Mean("x", to=0.36)], 4, 3.5),
    ],
)
def test_a_higher_moment_is_met_as_cheaply_as_cvxpy_can(views, power, moment, divergence):
    targets = {type(view): view.to for view in views}
    mean = targets.get(sl.Mean, P @ X)
    scores = (X - mean) / targets.get(sl.SD, math.sqrt(P @ (X - P @ X) ** 2))
    q = cp.Variable(400, nonneg=True)
    rules = [cp.sum(q) == 1, q @ scores == 0, q @ scores**2 == 1, q @ scores**power == moment]
    cost = cp.sum(cp.rel_entr(q, P)) if divergence == "kl" else cp.sum(cp.square(q - P) / P)
    least = cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
    tail = sl.stress(BOOK, *views, divergence=divergence)
    assert tail.divergence == pytest.approx(least, rel=1e-4)
    assert tail.probabilities == pytest.approx(q.value, abs=1e-5)


def test_a_share_of_a_kurtosis_is_of_its_excess_and_the_lower_moments_are_held():
    losses = np.random.default_rng(2).gamma(4, 1, 5000)
    tail = sl.stress(sl.Scenarios({"x": losses}), sl.Kurtosis("x", by=0.2))
    assert tail.kurtosis("x") == pytest.approx(1.2 * stats.kurtosis(losses))
    assert (tail.mean("x"), tail.sd("x")) == pytest.approx((losses.mean(), losses.std()))
    assert {view.measure for view in tail.held} == {"mean", "sd"}


@pytest.mark.parametrize("varied", range(4))
def test_each_multiplier_is_the_slope_of_the_divergence(varied):
    def solved(step):
        kinds, targets = (sl.Mean, sl.SD, sl.Skewness, sl.Kurtosis), [0.35, 0.17, 0.7, 0.3]
        targets[varied] += step
        return sl.stress(BOOK, *(kind("x", to=to) for kind, to in zip(kinds, targets, strict=True)))

    slope = (solved(1e-5).divergence - solved(-1e-5).divergence) / 2e-5
    assert solved(0).outcomes[varied].multiplier == pytest.approx(slope, rel=1e-4)


def test_a_skewness_out_of_reach_is_given_its_range():
    # With a mean of 0 and a variance of 2, all the probability may lie on −1 and 2, or −2 and 1.
    with pytest.raises(sl.InfeasibleStress, match='skewness of "x" can only lie') as caught:
        sl.stress(sl.Scenarios({"x": [-2, -1, 0, 1, 2]}), sl.Skewness("x", to=1))
    assert caught.value.reachable == pytest.approx((-(0.5**0.5), 0.5**0.5))
    assert not caught.value.shocks


def spearman(q, x, y):
    ranks = [((v[:, None] > v) + (v[:, None] == v) / 2) @ q for v in (x, y)]
    table = np.cov(*ranks, aweights=q)
    return table[0, 1] / math.sqrt(table[0, 0] * table[1, 1])


@pytest.mark.parametrize("target", [-0.5, 0.4])
def test_a_rank_correlation_is_met_as_cheaply_as_a_general_optimiser_can(target):
    x, y = np.round(10 * X[:40]), Y[:40]
    tail = sl.stress(sl.Scenarios({"x": x, "y": y}), sl.RankCorrelation("x", "y", to=target))
    assert spearman(tail.probabilities, x, y) == pytest.approx(target, abs=1e-9)
    held = np.array([np.ones(40), x, x**2, y, y**2])

    def misses(q):
        return [*(held @ q - held.mean(axis=1)), spearman(q, x, y) - target]

    found = optimize.minimize(
        lambda q: q @ np.log(40 * q),
        np.full(40, 1 / 40),
        bounds=[(1e-9, 1)] * 40,
        constraints={"type": "eq", "fun": misses},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert found.success and tail.divergence == pytest.approx(found.fun, rel=1e-5)


@pytest.mark.parametrize("divergence", ["kl", "chi2"])
def test_a_rank_correlation_of_normals_costs_no_more_than_the_gaussian_copula(divergence):
    book = sl.Scenarios(
        dict(zip("xy", np.random.default_rng(3).normal(size=(2, 50_000)), strict=True))
    )
    tail = sl.stress(book, sl.RankCorrelation("x", "y", to=0.3), divergence=divergence)
    rho = 2 * math.sin(math.pi * 0.3 / 6)
    gaussian = -math.log1p(-(rho**2)) / 2 if divergence == "kl" else rho**2 / (1 - rho**2)
    assert 0.8 * gaussian < tail.divergence < gaussian
    assert tail.correlation("x", "y", "spearman") == pytest.approx(0.3, abs=1e-9)


def test_a_rank_correlation_that_the_rows_cannot_give_names_the_reordering():
    book = sl.Scenarios({"x": X, "y": X + 0.01 * Y})
    view = sl.RankCorrelation("x", "y", to=-0.5)
    with pytest.raises(sl.InfeasibleStress, match="rank correlation"):
        sl.stress(book, view)
    assert shocks_for(book, [view])[0].correlation == -0.5


def test_an_exponential_utility_of_a_normal_has_its_closed_form():
    book = sl.Scenarios({"x": stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000)})
    tail = sl.stress(book, sl.ExpectedUtility("x", 5, to=-0.5))
    assert tail.outcomes[0].baseline == pytest.approx(5 * (1 - math.exp(1 / 50)), abs=1e-5)
    assert tail.mean("exp(x / 5)") == pytest.approx(1.1)
    assert np.corrcoef(np.log(tail.weights), np.exp(book["x"] / 5))[0, 1] == pytest.approx(1)


def test_they_are_saved_and_read_back():
    utility, ranks = (
        sl.ExpectedUtility("y", 9, wealth=20, plus=-0.1),
        sl.RankCorrelation("x", "y", to=0.1),
    )
    for views in ((sl.Skewness("x", to=0.6), utility), (ranks,)):
        assert from_arrays(BOOK, to_arrays(sl.stress(BOOK, *views))).views == views
    # The second holds the mean and the SD of y, which leaves its utility next to no room.
    with pytest.raises(sl.InfeasibleStress, match="Lower moments") as caught:
        sl.stress(BOOK, utility, ranks)
    assert caught.value.reachable is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sl.Kurtosis("x", to=-3), "never under -2"),
        (lambda: sl.RankCorrelation("x", "y", to=1.5), r"rank correlation lies in \[-1, 1\]"),
        (lambda: sl.ExpectedUtility("x", 0, by=0.1), "risk tolerance"),
        (lambda: sl.DistortedMean("x", np.sqrt, by=0.1), "OwnDistortion"),
        (lambda: sl.stress(BOOK, sl.Skewness("0 * x", to=1)), "it is constant"),
        (lambda: sl.stress(BOOK, sl.ExpectedUtility("x", 1e-4, by=0.1)), "Raise its `tolerance`"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(sl.InvalidInput, match=message):
        make()
