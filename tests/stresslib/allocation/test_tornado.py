"""The tornado, against plain NumPy and repeated simulations."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import stresslib as sl
from stresslib.allocation import tornado
from stresslib.capital import Basis
from tests.stresslib.allocation.firms import firm, labelled, parts, spread_against_errors, var

WITH_MEAN = Basis(less_mean=False)


@pytest.mark.parametrize(
    ("keys", "move"),
    [
        ({}, lambda x: 0.1 * (x - x.mean())),
        ({"spread": 0.5}, lambda x: -0.5 * (x - x.mean())),
        ({"scale": 1.2}, lambda x: 0.2 * x),
        ({"add": 3}, lambda x: 3 + 0 * x),
    ],
)
def test_each_bar_is_the_change_in_the_requirement_that_numpy_gives(keys, move):
    data = parts(5_000, 1)
    total, found = sum(data.values()), tornado(labelled(data), "total", basis=WITH_MEAN, **keys)
    assert found.by == ("entity",)
    for one in found.swings:
        moves = move(data[f"{one.label}_Cat"] + data[f"{one.label}_Market"])
        after = [var(total + moves), var(total - moves)]
        assert [e.requirement.value for e in one.effects] == pytest.approx(after)
        assert [e.change.value for e in one.effects] == pytest.approx(after - var(total))
        assert one.effects[0].mean_change.value == pytest.approx(moves.mean(), abs=1e-12)
        assert one.swing.value == pytest.approx(np.ptp([*after, var(total)]))


def test_independent_normal_parts_rank_by_their_variances():
    found = tornado(firm(100_000), "total", ["entity", "risk"], basis=Basis("expected_shortfall"))
    assert [one.label for one in found.swings] == ["DE, Cat", "DE, Market", "FR, Cat", "FR, Market"]
    assert [one.ranks for one in found.swings] == [(1, 1), (2, 2), (3, 3), (4, 4)]


def test_twins_cannot_be_told_apart():
    rng = np.random.default_rng(2)
    data = {name: rng.normal(0, sd, 20_000) for name, sd in {"a": 1, "b": 1, "c": 0.2}.items()}
    table = tornado(sl.Scenarios(data).derive({"t": list(data)}), "t").table
    assert table[["best_rank", "worst_rank"]].to_numpy().tolist() == [[1, 2], [1, 2], [3, 3]]


@pytest.mark.slow
@pytest.mark.parametrize("stressed", [False, True])
@pytest.mark.parametrize("measure", ["value_at_risk", "expected_shortfall"])
def test_paired_errors_are_the_spread_of_repeated_simulations_for_large_and_tiny_parts(
    measure, stressed
):
    runs = []
    for seed in range(120):
        book = firm(4_000, seed)
        book = sl.stress(book, sl.Mean("total", by=0.1)) if stressed else book
        found = tornado(book, "total", nodes=["DE_Cat", "FR_Market"], basis=Basis(measure, 0.97))
        runs.append({one.name: one for one in found.swings})
    for name in ("DE_Cat", "FR_Market"):
        changes = [run[name].effects[0].change for run in runs]
        values, errors = np.array([change[:2] for change in changes]).T
        # A tiny part's error rests on the scenario or two at the VaR, and now and then is far too
        # large. So it is the typical error that is held to the spread.
        assert 0.7 < values.std() / np.median(errors) < 1.2
        truth = np.mean([change.value for change in changes])
        assert np.mean([change.lower < truth < change.upper for change in changes]) > 0.9
    assert 0.8 < spread_against_errors(run["DE_Cat"].swing for run in runs) < 1.2


def test_after_a_stress_and_a_shock_the_changes_are_measured_from_there():
    start = sl.shock(sl.stress(firm(5_000), sl.Mean("total", by=0.1)), sl.Scale("risk=Cat", 2))
    found = tornado(start, "total", nodes=["FR"], both_ways=False)
    before, after = (
        sl.capital.position(book, "total").requirement
        for book in (start, sl.shock(start, sl.Spread("entity=FR", 1.1)))
    )
    assert found.requirement.value == before
    assert found.table.at["entity=FR", "change"] == pytest.approx(after - before)
    assert "opposite" not in found.table


def test_an_amount_added_to_parts_ranks_nothing_and_comes_off_own_funds():
    found = tornado(firm(), "total", add=5)
    assert found.is_flat and {one.ranks for one in found.swings} == {(1, 2)}
    assert found.table["swing"].tolist() == pytest.approx([0, 0], abs=1e-9)
    assert "comes off own funds" in found.cautions[0]


def test_a_risk_factor_must_be_followed_and_then_moves_the_total_by_its_slope():
    data = parts(5_000, 3)
    rate = data["DE_Market"] / 10
    book = labelled(data, rate=rate)
    with pytest.raises(sl.InvalidInput, match='"rate" does not reach "total".*`follow`'):
        tornado(book, "total", nodes=["rate"], add=0.1)
    found = tornado(book, "total", nodes=["rate"], add=0.1, follow="linear", basis=WITH_MEAN)
    slope = np.polyfit(rate, sum(data.values()), 1)[0]
    assert found.table.at["rate", "change"] == pytest.approx(0.1 * slope)


def test_neither_the_batches_nor_the_workers_change_a_figure():
    book, by = firm(2_000), ["entity", "risk"]
    with ThreadPoolExecutor(3) as executor:
        apart = tornado(book, "total", by, batch=1, executor=executor)
    assert apart.swings == tornado(book, "total", by).swings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"spread": 1.1, "add": 2}, "takes one shock"),
        ({"scale": 1}, "changes nothing"),
        ({"add": 0}, "changes nothing"),
        ({"spread": -0.1}, "write 1.1"),
        ({"scale": 3}, "set `both_ways` to false"),
        ({"by": "risk", "nodes": ["DE"]}, "either `by` or `nodes`"),
        ({"nodes": ["DE_Cat + FR_Cat"]}, "is an expression"),
        ({"nodes": ["entity=UK"]}, 'No part has the entity "UK"'),
    ],
)
def test_what_makes_no_tornado_is_refused(keys, message):
    with pytest.raises(sl.InvalidInput, match=message):
        tornado(firm(200), "total", **keys)
