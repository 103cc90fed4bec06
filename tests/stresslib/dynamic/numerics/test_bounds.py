"""Bounds on a VaR at atoms and in gaps, amounts added to the baseline, and the multipliers."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import stresslib as sl
from stresslib import ES, SD, Mean, Probability, VaR
from stresslib.dynamic import CompoundPoisson, what_if

T = "total"
TENS = CompoundPoisson(1, [10])


def coin(stressed, baseline):
    """The least divergence that moves one event's probability."""
    return special.rel_entr([stressed, 1 - stressed], [baseline, 1 - baseline]).sum()


def divergence(process, *views):
    try:
        return process.stress(*views).divergence
    except sl.InfeasibleStress:
        return math.inf


@pytest.mark.parametrize(("bound", "at"), [(30, None), (21, None), (30, 0.5)])
def test_a_floor_on_a_var_counts_the_atom_that_it_lands_on(bound, at):
    stressed = TENS.stress(VaR(T, 0.9, at_least=bound, at=at))
    assert stressed.divergence == pytest.approx(coin(0.1, stats.poisson(at or 1).sf(2)), rel=1e-5)
    assert stressed.value_at_risk(T, 0.9, at=at) == 30 and stressed.cautions == ()
    # A level that no view has is read from the stressed distribution itself.
    assert stressed.value_at_risk(T, 0.9 - 1e-12, at=at) == 30


THIRD = stats.poisson(0.1).pmf
ODD = CompoundPoisson(0.3, [math.e, math.pi, 10])
SMALL = np.arange(12)
ODD_SUMS = np.add.outer(np.add.outer(math.e * SMALL, math.pi * SMALL), 10 * SMALL)
ODD_MASSES = np.multiply.outer(np.outer(THIRD(SMALL), THIRD(SMALL)), THIRD(SMALL))
N = np.arange(1, 30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "level", "bound", "chance", "achieved"),
    [
        pytest.param(
            CompoundPoisson(0.2, stats.expon(), limit=2),
            0.95,
            2,
            stats.poisson(0.2).pmf(N) @ stats.gamma.sf(2, N),
            2,
            id="the claim limit",
        ),
        pytest.param(
            CompoundPoisson(0.5, stats.norm(-1)),
            0.2,
            0,
            math.exp(-0.5) + stats.poisson(0.5).pmf(N) @ stats.norm.sf(0, -N, np.sqrt(N)),
            0,
            id="no claim, among gains",
        ),
        pytest.param(
            CompoundPoisson(0.3, stats.uniform(10, 1)),
            0.9,
            15,
            stats.poisson(0.3).sf(1),
            20,
            id="a gap",
        ),
        pytest.param(
            CompoundPoisson(1, [0.7]), 0.9, 2.1, stats.poisson(1).sf(2), 2.1, id="rounding"
        ),
        *(
            pytest.param(ODD, 0.95, x, ODD_MASSES[x <= ODD_SUMS].sum(), x, id="between nodes")
            for x in (20, 10 + math.pi)
        ),
    ],
)
def test_a_floor_on_a_var_is_the_least_divergence(process, level, bound, chance, achieved):
    stressed = process.stress(VaR(T, level, at_least=bound))
    assert stressed.divergence == pytest.approx(coin(1 - level, chance), rel=1e-4)
    assert bound <= stressed.value_at_risk(T, level) == pytest.approx(achieved, rel=1e-4)
    reaching = stressed.simulate(40_000, rng=1).probability(f"total >= {bound - 1e-9}")
    assert reaching == pytest.approx(1 - level, abs=4 * math.sqrt(level * (1 - level) / 40_000))


@pytest.mark.parametrize(
    ("process", "level", "bound", "chance"),
    [
        (TENS, 0.9, 15, stats.poisson(1).cdf(1)),
        (CompoundPoisson(0.5, stats.expon()), 0.9, 0, math.exp(-0.5)),
        (ODD, 0.99, 10, ODD_MASSES[ODD_SUMS <= 10].sum()),
    ],
)
def test_a_ceiling_on_a_var_is_the_least_divergence(process, level, bound, chance):
    stressed = process.stress(VaR(T, level, at_most=bound))
    assert stressed.divergence == pytest.approx(coin(level, chance), rel=1e-4)
    assert stressed.value_at_risk(T, level) <= bound


