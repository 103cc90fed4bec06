"""Distortion risk measures against closed forms, and their errors against fresh samples."""

import math
import pickle

import numpy as np
import pydantic
import pytest
import scipy

import stresslib as sl
from data_contracts.analyses._distortions import DistortionSpec
from stresslib.distortions import (
    DualPower,
    ExpectedShortfall,
    OwnDistortion,
    PiecewiseLinear,
    ProportionalHazards,
    RangeVaR,
    Wang,
)
from stresslib.estimates import distorted_means

CONCAVE = [
    ProportionalHazards(0.7),
    Wang(0.5),
    DualPower(3),
    ExpectedShortfall(0.9),
    RangeVaR(0.9, 1),
    PiecewiseLinear([(0.01, 0.1), (0.1, 0.4)]),
    OwnDistortion(np.sqrt),
]
OTHERS = [RangeVaR(0.9, 0.99), PiecewiseLinear([(0.5, 0.2)]), OwnDistortion(np.square)]
every = pytest.mark.parametrize("g", CONCAVE + OTHERS, ids=lambda g: g.describe())


def on_grid(law, low, high):
    edges = np.linspace(low, high, 100_001)
    return sl.Scenarios({"x": (edges[1:] + edges[:-1]) / 2}, -np.diff(law.sf(edges)))


@pytest.mark.parametrize(
    ("g", "exact"),
    [
        (ProportionalHazards(0.5), 2),
        (ProportionalHazards(0.1), 10),
        (DualPower(3), 1 + 1 / 2 + 1 / 3),
        (ExpectedShortfall(0.99), 1 + math.log(100)),
        (RangeVaR(0.9, 0.99), (0.1 * (1 + math.log(10)) - 0.01 * (1 + math.log(100))) / 0.09),
        (OwnDistortion(lambda s: s * (1 - np.log(s))), 2),
    ],
)
def test_measures_of_the_unit_exponential_even_where_the_tail_is_below_rounding(g, exact):
    book = on_grid(scipy.stats.expon(), 0, 200)
    assert book.distorted_mean("x", g) == pytest.approx(exact, rel=1e-6)


def test_wang_s_transform_of_a_normal_adds_its_shift_in_standard_deviations():
    book = on_grid(scipy.stats.norm(10, 3), -20, 50)
    assert book.distorted_mean("x", Wang(1.5)) == pytest.approx(14.5, rel=1e-7)


@every
def test_on_whole_numbers_with_ties_and_weights_it_is_the_sum_of_g_of_the_survival(g):
    rng = np.random.default_rng(1)
    x, p = rng.poisson(3, 500), rng.exponential(size=500) * (rng.random(500) < 0.8)
    exact = g([p[x > k].sum() / p.sum() for k in range(x.max())]).sum()
    assert sl.Scenarios({"x": x}, p).distorted_mean("x", g) == pytest.approx(exact, rel=1e-12)


@every
def test_it_is_a_value_that_runs_from_zero_to_one_and_knows_its_shape(g):
    assert g([0, 1]).tolist() == [0, 1] and g(np.zeros((2, 3))).shape == (2, 3)
    assert {pickle.loads(pickle.dumps(g))} == {g}
    assert g.is_concave == (g in CONCAVE)
    assert sl.Scenarios({"x": [0.1] * 7}).distorted_mean("x", g) == 0.1
    with pytest.raises(AttributeError):
        g.level = 0.5


def test_a_probability_lost_in_the_sum_still_gets_its_slope_and_an_impossible_one_nothing():
    weights = ProportionalHazards(0.5).weights([0, 0.75, 1e-20, 0.25, 0])
    assert weights == pytest.approx([0, 0.5, 1e-20, 0.5, 0], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ProportionalHazards(2), "at most 1, not 2. For a risk aversion index"),
        (lambda: Wang(-1), "at least 0"),
        (lambda: DualPower(0.5), "at least 1"),
        (lambda: ExpectedShortfall(99), "write 0.99"),
        (lambda: RangeVaR(0.99, 0.9), "above 0.99"),
        (lambda: PiecewiseLinear([(0.1, 0.5), (0.2, 0.4)]), "falls from 0.5 at s = 0.1 to 0.4"),
        (lambda: PiecewiseLinear([(0.2, 0.5), (0.1, 0.6)]), "point 2 must be a number above 0.2"),
        (lambda: PiecewiseLinear([(0.1, 1.5)]), "is 1.5 at s = 0.1"),
        (lambda: PiecewiseLinear([0.1, 0.5]), "pairs"),
        (lambda: OwnDistortion(lambda s: 1 - s), "is 1 at s = 0. A distortion must go from 0"),
        (lambda: OwnDistortion(lambda s: s / 2), "is 0.5 at s = 1"),
        (
            lambda: OwnDistortion(lambda s: np.where(abs(s - 0.5) < 0.1, 0.1, s)),
            "to 0.1 at s = 0.4",
        ),
        (lambda: OwnDistortion(lambda s: np.where(s == 0.5, np.nan, s)), "is nan at s = 0.5"),
        (lambda: OwnDistortion(math.sqrt), "numpy's functions"),
        (lambda: Wang(1)([0.5, 1.5]), "not 1.5"),
        (lambda: Wang(1).weights([0.5, 0.9, 1]), "For cumulative ones"),
        (lambda: sl.Scenarios({"x": [1]}).distorted_mean("x", np.sqrt), "OwnDistortion"),
    ],
)
def test_bad_input_is_told_where_and_why(make, words):
    with pytest.raises(sl.InvalidInput, match=words):
        make()


