"""Add, Scale, Spread, Replace and following, against the same arithmetic in NumPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stresslib as sl

RESERVES = ("DE_Reserve", "FR_Reserve")


def test_add_is_shared_by_standard_deviations_or_else_equally(firm, raw):
    hit = sl.shock(firm, sl.Add("Reserve", 180))
    for x in RESERVES:
        assert_allclose(hit[x] - raw[x], 180 * raw[x].std() / sum(raw[y].std() for y in RESERVES))
    assert_allclose(hit["total"], raw["total"] + 180)
    assert (hit.shift("total"), hit.shift("Market")) == (180, 0)
    still = sl.Scenarios({"a": [0.1, 0.1], "b": [7, 7]}).derive({"total": ["a", "b"]})
    assert sl.shock(still, sl.Add("total", 4))["b"].tolist() == [9, 9]


def test_scale_and_spread_act_on_each_part_in_the_order_given(firm, raw):
    hit = sl.shock(firm, sl.Add("DE_Reserve", 5), sl.Scale("Reserve", 2), sl.Spread("FR", 1.5))
    assert_allclose(hit["DE_Reserve"], 2 * (raw["DE_Reserve"] + 5))
    assert_allclose(hit["FR_Reserve"], 3 * raw["FR_Reserve"] - raw["FR_Reserve"].mean())
    assert_allclose(hit["total"], hit["DE"] + hit["FR"])
    assert hit.baseline is firm and hit.shift("total") is None


def test_replace_shares_a_sum_s_change_by_its_parts_losses():
    book = sl.Scenarios({"a": [30, -5, 0], "b": [10, 25, 0]}).derive({"total": ["a", "b"]})
    hit = sl.shock(book, sl.Replace("total", "min(total, 16) + 2"))
    assert [hit[x].tolist() for x in hit] == [[13.5, -5, 1], [4.5, 23, 1], [18, 18, 2]]


@pytest.mark.parametrize(
    ("target", "source", "moves"),
    [
        ("Cat", "net", (1, 0, 1)),
        ("basis=gross", "gross", (1, 0, 1)),
        ("basis=ceded", "ceded", (0, 1, -1)),
    ],
)
def test_gross_less_ceded_stays_net(target, source, moves, firm, raw):
    hit, move = sl.shock(firm, sl.Scale(target, 1.25)), 0.25 * raw[f"DE_Cat_{source}"]
    for basis, sign in zip(("gross", "ceded", "net"), moves, strict=True):
        assert_allclose(hit[f"DE_Cat_{basis}"], raw[f"DE_Cat_{basis}"] + sign * move)
    assert_allclose(hit["total"], raw["total"] + moves[2] * move)
    assert any("No treaty responds" in text for text in hit.cautions) == (source == "gross")


def test_followers_move_by_their_least_squares_slopes(firm, raw):
    hit = sl.shock(firm, sl.Add("inflation", 0.01), follow="linear")
    for x in (*RESERVES, "DE_Cat_ceded", "total"):
        assert_allclose(hit[x] - raw[x], 0.01 * np.polyfit(raw["inflation"], raw[x], 1)[0])
    found = sl.shocks.fit(hit, "Reserve")
    reserve = sum(raw[x] for x in RESERVES)
    assert found.r_squared == pytest.approx(np.corrcoef(raw["inflation"], reserve)[0, 1] ** 2)
    assert found.slopes["inflation"].lower < 600 < found.slopes["inflation"].upper
    assert "The fit is poor" in hit.cautions[0]


def test_following_two_shocks_is_a_multiple_regression(firm, raw):
    hit = sl.shock(firm, sl.Add("inflation", 0.01), sl.Scale("Market", 2), follow="linear")
    design = np.column_stack([np.ones(2_000), raw["inflation"], raw["FR_Market"]])
    _, first, second = np.linalg.lstsq(design, raw["DE_Reserve"])[0]
    assert_allclose(hit["DE_Reserve"], raw["DE_Reserve"] + 0.01 * first + second * raw["FR_Market"])


def test_a_curved_or_far_fetched_fit_is_cautioned():
    rate = np.random.default_rng(1).normal(size=2_000)
    book = sl.Scenarios({"rate": rate, "loss": np.exp(rate)})
    said = " ".join(sl.shock(book, sl.Add("rate", 3), follow="linear").cautions)
    assert "straight line" in said and "beyond anything simulated" in said


def test_a_shock_that_reaches_no_total_says_so(firm, raw):
    assert 'does not reach "total"' in sl.shock(firm, sl.Add("inflation", 0.01)).cautions[0]
    assert "declares no sums" in sl.shock(sl.Scenarios(raw), sl.Add("FR_Market", 1)).cautions[0]
    assert sl.shock(firm, sl.Add("Market", 1)).cautions == ()


def test_stresses_and_shocks_chain_both_ways(firm, raw):
    tail = sl.stress(firm, sl.Mean("total", by=0.05))
    hit, q = sl.shock(tail, sl.Spread("total", 2)), tail.probabilities
    assert_array_equal(hit.probabilities, q)
    assert_allclose(hit["total"], 2 * raw["total"] - 1.05 * raw["total"].mean())
    again = sl.stress(sl.shock(firm, sl.Add("DE", 50)), sl.Mean("total", by=0.02))
    assert again.probabilities @ raw["total"] + 50 == pytest.approx(
        1.02 * (raw["total"].mean() + 50)
    )


def test_untouched_columns_are_shared_and_a_chain_can_be_pickled(firm):
    shocks = sl.Spread("DE", 1.2), sl.Reorder(["DE_Reserve", "Cat"], 0.4, rng=1)
    hit = sl.shock(firm, *shocks)
    assert all(hit[x] is firm[x] for x in ("FR_Market", "FR", "inflation"))
    chain = sl.shock(
        sl.stress(hit, sl.VaR("total", 0.9, by=0.03)), sl.Add("FR", 1), follow="linear"
    )
    copy = pickle.loads(pickle.dumps(chain))
    assert sl.estimates.changes(copy, "total").equals(sl.estimates.changes(chain, "total"))


def test_the_summary_and_the_charts_put_the_baseline_beside_the_shock(firm):
    hit = sl.shock(firm, sl.Add("DE", 25))
    assert hit.summary("DE").loc[("DE", "value_at_risk 0.99"), "change"] == pytest.approx(25)
    for chart in (sl.charts.distribution, sl.charts.exceedance):
        assert len(chart(hit, "entity=DE").axes[0].get_legend_handles_labels()[1]) == 2


def test_severities_scale_the_move():
    assert sl.Add("a", 20).times(1.5) == sl.Add("a", 30)
    assert sl.Spread("a", 1.5).times(2) == sl.Spread("a", 2)
    with pytest.raises(sl.InvalidInput, match="to 2 at most"):
        sl.Scale("a", 0.5).times(3)
    with pytest.raises(sl.InvalidInput, match="takes no severities"):
        sl.Reorder(["a", "b"], 0.5).times(2)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda b: sl.shock(b), "Give one or more shocks"),
        (lambda b: sl.shock(b, sl.Mean("total", by=0.1)), "go to stress"),
        (lambda b: sl.shock(b, sl.Add("DE_Reserv", 1)), 'Did you mean "DE_Reserve"'),
        (lambda b: sl.shock(b, sl.Add("DE + FR", 1)), "is an expression"),
        (lambda b: sl.shock(b, sl.Add("entity=FR/basis=ceded", 1)), "would move nothing"),
        (lambda b: sl.shock(b.derive({"x": "2 * DE"}), sl.Add("x", 1)), "cannot be shocked apart"),
        (lambda b: sl.shock(b, sl.Add("DE", 1), follow="cubic"), 'Use one of "linear"'),
        (lambda b: sl.Scale("DE", -0.1), "write 0.9"),
        (lambda b: sl.Add("DE", np.nan), "finite number"),
        (lambda b: sl.Replace("DE", 0), "expression in text"),
        (lambda b: sl.shocks.fit(sl.shock(b, sl.Add("DE", 1)), "FR"), "has a fit"),
    ],
)
def test_a_bad_shock_names_the_remedy(attempt, words, firm):
    with pytest.raises(sl.InvalidInput, match=words):
        attempt(firm)
