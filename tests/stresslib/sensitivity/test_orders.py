import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.sensitivity import stochastic_order


@pytest.fixture(scope="module")
def book():
    """The lognormal of Makam's section 4.4, with mean 150 and SD 35, and an unrelated column."""
    sigma = np.sqrt(np.log1p((35 / 150) ** 2))
    x, other = np.random.default_rng(2).normal(size=(2, 10_000))
    return sl.Scenarios({"x": 150 * np.exp(sigma * x - sigma**2 / 2), "other": other})


def verdicts(table, prefix=""):
    return list(zip(table[f"{prefix}order"], table[f"{prefix}larger"], strict=True))


@pytest.mark.parametrize("divergence", ["kl", "chi2", sl.Alpha(3)], ids=str)
def test_a_higher_mean_is_larger_in_first_order_as_in_proposition_4_4_1(book, divergence):
    up = {n: sl.stress(book, sl.Mean("x", by=n / 100), divergence=divergence) for n in (10, 5)}
    table = stochastic_order(up, "x")
    assert verdicts(table) == verdicts(table, "clear_")
    assert verdicts(table) == [("first_order", name) for name in ("10", "5", "10")]
    assert table["crossings"].tolist() == [0, 0, 0]


@pytest.mark.parametrize("other", ["kl", "hellinger", sl.Alpha(1.5)], ids=str)
def test_chi_squared_is_smaller_in_convex_order_as_in_proposition_4_4_2(book, other):
    pair = [sl.stress(book, sl.Mean("x", by=0.05), divergence=one) for one in (other, "chi2")]
    found = stochastic_order(pair, "x").loc["Stress 1", "Stress 2"]
    assert (found["order"], found["larger"], found["crossings"]) == ("convex", "Stress 1", 1)
    assert found["clear_order"] == "convex"


@pytest.mark.parametrize(
    ("shift", "factor", "order"),
    [(0, 1, "same"), (1, 1, "first_order"), (0, 2, "convex"), (1, 2, "stop_loss"), (-1, 2, "none")],
)
def test_normal_laws_are_ordered_by_their_means_and_sds(shift, factor, order):
    book = sl.Scenarios({"x": stats.norm.ppf((np.arange(5000) + 0.5) / 5000)})
    hit = sl.shock(book, sl.Spread("x", factor), sl.Add("x", shift))
    found = stochastic_order(hit, "x").iloc[0]
    assert found["order"] == found["clear_order"] == order
    if factor > 1:
        # z = shift + factor z there.
        assert found["last_crossing"] == pytest.approx(shift / (1 - factor), abs=0.01)


def test_the_exact_order_is_that_of_its_definition_on_small_tied_tables():
    rng, seen, points = np.random.default_rng(0), set(), np.arange(-1, 5)
    for _ in range(60):
        values, (p, q) = rng.integers(0, 5, 6), rng.integers(1, 4, (2, 6))
        book = sl.Scenarios({"x": values}, probabilities=p)
        gap = q * p.sum() - p * q.sum()
        above = [set(np.sign(f @ gap)) - {0} for f in (values > points[:, None],
                 np.maximum(values - points[:, None], 0))]  # fmt: skip
        expected = "convex" if gap @ values == 0 else "stop_loss"
        expected = "none" if len(above[1]) == 2 else expected
        expected = ["same", "first_order", expected][len(above[0])]
        found = stochastic_order(sl.reweight(book, probabilities=q), "x").iloc[0]
        larger = "" if len(above[1]) != 1 else "Stressed" if 1 in above[1] else "Baseline"
        assert (found["order"], found["larger"]) == (expected, larger)
        seen.add(expected)
    assert seen >= {"first_order", "stop_loss", "none"}


def test_noise_in_an_unrelated_column_is_not_a_clear_order(book):
    found = stochastic_order(sl.stress(book, sl.Mean("x", by=0.1)), "other").iloc[0]
    assert found["crossings"] > 0 and (found["clear_order"], found["clear_larger"]) == ("same", "")


def test_no_order_is_claimed_against_a_tail_that_is_withheld(book):
    piled = sl.stress(book, sl.Mean("x", by=0.6))
    far = sl.stress(book, sl.ES("x", 0.995, plus=1000), divergence="wasserstein")
    assert sl.estimates.estimates(piled, ["x"], [0.995])["status"].iloc[-1] == "withheld"
    assert stochastic_order([piled, far], "x").loc["Stress 1", "Stress 2"]["clear_order"] == "none"


def test_rounding_is_no_difference(book):
    back = sl.shock(book, sl.Scale("x", 1.1), sl.Scale("x", 1 / 1.1))
    assert (back["x"] != book["x"]).any()
    assert verdicts(stochastic_order(back, "x")) == [("same", "")]


def test_what_cannot_be_compared_is_refused(book):
    tail, apart = sl.reweight(book, "x"), sl.Scenarios({"x": book["x"] + 50})
    for given, message in [
        (book, "nothing to be ordered"),
        ([tail] * 7, "from 1 to 6"),
        ({"Baseline": tail}, "is taken"),
        ({"a": tail, "b": "tail"}, '"b" must be a book'),
        ([tail, apart], "different simulations"),
    ]:
        with pytest.raises(sl.InvalidInput, match=message):
            stochastic_order(given, "x")
    assert verdicts(stochastic_order(apart, "x", baseline=book)) == [("first_order", "Stressed")]
