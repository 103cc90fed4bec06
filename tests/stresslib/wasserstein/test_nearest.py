"""Wasserstein stresses against closed forms, and against cvxpy on the same rows."""

import math
import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.distortions import ProportionalHazards, RangeVaR, Wang
from stresslib.views import statistic
from stresslib.wasserstein.ladder import Ladder

W = {"divergence": "wasserstein"}


def quantiles(law, rows=100_000):
    values = law.ppf((np.arange(rows) + 0.5) / rows)
    return sl.Scenarios({"x": np.random.default_rng(0).permutation(values)})


NORMAL, GAMMA = quantiles(stats.norm), quantiles(stats.gamma(2), 2000)


def test_a_mean_alone_is_a_shift_and_with_an_sd_a_straight_line():
    x = GAMMA["x"]
    shifted = sl.stress(GAMMA, sl.Mean("x", plus=3), **W)
    assert isinstance(shifted, sl.Shocked) and shifted.baseline is GAMMA
    assert shifted["x"] == pytest.approx(x + 3) and shifted.divergence == pytest.approx(3)
    both = sl.stress(GAMMA, sl.Mean("x", to=5), sl.SD("x", by=0.5), **W)
    assert both["x"] == pytest.approx(5 + 1.5 * (x - x.mean()))
    assert both.divergence == pytest.approx(math.hypot(5 - x.mean(), 0.5 * x.std()))
    assert sl.stress(GAMMA, sl.SD("x", to=0), **W)["x"] == pytest.approx(np.full(2000, x.mean()))


@pytest.mark.parametrize("book", [NORMAL, sl.Scenarios({"x": np.maximum(NORMAL["x"] - 2, 0)})])
def test_a_higher_es_shifts_the_tail_even_out_of_an_atom(book):
    hit = sl.stress(book, sl.ES("x", 0.9, plus=50), **W)
    moves = hit["x"] - book["x"]
    assert np.count_nonzero(moves) == 10_000 and moves[moves != 0] == pytest.approx(50)
    assert book["x"][moves != 0].min() >= book["x"][moves == 0].max()
    assert hit.divergence == pytest.approx(50 * math.sqrt(0.1))
    assert hit.outcomes[0].multiplier == pytest.approx(math.sqrt(0.1))


def test_tied_rows_are_not_chosen_by_their_place_in_the_file():
    book = sl.Scenarios({"x": np.append(np.zeros(9900), np.ones(100)), "year": np.arange(10_000)})
    hit = sl.stress(book, sl.ES("x", 0.9, plus=1), **W)
    assert book["year"][hit["x"] == hit["x"][hit["x"] > 0].min()].mean() == pytest.approx(
        4950, 0.03
    )
    assert any("now differ" in text for text in hit.cautions)


def test_a_lower_es_of_a_uniform_is_flat_around_its_level():
    hit = sl.stress(quantiles(stats.uniform), sl.ES("x", 0.9, to=0.91), **W)
    assert hit.quantile("x", [0.89, 0.9, 0.91]) == pytest.approx([0.878885] * 3, abs=1e-6)
    assert hit.divergence == pytest.approx(0.0128755, abs=1e-7)


def test_a_var_moves_only_the_rows_on_its_way():
    x, var = NORMAL["x"], NORMAL.value_at_risk("x", 0.9)
    up, down = (sl.stress(NORMAL, sl.VaR("x", 0.9, to=to), **W) for to in (5, 1))
    np.testing.assert_allclose(up["x"], np.where(x >= var, np.maximum(x, 5), x), atol=1e-9)
    np.testing.assert_allclose(down["x"], np.where(x <= var, np.minimum(x, 1), x), atol=1e-9)
    assert up.value_at_risk("x", 0.9) > x.max()


def test_the_worst_es_of_a_normal_within_a_distance():
    options = {"budget": 0.1, "measure": "expected_shortfall", "level": 0.95, **W}
    free, held = (sl.worst_case(NORMAL, "x", *v, **options) for v in ([], [sl.SD("x", by=0)]))
    found = [one.expected_shortfall("x", 0.95) for one in (NORMAL, free, held)]
    assert found == pytest.approx([2.06271, 2.50993, 2.43591], abs=3e-5)
    assert (free.divergence, held.divergence) == pytest.approx((0.1, 0.1))
    assert (held.mean("x"), held.sd("x")) == pytest.approx((0, NORMAL.sd("x")), abs=1e-9)