def test_paths_count_three_claims_at_a_limit_of_a_tenth_as_three_tenths():
    stressed = CompoundPoisson(4, stats.expon(scale=5), limit=0.1).stress(VaR(T, 0.9, at_most=0.3))
    assert stressed.simulate(40_000, rng=1).cdf(T, 0.3 + 1e-9) == pytest.approx(0.9, abs=0.006)


def test_bounds_with_no_possible_loss_between_them_are_refused():
    with pytest.raises(sl.InfeasibleStress, match="between 22 and 28"):
        TENS.stress(VaR(T, 0.9, at_least=22, at_most=28))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("var", "es"),
    [
        (VaR(T, 0.9, at_least=50), ES(T, 0.9, to=58)),
        (VaR(T, 0.9, at_least=65), ES(T, 0.9, at_least=65.5)),
        (VaR(T, 0.9, at_least=55), ES(T, 0.95, to=65.5)),
        (VaR(T, 0.9, at_least=35), ES(T, 0.8, to=25.5)),
        (VaR(T, 0.9, at_most=40), ES(T, 0.8, at_most=20.5)),
        (VaR(T, 0.9, at_most=15), ES(T, 0.95, to=33)),
    ],
    ids=repr,
)
def test_a_var_bound_beside_an_es_matches_a_convex_program_for_each_possible_var(var, es):
    cp = pytest.importorskip("cvxpy")
    x, q = 10.0 * np.arange(30), cp.Variable(30, nonneg=True)
    cost = cp.Minimize(-cp.sum(cp.entr(q)) - stats.poisson(2).logpmf(x / 10) @ q)
    (least, most), (low, high) = var.interval(0), es.interval(0)
    shortfalls = [v + np.maximum(x - v, 0) @ q / (1 - es.level) for v in x[:10]]
    always = [cp.sum(q) == 1, (x < least) @ q <= 0.9, (x <= most) @ q >= 0.9]
    always += [one >= max(low, 0) for one in shortfalls]
    best = min(cp.Problem(cost, [*always, one <= min(high, 1e3)]).solve() for one in shortfalls)
    stressed = CompoundPoisson(2, [10]).stress(var, es)
    assert stressed.divergence == pytest.approx(best, rel=1e-4)
    assert least <= stressed.value_at_risk(T, 0.9) <= most


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("intensity", "claims", "views"),
    [
        (1, [10], [ES(T, 0.9, to=26), Mean("total > 15", to=0.37)]),
        (0.3, [10, 10, 40], [ES(T, 0.5, to=34), Mean(T, at_least=17.3)]),
        (1, [20, 50], [ES(T, 0.5, to=70.6), Mean("total > 15", to=0.76), Mean(T, to=40.5)]),
        (1, [20, 50], [ES(T, 0.8, at_least=150), ES(T, 0.9, at_most=170.5)]),
        (0.3, [20, 50], [ES(T, 0.8, to=39.5), Mean("total > 15", at_least=0.17)] * 2),
        (1, [10, 30], [ES(T, 0.99, at_most=x) for x in (123, 122)] + [Mean(T, at_least=37.9)]),
    ],
    ids=str,
)
def test_an_es_beside_other_views_matches_a_convex_program(intensity, claims, views):
    cp = pytest.importorskip("cvxpy")
    # The loss in tens, as a mixture of convolutions.
    one, p, folded = np.bincount(np.array(claims) // 10) / len(claims), np.zeros(40), np.eye(40)[0]
    for chance in stats.poisson(intensity).pmf(np.arange(40)):
        p, folded = p + chance * folded, np.convolve(folded, one)[:40]
    x, p = 10.0 * np.flatnonzero(p > 1e-12), p[p > 1e-12]
    q, places = cp.Variable(len(p), nonneg=True), cp.Parameter(len(p))
    rules, ceiling = [cp.sum(q) == 1], None
    for view in views:
        low, high = np.clip(view.interval(0), 0, 1e3)
        if isinstance(view, Mean):
            mean = (x if view.x == T else x > 15) @ q
            rules += [low <= mean, mean <= high]
            continue
        at_each = x[:, None] + np.maximum(x - x[:, None], 0) / (1 - view.level)
        rules.append(at_each @ q >= low)
        if high < 1e3:
            rules, ceiling = [*rules, places @ q <= high], at_each[x < high]
    problem, found = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(q, p))), rules), []
    for places.value in ceiling:
        found.append(problem.solve())
    stressed = CompoundPoisson(intensity, claims).stress(*views)
    assert stressed.divergence == pytest.approx(min(found), rel=1e-4)


