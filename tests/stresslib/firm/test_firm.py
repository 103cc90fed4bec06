"""Own funds through losses, shocks and actions. Expected values are plain NumPy or closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.allocation import Layer, QuotaShare
from stresslib.capital import Basis
from stresslib.firm import Firm, Funding, Loss

N = 40_000
AS_IS = Basis(less_mean=False)


def var(values, level=0.995):
    return np.quantile(values, level, method="inverted_cdf")


def simulate(seed=0, size=N):
    rng = np.random.default_rng(seed)
    rate, storm = rng.normal(size=size), rng.exponential(30, size)
    data = {
        "DE_Reserve": 5 + 40 * rng.normal(size=size) + 10 * rate,
        "FR_Reserve": 2 + 20 * rng.normal(size=size),
        "DE_Cat_gross": 0.75 * storm,
        "DE_Cat_ceded": 0.25 * storm,
        "FR_Cat_gross": 0.25 * storm,
        "FR_Cat_ceded": 0.125 * storm,
        "rate": rate,
    }
    patterns = ["{entity}_{risk}_{basis}", "{entity}_{risk}"]
    return data, storm, sl.Scenarios(data).with_labels(patterns, total="total")


DATA, STORM, BOOK = simulate()
DE, FR = DATA["DE_Reserve"] + 0.5 * STORM, DATA["FR_Reserve"] + 0.125 * STORM


def firm(basis=AS_IS, book=BOOK):
    return Firm(book, "total", own_funds=400, entities={"DE": 280, "entity=fr": 120}, basis=basis)


def funds(one):
    return [one.position(x).own_funds for x in (None, "DE", "FR")]


def test_each_entity_is_covered_by_its_own_funds():
    table = firm().table()
    assert list(table.index) == ["total", "entity=DE", "entity=FR"]
    expected = [400 / var(DE + FR), 280 / var(DE), 120 / var(FR)]
    assert table["coverage_ratio"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("less_mean", [False, True])
def test_a_loss_at_a_return_period_is_the_var_less_the_mean_if_capital_is(less_mean):
    start = firm(Basis(less_mean=less_mean))
    hit = start.after(Loss("risk=Cat", return_period=100))
    storm = var(STORM, 0.99) - less_mean * STORM.mean()
    # Both entities have a fixed share of every storm, so Euler's shares are those.
    assert funds(hit) == pytest.approx([400 - 0.625 * storm, 280 - storm / 2, 120 - storm / 8])
    assert hit.position().requirement == start.position().requirement


def test_an_amount_in_a_node_is_shared_as_normal_theory_says():
    hit = firm(Basis("expected_shortfall", 0.9, False)).after(Loss("Reserve", 105))
    found = hit.lost.of("entity=DE").estimate()
    assert abs(found.value - 105 * 1700 / 2100) < 3 * found.std_error < 2
    assert funds(hit)[0] == 295 == pytest.approx(sum(funds(hit)[1:]))


@pytest.mark.parametrize("x", ["DE", "DE_Reserve", "entity=DE/risk=Cat"])
def test_a_loss_within_one_entity_is_that_entitys(x):
    assert funds(firm().after(Loss(x, 90))) == [310, 190, 120]


def test_a_loss_in_a_derived_sum_is_shared_too():
    book = BOOK.derive({"some": ["DE_Reserve", "entity=FR/risk=Cat"]})
    hit = firm(book=book).after(Loss("some", return_period=50))
    lost = var(DATA["DE_Reserve"] + STORM / 8, 0.98)
    assert 400 - funds(hit)[0] == pytest.approx(lost) == 400 - sum(funds(hit)[1:])
    assert 120 - funds(hit)[2] == pytest.approx(STORM.mean() / 8, rel=0.5)


@pytest.mark.parametrize("less_mean", [False, True])
def test_a_default_loses_its_share_of_the_whole_recovery(less_mean):
    start = firm(Basis(less_mean=less_mean))
    bad, usual = (start.after(Loss("ceded", return_period=t, share=0.4)) for t in (200, None))
    for hit, storm in ((bad, var(STORM)), (usual, STORM.mean())):
        assert funds(hit) == pytest.approx([400 - 0.15 * storm, 280 - storm / 10, 120 - storm / 20])
        assert not hit.cautions


@pytest.mark.parametrize("event", [Loss(amount=50), Loss("rate", 50), Funding(-50)])
def test_an_amount_that_is_no_entitys_withholds_theirs_from_then_on(event):
    later = firm().after(event).after(Funding(10, "DE"))
    assert later.position().own_funds == 360
    entity = later.position("DE")
    assert math.isnan(entity.own_funds) and math.isnan(entity.coverage_ratio)
    assert entity.requirement == pytest.approx(var(DE))


@pytest.mark.parametrize("x", ["risk=Cat/basis=gross", "rate"])
def test_a_loss_that_is_not_net_says_that_no_recovery_is_deducted(x):
    (caution,) = firm().after(Loss(x, return_period=200)).cautions
    assert "no recovery is deducted" in caution


def test_funds_carry_through_shocks_and_stresses_and_fall_with_the_mean():
    hit = firm(Basis()).after(Loss("FR", 30)).after(sl.Add("DE", 20), Funding(5, "DE"))
    last = hit.stressed(sl.Mean("total", plus=3))
    assert funds(hit) == pytest.approx([355, 265, 90])
    assert last.position().own_funds == pytest.approx(352) == last.own_funds()
    assert hit.position().requirement == pytest.approx(var(DE + FR) - (DE + FR).mean())


def test_a_loss_is_read_before_the_shocks_beside_it():
    hit = firm().after(sl.Scale("Cat", 2), Loss("Cat", return_period=200))
    assert hit.lost.group.value == pytest.approx(0.625 * var(STORM))


@pytest.mark.parametrize("less_mean", [False, True])
@pytest.mark.parametrize(
    ("treaty", "recovery"),
    [(QuotaShare(0.3), lambda x: 0.3 * x), (Layer(20, 50), lambda x: np.clip(x - 20, 0, 50))],
)
def test_a_treaty_is_a_shock_whose_expected_recovery_is_charged(treaty, recovery, less_mean):
    ceded = recovery(0.625 * STORM)
    hit = firm(Basis(less_mean=less_mean)).after(treaty.on("risk=Cat"))
    assert hit.book["total"] == pytest.approx(DE + FR - ceded)
    assert hit.book["basis=ceded"] == pytest.approx(0.375 * STORM + ceded)
    assert hit.book["basis=gross"] == pytest.approx(BOOK["basis=gross"])
    charge = 0 if less_mean else ceded.mean()
    assert funds(hit) == pytest.approx([400 - charge, 280 - 0.8 * charge, 120 - 0.2 * charge])


def test_the_error_of_coverage_after_a_loss_is_its_spread_over_simulations():
    found = [
        firm(book=simulate(seed, 8_000)[2]).after(Loss("Reserve", return_period=20)).position("FR")
        for seed in range(1, 81)
    ]
    for name in ("own_funds", "coverage_ratio"):
        errors = [getattr(one, f"{name}_std_error") for one in found]
        spread = np.std([getattr(one, name) for one in found], ddof=1)
        assert np.mean(errors) == pytest.approx(spread, rel=0.25)
    truth = 120 - 2 - stats.norm.ppf(0.95) * 400 / math.sqrt(2100)
    assert np.mean([one.own_funds for one in found]) == pytest.approx(truth, abs=0.3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Firm(BOOK, "total", entities={"IT": 1}), 'entity "IT". Use one of "entity=DE"'),
        (lambda: Firm(BOOK, "total", entities={"Cat": 1}), 'No part belongs to an entity "Cat"'),
        (lambda: Firm(BOOK, "total", entities={"DE": 1, "de": 2}), "own funds twice"),
        (lambda: Firm(sl.Scenarios({"x": [1]}), "x", entities={"DE": 1}), "Label the parts"),
        (lambda: Firm(BOOK, "totl"), 'Did you mean "total"'),
        (lambda: firm().after(sl.Add("DE", 1), sl.Add("rate", 1)), '"rate" does not reach "total"'),
        (lambda: firm().after(sl.Mean("total", by=0.1)), "use firm.stressed"),
        (lambda: firm().after(Funding(5, "risk=Cat")), "No part belongs to an entity"),
        (lambda: firm().after(Loss("Cat", share=0.4)), "is not a ceded"),
        (lambda: firm().after(Loss("Cat", return_period=1e5)), "beyond a sample of 40,000"),
        (lambda: firm().after(Loss("DE", 1), follow="linear"), "nothing to follow"),
        (lambda: firm().after(QuotaShare(0.5).on("basis=gross")), "is not net"),
        (lambda: Loss("Cat"), "needs either an amount"),
        (lambda: Loss("Cat", 5, return_period=10), "needs either an amount"),
        (lambda: Loss("Cat", return_period=0.995), "For a 1-in-200 year write 200"),
        (lambda: Loss("ceded", share=40), "Write 40% as 0.4"),
    ],
)
def test_bad_input_is_named_with_its_remedy(make, message):
    with pytest.raises(sl.InvalidInput, match=message):
        make()


def test_weights_take_a_return_period_only_as_far_as_the_worst_year_s_own():
    book = sl.Scenarios({"loss": np.arange(100.0)}, [1] * 99 + [0.01])
    firm = Firm(book, "loss", own_funds=500, basis=sl.capital.Basis(less_mean=False))
    assert firm.after(Loss("loss", return_period=5000)).own_funds() == 500 - 98
    with pytest.raises(sl.InvalidInput, match="beyond a sample of 9,901 years"):
        firm.after(Loss("loss", return_period=1e6))