def test_a_budget_is_not_spent_beyond_what_the_views_allow():
    options = {"budget": 5, "measure": "expected_shortfall", "level": 0.95, **W}
    held = sl.worst_case(NORMAL, "x", sl.SD("x", to=1), **options)
    assert held.expected_shortfall("x", 0.95) == pytest.approx(math.sqrt(0.95 / 0.05))
    capped = sl.worst_case(NORMAL, "x", sl.ES("x", 0.95, at_most=3), **options)
    assert capped.divergence == pytest.approx((3 - 2.06271) * math.sqrt(0.05), abs=1e-4)
    assert all("go no further" in one.cautions[0] for one in (held, capped))


def test_the_worst_wang_measure_adds_the_norm_of_its_weights():
    # The weights are exp(λ z − λ²/2), whose mean square is exp(λ²).
    curve = sl.worst_case_curve(NORMAL, "x", budgets=[0, 0.2], measure=Wang(0.5), **W)
    expected = [0.5, 0.5 + 0.2 * math.exp(0.125)]
    assert curve["distorted_mean"].tolist() == pytest.approx(expected, abs=1e-4)
    best = sl.worst_case(NORMAL, "x", budget=0.2, direction="down", **W)
    assert best.mean("x") == pytest.approx(-0.2)


def small_book(seed, rows=60):
    """Half have ties, and half unequal probabilities, a few of them zero."""
    rng = np.random.default_rng(seed)
    x = rng.gamma(2, 2, rows)
    weights = (
        rng.uniform(0.2, 1, rows) * (rng.random(rows) > 0.1) if seed % 4 > 1 else np.ones(rows)
    )
    return sl.Scenarios({"x": np.round(x) if seed % 2 else x}, weights / weights.sum())


def figure_in_cvxpy(view, y, p, mean):
    top = np.cumsum(p[::-1])[::-1].clip(0, 1)
    if isinstance(view, sl.SD):
        return cp.norm(cp.multiply(np.sqrt(p), y - mean))
    if isinstance(view, sl.VaR):
        return y[int(np.argmax(np.cumsum(p) >= view.level - 1e-10))]
    if isinstance(view, sl.ExpectedUtility) and view.wealth:
        return view.wealth * (p @ cp.log(1 - y / view.wealth))
    if isinstance(view, sl.ExpectedUtility):
        return view.tolerance * (1 - p @ cp.exp(y / view.tolerance))
    if isinstance(view, sl.ES):
        top = np.minimum(top / (1 - view.level), 1)
    elif isinstance(view, sl.DistortedMean):
        top = view.distortion(top)
    return -np.diff(top, append=0) @ y


def in_cvxpy(book, views, order):
    """The variable, the distance and the constraints. An SD and a utility bind from one side."""
    p, x = book.probabilities[order], book["x"][order]
    y = cp.Variable(len(x))
    mean = next((v.interval(p @ x)[0] for v in views if isinstance(v, sl.Mean)), p @ x)
    rules = [cp.diff(y) >= 0, *[p @ y == mean] * any(isinstance(v, sl.SD) for v in views)]
    for view in views:
        figure, (low, high) = (
            figure_in_cvxpy(view, y, p, mean),
            view.interval(statistic(book, view)),
        )
        rules += [figure >= low] if figure.is_concave() and low > -math.inf else []
        rules += [figure <= high] if figure.is_convex() and high < math.inf else []
    return y, cp.norm(cp.multiply(np.sqrt(p), y - x)), rules


def rows_in_order(book):
    """Which of tied rows comes first is a free choice, so both programs are given the same."""
    order = Ladder.of(book, "x").rows
    assert sorted(order) == list(np.flatnonzero(book.probabilities))
    assert np.all(np.diff(book["x"][order]) >= 0)
    return order


