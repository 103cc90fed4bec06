import pickle

import numpy as np
import pytest

import stresslib as sl
from stresslib.solver.dual import Dual

TEN = sl.Scenarios({"x": range(10), "y": [3, 1, 4, 1, 5, 9, 2, 6, 5, 3]})


def refusal(book, *views, **options):
    with pytest.raises(sl.InfeasibleStress) as caught:
        sl.stress(book, *views, **options)
    return caught.value


@pytest.mark.parametrize(
    ("view", "floor", "reachable"),
    [
        (sl.Mean("x", at_least=9.5), 0, (0, 9)),
        (sl.Mean("x", to=9 + 1e-8), 0, (0, 9)),
        (sl.Mean("x", to=8), 0.5, (2.25, 6.75)),
        (sl.Mean("0 * x + 2", to=3), 0, (2, 2)),
        (sl.VaR("x", 0.9, by=0.5), 0, (0, 9)),
        (sl.VaR("x", 0.9, to=-1), 0, (0, 9)),
        (sl.VaR("x", 0.9, to=2), 0.5, (7, 9)),
        (sl.ES("x", 0.5, to=10), 0, (0, 9)),
        (sl.ES("x", 0.5, at_most=-1), 0, (0, 9)),
        (sl.ES("x", 0.5, to=1), 0.5, (4.5, 9)),
        (sl.Probability("x > 20", to=0.1), 0, (0, 0)),
        (sl.SD("x", to=5), 0, (0.5, 4.5)),
        (sl.SD("x", by=-2), 0, (0.5, 4.5)),
    ],
    ids=repr,
)
def test_a_target_out_of_reach_gives_the_range_that_can_be_reached(view, floor, reachable):
    error = refusal(TEN, view, floor=floor)
    assert error.views == (view,)
    assert error.reachable == pytest.approx(reachable)
    assert view.subject in str(error)


def test_the_message_gives_the_target_the_range_and_the_way_out(credit):
    message = str(refusal(credit, sl.VaR("L", 0.995, by=0.8)))
    for words in ("99.5% VaR", "is 5,244.", "100,000", "and 4,635 ", "+59.12%", "simulate more"):
        assert words in message


@pytest.mark.slow
@pytest.mark.parametrize("divergence", ["kl", "chi2", "hellinger", sl.Lp(3)], ids=str)
@pytest.mark.parametrize(
    ("views", "reachable"),
    [
        ([sl.Mean("x", to=5), sl.Mean("x", to=6)], (5, 5)),
        ([sl.Mean("x", at_least=6), sl.Mean("2 * x", at_most=11)], (12, 18)),
        ([sl.Probability("x > 6", to=0.5), sl.Probability("x > 3", to=0.4)], (0.5, 1)),
        ([sl.VaR("x", 0.5, to=6), sl.ES("x", 0.5, to=6.5)], (7, 9)),
        ([sl.VaR("x", 0.5, to=6), sl.VaR("x", 0.9, to=3)], (7, 9)),
        ([sl.Mean("x", to=6), sl.ES("x", 0.5, to=5)], (2.5, 5)),
        ([sl.Mean("x", to=8), sl.SD("x", to=4)], (0, 8**0.5)),
    ],
    ids=repr,
)
def test_only_the_views_that_conflict_are_named(views, reachable, divergence):
    innocent = sl.Mean("y", at_least=1)
    error = refusal(TEN, views[0], innocent, views[1], divergence=divergence)
    assert error.views == tuple(views)
    assert error.reachable == pytest.approx(reachable, abs=1e-6)
    assert all(view.describe() in str(error) for view in views)
    assert innocent.subject not in str(error)


@pytest.mark.slow
def test_two_es_views_that_conflict():
    error = refusal(TEN, sl.ES("x", 0.5, to=7.5), sl.ES("x", 0.9, to=7))
    # A top half with mean 7.5 is at its flattest on 7 and 8, and its top fifth is then all 8.
    assert error.reachable == pytest.approx((8, 9), abs=1e-3)


def test_parts_that_do_not_add_up_to_their_total_conflict_at_any_size():
    rng = np.random.default_rng(0)
    a, b = rng.lognormal(25, 1, (2, 20_000))
    book = sl.Scenarios({"a": a, "b": b, "total": a + b})
    views = [sl.Mean("a", by=0.1), sl.Mean("b", by=0.1), sl.Mean("total", by=0.100001)]
    error = refusal(book, *views)
    assert error.views == tuple(views) and "can only be" in str(error)
    assert pickle.loads(pickle.dumps(error)).reachable == error.reachable


def test_a_divergence_that_forbids_zero_weights_says_so():
    assert "does not allow" in str(refusal(TEN, sl.Mean("x", to=9), divergence=sl.Alpha(0)))


def test_a_stall_on_a_feasible_problem_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(Dual, "step", lambda self: False)
    with pytest.raises(sl.SolverFailure):
        sl.stress(TEN, sl.Mean("x", to=6), sl.Mean("y", to=4))
    with pytest.raises(sl.InfeasibleStress):
        sl.stress(TEN, sl.Mean("x", to=8.9), sl.Mean("y", to=8))


def test_weights_that_miss_a_view_are_never_returned(monkeypatch):
    monkeypatch.setattr(Dual, "run", lambda self, **_: self.step())
    with pytest.raises(sl.SolverFailure, match="not within"):
        sl.stress(TEN, sl.Mean("x", to=8))