@pytest.mark.slow
def test_a_refusal_of_es_views_at_two_levels_says_that_it_is_no_proof():
    with pytest.raises(sl.InfeasibleStress, match="can miss a solution"):
        TENS.stress(ES(T, 0.8, to=40), ES(T, 0.9, to=30))


@pytest.mark.slow
@pytest.mark.parametrize("target", [10, 10 + math.pi, 20])
def test_a_target_on_an_atom_between_nodes_puts_the_whole_tail_above_it(target):
    stressed = ODD.stress(VaR(T, 0.9, to=target))
    beyond = ODD_MASSES[target < ODD_SUMS].sum()
    assert stressed.divergence == pytest.approx(coin(0.1, beyond), rel=1e-4)
    assert stressed.value_at_risk(T, 0.9) == target


def test_a_target_on_a_heavy_atom_keeps_its_convention_and_says_so():
    stressed = TENS.stress(VaR(T, 0.9, to=30))
    assert stressed.divergence == pytest.approx(coin(0.1, stats.poisson(1).sf(3)))
    (caution,) = stressed.cautions
    assert "whole tail above 30" in caution and "76%" in caution and "at_least=30" in caution
    assert TENS.stress(VaR(T, 0.9, by=0.5)).cautions == stressed.cautions
    # These are the least stresses already.
    assert TENS.stress(VaR(T, 0.9, to=10)).cautions == TENS.stress(VaR(T, 0.9, by=0)).cautions == ()


@st.composite
def views(draw):
    """No Mean of the total, which would move an SD's held mean, and no VaR with to=."""
    side = draw(st.sampled_from(["at_least", "at_most"]))
    # One time for both views, since a conflict between two times is slow to refuse.
    at = draw(st.shared(st.sampled_from([None, 0.5]), key="at"))
    level, size = draw(st.sampled_from([0.8, 0.9])), draw(st.integers(2, 10))
    return draw(
        st.sampled_from(
            [
                VaR(T, level, **{side: 5 * size}, at=at),
                ES(T, level, **{side: 5 * size + 2}, at=at),
                Probability("total >= 20", **{side: size / 20}, at=at),
                Mean("max(total - 10, 0)", to=size / 2, at=at),
                SD(T, at_most=size + 2, at=at),
            ]
        )
    )


@pytest.mark.slow
@settings(max_examples=40, derandomize=True, deadline=None)
@given(first=views(), second=views())
def test_a_second_view_never_lowers_the_divergence(first, second):
    assume(first != second)
    alone = max(divergence(TENS, first), divergence(TENS, second))
    assert divergence(TENS, first, second) >= alone * (1 - 1e-4)


def test_a_slack_sd_view_still_holds_the_mean():
    stressed = TENS.stress(SD(T, at_most=50), Probability("total >= 20", to=0.2))
    assert stressed.mean(T) == pytest.approx(10)


GAMMA = CompoundPoisson(5, stats.gamma(2))