def test_a_fall_between_the_points_of_the_grid_is_caught_where_it_is_used():
    g = OwnDistortion(lambda s: np.where(abs(s - 1 / 7) < 1e-9, 0.9, s))
    with pytest.raises(sl.InvalidInput, match=r"falls from 0\.9 at s = 0\.1429 "):
        sl.Scenarios({"x": range(7)}).distorted_mean("x", g)


def test_the_errors_of_the_mean_and_of_the_es_are_those_that_they_have_as_such():
    book = sl.Scenarios({"x": np.random.default_rng(1).exponential(size=20_000)})
    for one in (book, sl.stress(book, sl.Mean("x", by=0.1)), sl.shock(book, sl.Spread("x", 2))):
        plain = sl.estimates.estimates(one, levels=[0.95]).set_index("measure")["std_error"]
        for g, name in ((Wang(0), "mean"), (ExpectedShortfall(0.95), "expected_shortfall")):
            error = distorted_means(one, g)["std_error"][0]
            assert error == pytest.approx(plain[name], rel=2e-3, abs=1e-12)


def test_the_error_of_proportional_hazards_on_an_exponential_has_its_closed_form():
    # The terms are r / (1 − r) × S^(r − 1), whose variance is 1 / (2r − 1).
    size, r = 100_000, 0.85
    book = sl.Scenarios({"x": -np.log((np.arange(size) + 0.5) / size)})
    error = distorted_means(book, ProportionalHazards(r))["std_error"][0]
    assert error == pytest.approx(1 / math.sqrt((2 * r - 1) * size), rel=0.005)


def test_a_step_gets_the_error_of_a_quantile():
    size = 100_000
    book = sl.Scenarios({"x": -np.log((np.arange(size) + 0.5) / size)})
    found = distorted_means(book, OwnDistortion(lambda s: s > 0.05)).iloc[0]
    assert found["std_error"] == pytest.approx(math.sqrt(0.95 / 0.05 / size), rel=0.02)


def test_a_change_under_a_shock_is_paired():
    book = sl.Scenarios({"x": np.random.default_rng(1).exponential(size=2_000)})
    found = distorted_means(sl.shock(book, sl.Add("x", 3)), Wang(0.5), change=True).iloc[0]
    assert (found["value"], found["std_error"]) == (pytest.approx(3), 0)


def test_a_measure_that_leans_on_the_far_tail_is_weak():
    book = sl.Scenarios({"x": np.random.default_rng(1).lognormal(size=10_000)})
    measures = [DualPower(5), RangeVaR(0.9, 0.99), ProportionalHazards(0.5), RangeVaR(0.999, 1)]
    statuses = [distorted_means(book, g)["status"][0] for g in measures]
    assert statuses == ["ok", "ok", "weak", "weak"]


@pytest.mark.parametrize(
    ("keys", "g"),
    [
        ({"proportional_hazards": 0.5}, ProportionalHazards(0.5)),
        ({"wang": 0}, Wang(0)),
        ({"dual_power": 3}, DualPower(3)),
        ({"expected_shortfall": 0.9}, ExpectedShortfall(0.9)),
        ({"range_var": [0.9, 0.99]}, RangeVaR(0.9, 0.99)),
        ({"points": [[0.1, 1]]}, ExpectedShortfall(0.9)),
        ({"formula": "1 - (1 - s) ** 3"}, DualPower(3)),
    ],
)
def test_a_plan_names_each_family(keys, g):
    made, s = DistortionSpec(**keys).distortion(), np.linspace(0, 1, 101)
    assert made(s) == pytest.approx(g(s), abs=1e-12)
    assert pickle.loads(pickle.dumps(made)) == made


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "exactly one of"),
        ({"wang": 1, "dual_power": 2}, "exactly one of"),
        ({"formula": "sqrt(u)"}, 'not in "u"'),
        ({"formula": "2 * s"}, "is 2 at s = 1"),
    ],
)
def test_a_plan_s_bad_distortion_is_refused(keys, words):
    with pytest.raises(pydantic.ValidationError, match=words):
        DistortionSpec(**keys)
