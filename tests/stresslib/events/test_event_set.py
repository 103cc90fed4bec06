"""Event loss tables in the library. Expected values are closed forms, or ../shared's."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import stresslib as sl
from stresslib.events import EventSet
from stresslib.events.loss_tables.agreement import agreement
from stresslib.events.loss_tables.alias import AliasTable
from stresslib.scenarios.event_amounts import event_losses

SMALL = {"rate": [0.1, 0.02, 0.05], "loss": [2, 5, 7]}
# A mean of 20 and an SD of 16 on [0, 100] are a beta(1.05, 4.2).
BETA = stats.beta(1.05, 4.2, scale=100)
UNCERTAIN = {
    "event": [1, 2],
    "rate": [0.5, 0.2],
    "loss": [20, 30],
    "sd_independent": [10, 0],
    "sd_correlated": [6, 0],
    "exposure": [100, 100],
}
HOMES = pd.DataFrame(
    [(1, 0.5, 10, 3, 1, 100, "wind"), (2, 0.2, 40, 5, 5, 200, "quake")],
    columns=[*UNCERTAIN, "peril"],
)
SHOPS = pd.DataFrame(
    [(3, 0.1, 5, 0, 0, 10, "wind"), (1, 0.5, 30, 4, 20, 300, "wind")], columns=HOMES.columns
)


def is_near(simulated, exact, values):
    """Within four standard errors of the mean of ``values``."""
    return abs(simulated - exact) < 4 * np.std(values) / math.sqrt(len(values))


def test_the_three_events_of_the_tailloss_example():
    events = EventSet(SMALL)
    assert (events.mean(), events.sd() ** 2) == pytest.approx((0.65, 3.35))
    assert events.occurrence_probability(5) == pytest.approx(0.067606, abs=5e-7)
    assert events.occurrence_probability(5.001) == pytest.approx(1 - math.exp(-0.05))
    assert (events.occurrence_probability(0), events.occurrence_probability(7.001)) == (1, 0)
    # The steps are at exp(-0.17), exp(-0.07) and exp(-0.05), and a VaR is the lower quantile.
    levels = (0.5, math.exp(-0.17), 0.85, math.exp(-0.07), 0.94, 0.96)
    assert [events.occurrence_loss(level) for level in levels] == [0, 0, 2, 2, 5, 7]


def test_the_occurrence_curve_allows_for_secondary_uncertainty():
    events = EventSet(UNCERTAIN)

    def chance(x):
        return 1 - math.exp(-0.5 * BETA.sf(x) - 0.2 * (x <= 30))

    assert events.sd() ** 2 == pytest.approx(0.5 * BETA.moment(2) + 0.2 * 900)
    for x in (1, 30, 31, 90):
        assert events.occurrence_probability(x) == pytest.approx(chance(x))
    for level in (0.6, 0.9, 0.995, 1 - 1e-7):
        exact = optimize.brentq(lambda x, level=level: chance(x) - (1 - level), 1e-9, 100)
        assert events.occurrence_loss(level) == pytest.approx(exact, rel=1e-7)
    assert events.occurrence_loss(1 - (chance(30) + chance(30.001)) / 2) == 30


def test_negative_binomial_counts_are_a_gamma_factor_on_all_the_rates():
    events, shape = EventSet(UNCERTAIN, dispersion=3), 0.7 / 2
    count = stats.nbinom(shape, 1 / 3)
    first, second = (0.5 * BETA.mean() + 6) / 0.7, (0.5 * BETA.moment(2) + 180) / 0.7
    variance = count.mean() * (second - first**2) + count.var() * first**2
    assert (events.mean(), events.sd() ** 2) == pytest.approx((16, variance))
    factor = stats.gamma(shape, scale=1 / shape)
    chance = integrate.quad(lambda u: -math.expm1(-factor.ppf(u) * 0.5 * BETA.sf(40)), 0, 1)[0]
    assert events.occurrence_probability(40) == pytest.approx(chance, rel=1e-6)
    assert events.occurrence_loss(1 - chance) == pytest.approx(40, rel=1e-5)

    book = events.simulate(200_000, rng=1)
    counts = np.bincount(book.events.scenario, minlength=len(book))
    for n in range(4):
        assert is_near((counts == n).mean(), count.pmf(n), counts == n)
    assert is_near(book.sd("total") ** 2, variance, (book["total"] - 16) ** 2)
    large = book["largest_event"] >= 40
    assert is_near(large.mean(), chance, large)
    with pytest.raises(sl.InvalidInput, match="needs Poisson counts"):
        events.process()


def test_simulated_events_have_the_tables_rates_and_betas():
    book = EventSet(UNCERTAIN).simulate(100_000, rng=2)
    events, losses = book.events, event_losses(book, book.events, "total")
    assert stats.kstest(losses[events.ids == 1], BETA.cdf).pvalue > 0.001
    assert set(losses[events.ids == 2]) == {30}
    for event, rate in ((1, 0.5), (2, 0.2)):
        counts = np.bincount(events.scenario[events.ids == event], minlength=len(book))
        assert is_near(counts.mean(), rate, counts)
        assert is_near((counts == 0).mean(), math.exp(-rate), counts == 0)
    assert np.allclose(np.bincount(events.scenario, losses, len(book)), book["total"])


def test_tables_that_share_an_id_strike_together():
    events = EventSet({"homes": HOMES, "shops": SHOPS}, labels="peril")
    # Event 1 has a mean of 40, an SD of hypot(3, 4) + 1 + 20 and an exposure of 400.
    assert (events.rate, len(events), events.parts) == (pytest.approx(0.8), 3, ("homes", "shops"))
    assert events.sd() ** 2 == pytest.approx(0.5 * (1600 + 676) + 0.2 * 1700 + 0.1 * 25)
    assert events.mean("homes") == pytest.approx(13)
    assert events.stand_alone_sd("homes") ** 2 == pytest.approx(0.5 * 116 + 0.2 * 1700)
    assert events.sd("homes") ** 2 == pytest.approx(0.5 * (100 + 6.5**2) + 0.2 * 1700)

    book = pickle.loads(pickle.dumps(events.simulate(50_000, rng=3)))
    homes, shops = (event_losses(book, book.events, x) for x in events.parts)
    first, k = book.events.ids == 1, 40 * 360 / 676 - 1
    assert np.allclose(shops[first], 3 * homes[first])
    assert (
        stats.kstest((homes + shops)[first] / 400, stats.beta(0.1 * k, 0.9 * k).cdf).pvalue > 1e-3
    )
    assert np.array_equal(book.events.where({"peril": "quake"}), book.events.ids == 2)
    assert not shops[book.events.ids == 2].any()
    assert np.allclose(book["total"], book["homes"] + book["shops"])


def test_parts_may_be_a_column_of_names_or_several_columns_of_losses():
    long = EventSet(pd.concat([HOMES.assign(part="homes"), SHOPS.assign(part="shops")]))
    apart = EventSet({"homes": HOMES, "shops": SHOPS})
    assert np.array_equal(long.simulate(99, rng=1)["shops"], apart.simulate(99, rng=1)["shops"])
    wide = EventSet(UNCERTAIN | {"a": [5, 30], "b": [15, 0]}, loss=["a", "b"])
    assert wide.sd() == pytest.approx(EventSet(UNCERTAIN).sd())
    assert wide.cautions == []
    assert wide.sd("b") ** 2 == pytest.approx(0.5 * 0.75**2 * BETA.moment(2))


def test_ids_match_whether_they_are_numbers_or_text():
    tables = {"a": HOMES.astype({"event": float}), "b": SHOPS.astype({"event": str})}
    assert len(EventSet(tables)) == 3


def test_a_part_whose_sd_the_sharing_moves_is_cautioned():
    steady = HOMES[:1].assign(sd_independent=0, sd_correlated=0)
    events = EventSet({"steady": steady, "shops": SHOPS})
    # It bears a quarter of an SD of 24, beside its mean of 10.
    assert f'The SD of "steady" is {math.sqrt(136) / 10 - 1:.0%} above' in events.cautions[0]


def test_the_workers_change_no_year():
    events = EventSet(UNCERTAIN | {"rate": [300, 200]})
    done = []
    with ThreadPoolExecutor(3) as pool:
        spread = events.simulate(5000, rng=4, executor=pool, progress=lambda *x: done.append(x))
    alone = events.simulate(5000, rng=4)
    assert done[-1] == (3, 3) and len(np.unique(alone["total"])) == 5000
    assert np.array_equal(spread["total"], alone["total"])
    assert is_near(alone.mean("total"), 12_000, alone["total"])


def test_years_with_no_event_at_all_are_zero():
    book = EventSet(UNCERTAIN | {"rate": [1e-12, 0]}).simulate(10, rng=1)
    assert (len(book.events), book["total"].any(), book["largest_event"].any()) == (0, False, False)


@pytest.mark.parametrize(
    "weights",
    [
        np.ones(7) / 7,
        np.array([1.0]),
        np.array([0, 3, 0, 1, 1, 1.0]),
        np.array([1e-15, 1, 1e-15]),
        np.random.default_rng(1).lognormal(0, 3, 128),
        np.random.default_rng(2).lognormal(0, 3, 40_000),
    ],
    ids=len,
)
def test_an_alias_table_gives_each_choice_its_probability(weights):
    table, cells = AliasTable(weights), np.arange(len(weights))
    own = table.splits - cells
    found = (own + np.bincount(cells + table.steps, 1 - own, len(cells))) / len(cells)
    assert own.min() > -1e-9 and own.max() < 1 + 1e-9
    assert found == pytest.approx(weights / weights.sum(), rel=1e-9, abs=1e-14)
    drawn = table.draw(50_000, np.random.default_rng(3))
    assert is_near(drawn.mean(), cells @ found + 1e-12, drawn) or np.ptp(drawn) == 0


@pytest.mark.parametrize(
    ("choice", "size", "chance"), [("raise_exposure", 200, 0.1), ("lower_sd", 100, 0.2)]
)
def test_a_row_with_no_beta_may_become_all_or_nothing(choice, size, chance):
    table = {"rate": [2], "loss": [20], "sd_correlated": [60], "exposure": [100]}
    events = EventSet(table, if_no_beta=choice)
    assert (events.mended, events.mean()) == (1, 40)
    assert events.sd() ** 2 == pytest.approx(2 * chance * size**2)
    assert events.occurrence_probability(size) == pytest.approx(1 - math.exp(-2 * chance))
    losses = event_losses(book := events.simulate(20_000, rng=1), book.events, "total")
    assert set(losses) == {0, size} and is_near(losses.mean(), 20, losses)


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        (
            SMALL | {"rate": [0.1, -0.02, 0]},
            {},
            'position 1 of the table, column "rate".* negative',
        ),
        (SMALL | {"loss": [2, 5, -7]}, {}, "the loss -7 is negative"),
        (SMALL | {"loss": [2, 5, 1e300]}, {}, "too large"),
        (SMALL | {"rate": [0, 0, 0]}, {}, "no event has both a rate and a loss"),
        (SMALL | {"rate": [0.1, np.nan, 1]}, {}, "must be finite"),
        (SMALL | {"rate": [0.1]}, {}, "need one length"),
        (SMALL | {"sd_correlated": [0, 1, 0]}, {}, "SD of 1, but there is no exposure"),
        (SMALL | {"event": [1, 2, 1]}, {}, "event 1 was already listed at position 0"),
        (SMALL | {"event": [1, None, 3]}, {}, "has a gap at position 1"),
        (SMALL, {"rate": "Rate"}, 'Did you mean "rate"'),
        (SMALL, {"dispersion": 0.5}, "at least 1"),
        (SMALL, {"if_no_beta": "cap"}, "lower_sd"),
        (UNCERTAIN | {"sd_correlated": [31, 0]}, {}, "no beta .* SD of 41 .* allow up to 40"),
        (UNCERTAIN | {"loss": [0, 30]}, {}, "no beta .* allow up to 0"),
        (UNCERTAIN | {"loss": [20, 101]}, {"if_no_beta": "lower_sd"}, "above the exposure of 100"),
        ({"a": SMALL, "b": SMALL}, {}, "their ids are needed"),
        ({"a": HOMES, "b": SHOPS.assign(rate=0.1)}, {}, 'table "b".* rate 0.1, but 0.5 at'),
        ({"a": HOMES, "b": SHOPS.assign(peril="hail")}, {"labels": "peril"}, "labelled otherwise"),
        ({"a": HOMES, "b": SHOPS[["event", "rate", "loss"]]}, {}, 'Table "b".* Give zeros'),
        ({"a": HOMES, "Total": SHOPS}, {}, 'cannot be called "Total"'),
        ({"a": HOMES.assign(part="x")}, {}, "in one way"),
        ("elt.csv", {}, "as a DataFrame"),
    ],
)
def test_bad_input_is_named(tables, options, words):
    with pytest.raises(sl.InvalidInput, match=words):
        EventSet(tables, **options)


def test_years_that_cannot_fit_are_refused_before_the_work(monkeypatch):
    with pytest.raises(sl.InvalidInput, match="GB of memory.* check that the rates"):
        EventSet({"rate": [1e9], "loss": [1]}).simulate(1_000_000)
    monkeypatch.setattr("stresslib.events.loss_tables.simulation.room", lambda: 10**6)
    with pytest.raises(sl.InvalidInput, match="Simulate about"):
        EventSet(SMALL).simulate(100_000)


def test_the_process_has_the_tables_moments_on_every_line():
    events = EventSet({"homes": HOMES, "shops": SHOPS})
    process = events.process()
    claims, chances = process.claims.cloud
    assert process.columns == ["homes", "shops", "total"]
    assert [process.mean(x) for x in process.columns] == pytest.approx([13, 15.5, 28.5])
    variance = process.intensity * chances @ claims.sum(axis=1) ** 2
    assert variance == pytest.approx(0.5 * (1600 + 676) + 0.2 * 1700 + 0.1 * 25, rel=1e-5)
    paths = process.simulate(20_000, rng=1)["total"]
    assert is_near(paths.mean(), 28.5, paths)


def test_agreement_tells_the_tables_own_years_from_those_of_another():
    events = EventSet(UNCERTAIN)
    periods = (1.5, 5, 200)
    assert all(x.agrees for x in agreement(events, events.simulate(50_000, rng=5), periods))
    other = EventSet(UNCERTAIN | {"rate": [0.55, 0.22]}).simulate(50_000, rng=5)
    apart = [(x.measure, x.period) for x in agreement(events, other, periods) if not x.agrees]
    assert apart[:4] == [("mean", None), ("sd", None), ("oep", 1.5), ("oep", 5)]