def slope(process, views, index, key):
    """The central difference of the divergence in one number of one view."""
    value = getattr(views[index], key)
    step = 1e-3 * (min(value, 1 - value) if value < 1 else value)
    less, more = (
        divergence(process, *views[:index], replace(views[index], **{key: x}), *views[index + 1 :])
        for x in (value - step, value + step)
    )
    return (more - less) / (2 * step)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "views", "index", "key", "factor"),
    [
        (GAMMA, [Mean(T, to=11)], 0, "to", 1),
        (GAMMA, [Mean("sqrt(total)", at_most=2, at=0.5), Mean(T, to=11)], 0, "at_most", 1),
        (GAMMA, [Probability("total > 15", at_least=0.3)], 0, "at_least", 1),
        (GAMMA, [VaR(T, 0.9, to=20)], 0, "level", 1),
        (TENS, [VaR(T, 0.9, at_least=30)], 0, "level", 1),
        (TENS, [VaR(T, 0.9, at_most=10), Mean(T, to=9)], 0, "level", 1),
        (GAMMA, [ES(T, 0.9, to=23)], 0, "to", 0.1),
        (GAMMA, [VaR(T, 0.9, to=20), ES(T, 0.9, to=23)], 1, "to", 0.1),
        (TENS, [VaR(T, 0.9, at_least=30), ES(T, 0.9, at_most=32)], 1, "at_most", 0.1),
        (GAMMA, [SD(T, to=5)], 0, "to", 10),
        (TENS, [SD(T, at_most=9), SD(T, at_least=2), SD(T, at_most=9.5)], 0, "at_most", 18),
        (TENS, [SD(T, to=9), Mean(T, to=11)], 1, "to", 1),
        (TENS, [SD(T, to=9), Mean(T, at_least=11)], 1, "at_least", 1),
        (TENS, [Mean(T, at_least=11), SD(T, at_most=9)], 0, "at_least", 1),
        (TENS, [Mean(T, at_least=11), SD(T, at_most=9)], 1, "at_most", 18),
    ],
)
def test_a_multiplier_is_minus_the_slope_of_the_divergence(process, views, index, key, factor):
    """In E[f], which moves by ``factor``: 1 − level for an ES, and twice an SD."""
    table = process.stress(*views).constraints()
    own = table[table["view"] == views[index].describe()]["multiplier"].iloc[0]
    assert -own * factor == pytest.approx(slope(process, views, index, key), rel=1e-3)


def test_a_mean_that_two_sd_views_hold_has_one_multiplier():
    table = TENS.stress(SD(T, at_most=9), SD(T, at_most=9.5)).constraints()
    (held,) = table[table["function"] == T]["multiplier"]
    assert -held == pytest.approx(slope(TENS, [SD(T, to=9), Mean(T, to=10)], 1, "to"), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("view", "baseline"),
    [
        (Mean(T, plus=2), 10),
        (Mean(T, plus=-1, at=0.5), 5),
        (SD(T, plus=-0.5), math.sqrt(30)),
        (VaR(T, 0.9, plus=2), 17.364698),
        (ES(T, 0.9, plus=2), 20.978840),
        (Probability("total > 0", plus=-0.1), 1 - math.exp(-5)),
    ],
    ids=repr,
)
def test_plus_adds_an_amount_to_the_baseline(view, baseline):
    assert GAMMA.stress(view).outcomes[0].achieved == pytest.approx(baseline + view.plus, rel=1e-6)


def test_plus_moves_a_baseline_of_zero_and_adding_nothing_changes_nothing():
    assert CompoundPoisson(5, stats.norm()).stress(Mean(T, plus=1)).mean(T) == pytest.approx(1)
    assert GAMMA.stress(VaR(T, 0.9, plus=0), ES(T, 0.9, plus=0)).divergence == 0


@pytest.mark.parametrize(
    "target", [VaR(T, 0.9, at_least=30), VaR(T, 0.9, at_least=22), VaR(T, 0.9, plus=10)], ids=repr
)
def test_what_if_finds_the_first_rise_that_puts_the_var_on_an_atom(target):
    """A rise in the half-year mean leaves the year's count Poisson, with mean 1 + rise / 2."""
    exact = optimize.brentq(lambda rise: stats.poisson(1 + rise / 2).sf(2) - 0.1, 0, 1)
    found = what_if(TENS, target, line=T, at=0.5, measure="mean", paths=50_000, rng=1)
    assert found.by == pytest.approx(exact, abs=4 * found.std_error) and found.std_error < 0.006
    assert found.achieved == 30
