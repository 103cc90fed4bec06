"""Pools and confidences, whose probabilities can be written down."""

import numpy as np
import pytest

import stresslib as sl
from stresslib.estimates import estimates, influence
from stresslib.portable import from_arrays, to_arrays

RNG = np.random.default_rng(1)
DATA = {"a": RNG.normal(10, 2, 3000), "b": RNG.gamma(9, 1, 3000)}
BOOK = sl.Scenarios(DATA)
A, B = sl.Mean("a", by=0.1), sl.SD("b", by=0.1)
FIRST, SECOND = sl.stress(BOOK, A), sl.stress(BOOK, B)


def test_a_pool_is_the_mixture_and_the_book_has_what_the_weights_leave():
    p, q, r = (one.probabilities for one in (BOOK, FIRST, SECOND))
    pools = {
        (0, 0.7, 0.3): sl.pool([FIRST, SECOND], weights=[0.7, 0.3]),
        (0, 0.5, 0.5): sl.pool([FIRST, SECOND]),
        (0.2, 0.5, 0.3): sl.pool([FIRST, SECOND], [0.5, 0.3]),
        (0.4, 0.6, 0): sl.pool([BOOK, FIRST], [0.4, 0.6]),
    }
    for shares, pooled in pools.items():
        assert pooled.probabilities == pytest.approx(np.array(shares) @ [p, q, r])
        assert pooled.baseline is BOOK


def test_a_geometric_pool_of_two_tilts_is_the_tilt_by_their_mean():
    tilts = [sl.reweight(BOOK, f"exp({theta} * a)") for theta in (0.1, 0.5)]
    expected = np.exp(0.2 * DATA["a"])
    pooled = sl.pool(tilts, [0.75, 0.25], method="geometric")
    assert pooled.probabilities == pytest.approx(expected / expected.sum())


def test_views_hold_together_by_the_order_of_their_confidence():
    mixed = sl.stress(
        BOOK, sl.Mean("a", by=0.1, confidence=0.8), sl.SD("b", by=0.1, confidence=0.3)
    )
    layers = [one.probabilities for one in (BOOK, FIRST, sl.stress(BOOK, A, B))]
    assert mixed.probabilities == pytest.approx(np.array([0.2, 0.5, 0.3]) @ layers)
    outcome = mixed.outcomes[0]
    assert (outcome.asked, outcome.achieved) == pytest.approx(
        np.array([1.1, 1.08]) * DATA["a"].mean()
    )
    assert not outcome.binding and not mixed.imposes("a", "mean")


def test_a_certain_view_is_still_imposed_beside_a_doubtful_one():
    mixed = sl.stress(BOOK, sl.VaR("a", 0.9, to=13), sl.Mean("b", by=0.1, confidence=0.5))
    row = estimates(mixed, ["a"], [0.9]).set_index("measure").loc["value_at_risk"]
    assert (row["status"], row["std_error"]) == ("imposed", 0)
    assert row["value"] == DATA["a"][DATA["a"] <= 13].max()


def higher_moments(book):
    return sl.stress(
        book, sl.Kurtosis("b", plus=0.5), sl.Mean("b", by=0.03), sl.Skewness("a", to=0.2)
    )


def pool_of(method):
    def pooled(book):
        ranked = sl.mechanisms.marginal(book, "b", theta=0.1)
        return sl.pool([sl.stress(book, A), ranked], [0.5, 0.3], method=method)

    return pooled


@pytest.mark.parametrize(
    "stressed",
    [
        pool_of("linear"),
        pool_of("geometric"),
        lambda book: sl.stress(book, sl.Mean("a", to=11, confidence=0.6), B),
        higher_moments,
        lambda book: sl.stress(book, sl.ExpectedUtility("b", 30, by=-0.05)),
    ],
)
def test_an_influence_is_the_derivative_in_the_rows_probabilities(stressed):
    direction = np.sin(DATA["b"]) + np.tanh(DATA["a"] - 10) + (DATA["b"] > 12)

    def nudged(step):
        weights = 1 + step * direction
        return sl.Scenarios(DATA, weights / weights.sum())

    more, less = (stressed(nudged(step)).mean("b * a") for step in (1e-4, -1e-4))
    rows = influence(stressed(nudged(1e-9)), "b * a")
    assert rows @ direction == pytest.approx((more - less) / 2e-4, rel=2e-3)


def test_a_pool_is_as_weak_as_its_weakest_stress_even_when_read_back():
    book = sl.Scenarios({"x": np.random.default_rng(4).lognormal(0, 1, 20_000)})
    weak = sl.stress(book, sl.SD("x", by=-0.1))
    assert weak.is_poorly_fitted
    pooled = from_arrays(book, to_arrays(sl.pool([weak, book])))
    assert pooled.is_poorly_fitted and "in doubt" in pooled.cautions[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sl.pool([FIRST, SECOND], [70, 30]), "add up to 100"),
        (lambda: sl.pool([FIRST, SECOND], [1]), "2 weights"),
        (lambda: sl.pool([FIRST, SECOND], [1.2, -0.2]), "A weight"),
        (lambda: sl.pool([FIRST, sl.stress(sl.Scenarios(DATA), A)]), "different books"),
        (lambda: sl.pool([FIRST, sl.shock(BOOK, sl.Add("a", 1))]), "A shock cannot"),
        (lambda: sl.pool(FIRST), "a list of stresses"),
        (lambda: sl.pool([FIRST, SECOND], {0: 0.7, 1: 0.3}), "2 weights"),
        (lambda: sl.pool({"a": FIRST}), "a list of stresses"),
        (lambda: sl.pool([]), "a list of stresses"),
        (lambda: sl.Mean("a", by=0.1, confidence=60), "Write 60% as 0.6"),
        (lambda: sl.worst_case(BOOK, "b", sl.Mean("a", by=0, confidence=0.5), budget=1), "confid"),
        (
            lambda: sl.mechanisms.marginal(BOOK, "a", target=sl.Mean("a", by=1, confidence=0.5)),
            "conf",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(sl.InvalidInput, match=message):
        make()


def test_stresses_that_rule_out_each_other_have_no_geometric_pool():
    halves = [sl.reweight(BOOK, event) for event in ("a > 10", "a <= 10")]
    with pytest.raises(sl.InfeasibleStress, match="Pool them linearly"):
        sl.pool(halves, method="geometric")