CASES = {
    "es down": [sl.ES("x", 0.8, by=-0.3)],
    "var and es": [sl.VaR("x", 0.7, by=0.4), sl.ES("x", 0.7, by=0.1)],
    "two tails": [sl.ES("x", 0.5, by=0.2), sl.ES("x", 0.9, by=-0.1), sl.Mean("x", by=0.3)],
    "repeated": [sl.Mean("x", by=0.1), sl.Mean("x", by=0.1), sl.ES("x", 0.9, at_most=9)],
    "bounds": [sl.VaR("x", 0.3, at_least=5), sl.ES("x", 0.8, at_least=1, at_most=7.5)],
    "hazards": [sl.DistortedMean("x", ProportionalHazards(0.5), by=0.2), sl.Mean("x", by=0)],
    "range": [sl.DistortedMean("x", RangeVaR(0.4, 0.7), by=0.25), sl.SD("x", by=-0.2)],
    "sd and es": [sl.SD("x", at_most=2), sl.ES("x", 0.8, to=8), sl.Mean("x", to=4.5)],
    "utility": [sl.ES("x", 0.8, by=0.2), sl.ExpectedUtility("x", 4, at_least=-9)],
    "log utility": [sl.ExpectedUtility("x", 30, wealth=30, by=0), sl.ES("x", 0.9, by=0.5)],
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", CASES)
def test_it_is_as_near_as_cvxpy_finds(name, seed):
    book, views = small_book(seed), CASES[name]
    hit = sl.stress(book, *views, **W)
    order = rows_in_order(book)
    y, distance, rules = in_cvxpy(book, views, order)
    least = cp.Problem(cp.Minimize(distance), rules).solve(cp.CLARABEL)
    assert hit.divergence == pytest.approx(least, rel=1e-6)
    assert hit["x"][order] == pytest.approx(y.value, abs=2e-3)
    for view in views:
        low, high = view.interval(statistic(book, view))
        assert low - 1e-8 <= statistic(hit, view) <= high + 1e-8


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("views", [[], [sl.Mean("x", by=0)], [sl.ES("x", 0.95, by=0.05)]])
def test_a_worst_var_is_as_bad_as_cvxpy_finds(views, direction, seed):
    book, options = small_book(seed), {"measure": "value_at_risk", "level": 0.7, **W}
    hit = sl.worst_case(book, "x", *views, budget=0.5, direction=direction, **options)
    order = rows_in_order(book)
    y, distance, rules = in_cvxpy(book, views, order)
    var = figure_in_cvxpy(sl.VaR("x", 0.7, by=0), y, book.probabilities[order], 0)
    aim = cp.Maximize(var) if direction == "up" else cp.Minimize(var)
    worst = cp.Problem(aim, [*rules, distance <= 0.5]).solve(cp.CLARABEL)
    assert hit.value_at_risk("x", 0.7) == pytest.approx(worst, rel=1e-6)


def test_a_lower_utility_moves_each_loss_in_proportion_to_its_marginal_utility():
    hit = sl.stress(GAMMA, sl.ExpectedUtility("x", 10, by=-0.05), **W)
    assert np.mean(np.expm1(hit["x"] / 10)) == pytest.approx(
        1.05 * np.expm1(GAMMA["x"] / 10).mean()
    )
    ratios = (hit["x"] - GAMMA["x"]) / np.exp(hit["x"] / 10)
    assert ratios == pytest.approx(ratios[0]) and "smooth move" in hit.cautions[0]


@pytest.mark.parametrize("view", [sl.ES("x", 0.8, by=-0.2), sl.SD("x", by=0.3)])
def test_a_multiplier_is_the_slope_of_the_distance(view):
    def distance(step):
        target = view.interval(statistic(GAMMA, view))[0] + step
        return sl.stress(GAMMA, view.bounded(target, target), sl.VaR("x", 0.5, by=0.2), **W)

    slope = (distance(1e-5).divergence - distance(-1e-5).divergence) / 2e-5
    assert distance(0).outcomes[0].multiplier == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize(("scale", "offset"), [(1e9, 0), (1e-9, 0), (1, 1e6)])
def test_the_unit_has_no_say(scale, offset):
    def moves(book, size):
        views = sl.ES("x", 0.9, plus=-size), sl.SD("x", by=0.1)
        return (sl.stress(book, *views, **W)["x"] - book["x"]) / size

    other = sl.Scenarios({"x": scale * GAMMA["x"] + offset})
    assert moves(other, 0.2 * scale) == pytest.approx(moves(GAMMA, 0.2), abs=1e-6)


def test_the_parts_share_a_move_as_they_made_the_year_bad_or_good():
    parts = {"a": [0, 0, 0, 8, 1], "b": [1, 4, 3, 0, 8], "premium": [-5] * 5}
    book = sl.Scenarios(parts).derive({"total": list(parts)})
    hit = sl.stress(book, sl.Mean("total", plus=6), **W)
    # The medians are 0 and 3. The third year is at both, and is shared by the SDs.
    by_sd = 6 * book.sd("a") / (book.sd("a") + book.sd("b"))
    assert hit["a"] - book["a"] == pytest.approx([0, 0, by_sd, 6, 1], abs=1e-9)
    assert hit["b"] - book["b"] == pytest.approx([6, 6, 6 - by_sd, 0, 5], abs=1e-9)
    assert hit["premium"].tolist() == [-5] * 5 and not hit.cautions
    assert sl.stress(book, sl.Mean("a", plus=1), **W)["total"] == pytest.approx(book["total"] + 1)
    lower = sl.stress(book, sl.Mean("total", plus=-2), **W)
    assert 'now negative in "a", "b"' in lower.cautions[0]


def test_a_var_that_the_edge_of_a_raised_tail_cuts_is_weak_and_spans_the_jump():
    book = quantiles(stats.gamma(2), 19_999)
    hit, was = sl.stress(book, sl.ES("x", 0.995, plus=5), **W), book.value_at_risk("x", 0.995)
    row = sl.estimates.estimates(hit, ["x"], [0.995]).iloc[2]
    assert row["status"] == "weak" and row["lower"] < was < was + 5 < row["upper"]
    assert "now jump from" in hit.cautions[0]
    between = sl.stress(GAMMA, sl.ES("x", 0.9, plus=5), **W)
    assert between.value_at_risk("x", 0.9) == GAMMA.value_at_risk("x", 0.9) and not between.cautions


def test_a_distortion_whose_weights_have_no_mean_square_is_cautioned():
    steep, mild = (
        sl.stress(NORMAL, sl.DistortedMean("x", ProportionalHazards(r), plus=1), **W)
        for r in (0.5, 0.8)
    )
    assert "largest scenario alone" in steep.cautions[0] and steep.distance().status == "weak"
    assert not mild.cautions


def test_ties_are_parted_where_only_that_can_raise_an_sd():
    book = sl.Scenarios({"x": [0] * 990 + [100] * 10})
    hit = sl.stress(book, sl.SD("x", by=0.5), sl.ES("x", 0.99, by=0), **W)
    # The mean and the tail stay, so all that the variance gains is distance.
    assert hit.divergence == pytest.approx(math.sqrt(1.25 * 99), rel=1e-4)
    assert (hit.mean("x"), hit.sd("x")) == pytest.approx((1, 1.5 * math.sqrt(99)))
    constant = sl.stress(sl.Scenarios({"x": [7] * 50}), sl.SD("x", to=1), **W)
    assert (constant.sd("x"), constant.divergence) == pytest.approx((1, 1), rel=1e-4)


def test_a_mean_that_an_sd_holds_cannot_be_pushed():
    with pytest.raises(sl.InvalidInput, match="holds the mean in place"):
        sl.worst_case(GAMMA, "x", sl.SD("x", at_most=99), budget=1, **W)
    assert "cannot be pushed" in sl.worst_case(GAMMA, "x", sl.SD("x", by=0), budget=1).cautions[0]


def test_it_chains_with_stresses_and_is_pickled():
    tail = sl.stress(GAMMA, sl.Mean("x", by=0.1))
    hit = sl.stress(tail, sl.ES("x", 0.9, by=0.5), **W)
    assert hit.expected_shortfall("x", 0.9) == pytest.approx(
        1.5 * tail.expected_shortfall("x", 0.9)
    )
    assert sl.stress(hit, sl.Mean("x", to=4)).mean("x") == pytest.approx(4)
    plain = sl.stress(GAMMA, sl.ES("x", 0.9, by=0.5), **W)
    assert pickle.loads(pickle.dumps(plain))["x"].tolist() == plain["x"].tolist()


def test_views_that_hold_already_move_nothing():
    hit = sl.stress(GAMMA, sl.ES("x", 0.9, at_least=1), sl.Mean("x", by=0), **W)
    assert hit.divergence == 0 and hit["x"].tolist() == GAMMA["x"].tolist()
    assert not hit.outcomes[0].binding


@pytest.mark.parametrize(
    ("views", "named", "reachable"),
    [
        ([sl.VaR("x", 0.9, to=3), sl.ES("x", 0.9, to=2)], "90% ES", (3, math.inf)),
        (
            [sl.ES("x", 0.9, to=2), sl.Mean("x", to=1), sl.VaR("x", 0.9, to=3)],
            "VaR",
            (-math.inf, 2),
        ),
        # With a mean of 0 and an SD of 1, an ES is at most √(level / (1 − level)).
        ([sl.SD("x", to=1), sl.ES("x", 0.9, to=4)], "90% ES", (None, 3)),
        ([sl.SD("x", by=-2)], "SD", (0, math.inf)),
        ([sl.ExpectedUtility("x", 2, to=3)], "utility", (None, 2)),
    ],
)
def test_views_that_no_distribution_meets_are_named_with_their_range(views, named, reachable):
    with pytest.raises(sl.InfeasibleStress, match=f'{named} of "x" can only') as caught:
        sl.stress(NORMAL, *views, **W)
    for found, expected in zip(caught.value.reachable, reachable, strict=True):
        assert expected is None or found == pytest.approx(expected, abs=1e-3)
    assert len(caught.value.views) == min(len(views), 2)


def test_the_range_is_the_one_that_cvxpy_finds():
    book, views = (
        small_book(2),
        [sl.DistortedMean("x", RangeVaR(0.4, 0.7), by=0.5), sl.SD("x", to=0.5)],
    )
    with pytest.raises(sl.InfeasibleStress, match="holds the mean in place") as caught:
        sl.stress(book, *views, **W)
    order = rows_in_order(book)
    y, _, rules = in_cvxpy(book, [views[0], sl.Mean("x", by=0)], order)
    sd = figure_in_cvxpy(views[1], y, book.probabilities[order], book.mean("x"))
    least = cp.Problem(cp.Minimize(sd), rules).solve(cp.CLARABEL)
    assert caught.value.reachable == pytest.approx((least, math.inf), rel=1e-4)


def test_a_spread_that_only_the_best_years_could_give_is_not_called_impossible():
    views = sl.SD("x", by=1), sl.DistortedMean("x", Wang(0.5), by=-0.1)
    with pytest.raises(sl.InfeasibleStress, match=r"more spread.*SD of .x. can only lie") as caught:
        sl.stress(small_book(0), *views, **W)
    inside = views[0].bounded(*[np.mean(caught.value.reachable)] * 2)
    assert sl.stress(small_book(0), inside, views[1], **W).sd("x") == pytest.approx(inside.at_most)


def test_views_that_cost_more_than_the_budget_say_how_much():
    with pytest.raises(sl.InfeasibleStress, match="distance of 2, which is more"):
        sl.worst_case(GAMMA, "x", sl.Mean("x", plus=2), budget=1, **W)


@pytest.mark.parametrize(
    ("views", "options", "message"),
    [
        ([sl.Mean("x", by=1), sl.Mean("y", by=1)], {}, "moves one variable"),
        ([sl.Mean("x + y", by=1)], {}, "is an expression"),
        ([sl.Probability("x > 1", to=0.5)], {}, "Use a VaR"),
        ([sl.Skewness("x", to=1)], {}, "takes no view on the skewness"),
        ([sl.Mean("x", by=1, confidence=0.5)], {}, "has a confidence"),
        ([sl.Mean("x", by=1, at=0.5)], {}, "no time"),
        ([sl.Mean("x", by=1)], {"floor": 0.1}, "no floor"),
        ([sl.ExpectedUtility("x", 3, wealth=5, by=0.1)], {}, "under 5. Raise its `wealth`"),
        ([[sl.Mean("x", by=1)]], {}, "not a view"),
    ],
)
def test_bad_input_is_named(views, options, message):
    with pytest.raises(sl.InvalidInput, match=message):
        sl.stress(GAMMA.with_columns({"y": "2 * x"}), *views, **options, **W)


def test_a_distortion_or_another_measure_needs_this_distance():
    with pytest.raises(sl.InvalidInput, match='needs the divergence "wasserstein"'):
        sl.stress(GAMMA, sl.DistortedMean("x", Wang(0.5), by=0.1))
    with pytest.raises(sl.InvalidInput, match='needs the divergence "wasserstein"'):
        sl.worst_case(GAMMA, "x", budget=1, measure="value_at_risk", level=0.9)
    with pytest.raises(sl.InvalidInput, match="needs a `level`"):
        sl.worst_case(GAMMA, "x", budget=1, measure="value_at_risk", **W)
