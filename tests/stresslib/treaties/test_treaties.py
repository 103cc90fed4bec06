"""Treaties on events. Expected values are worked by hand, by a plain loop, or are published."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stresslib as sl
from stresslib.events import ScaleEvents
from stresslib.firm import Firm
from stresslib.shocks.replaying import before_treaties
from stresslib.treaties import Layer, QuotaShare, compare, programme, tower

YEARS = 400


def book_of(table, parts=("a", "b"), scenarios=YEARS):
    keys = {"event": "id", "time": "day", "labels": ["peril", "region"]}
    keys = keys if "id" in table else {}
    return sl.events.from_table(table, scenario="year", scenarios=scenarios, parts=parts, **keys)


@pytest.fixture(scope="module")
def table():
    """Shuffled rows, where a third of the events strike two regions."""
    rng = np.random.default_rng(17)
    events = pd.DataFrame({"year": rng.integers(1, YEARS + 1, 1500), "id": np.arange(1500)})
    events = events.assign(day=rng.random(1500), peril=rng.choice(["Wind", "Flood"], 1500))
    rows = pd.concat([events.assign(region="North"), events[::3].assign(region="South")])
    rows = rows.assign(a=rng.pareto(2, 2000) * 10, b=rng.pareto(2, 2000) * 5)
    return rows.sample(frac=1, random_state=1).reset_index(drop=True)


def by_loop(rows, layers, parts=("a", "b"), **where):
    """The rows after a tower of layers, each year's recovery and each year's premiums."""
    parts, net = list(parts), rows.copy()
    recovered, paid = np.zeros(YEARS), np.zeros(YEARS)
    chosen = rows[np.all([rows[x] == y for x, y in where.items()] or [rows.year > 0], axis=0)]
    events = {}
    for row in chosen.sort_values("day").itertuples():
        events.setdefault(row.year, {}).setdefault(row.id, []).append(row.Index)
    gross, taken = rows[parts].to_numpy(), np.zeros((len(rows), len(parts)))
    for one in layers:
        paid += one.premium or 0
        uses = math.inf if one.reinstatements is None else one.reinstatements + 1
        for year, own in events.items():
            deductible, cover = one.aggregate_deductible, min(uses * one.limit, one.aggregate_limit)
            used = 0
            for pieces in own.values():
                loss = gross[pieces].sum()
                inside = min(max(loss - one.attachment, 0), one.limit)
                kept = min(inside, deductible)
                pays = min(inside - kept, cover - used)
                deductible, used = deductible - kept, used + pays
                taken[pieces] += one.share * pays * gross[pieces] / loss
            recovered[year - 1] += one.share * used
            rates = np.broadcast_to(one.reinstatement_rate, one.reinstatements or 0)
            for j, rate in enumerate(rates):
                restored = min(max(used - j * one.limit, 0), one.limit)
                paid[year - 1] += (one.premium or 0) * rate * restored / one.limit
    net[parts] = gross - taken
    return net, recovered, paid


def yearly(rows, *parts):
    return np.bincount(rows.year - 1, rows[list(parts)].sum(axis=1), YEARS)


def largest(rows):
    events = rows.assign(x=rows.a + rows.b).groupby(["year", "id"]).x.sum()
    return events.groupby("year").max().reindex(range(1, YEARS + 1), fill_value=0).to_numpy()


def event(attachment, limit=math.inf, share=1.0, **terms):
    return Layer(attachment, limit, share, per="event", **terms)


LAYERS = [
    event(20),
    event(10, 15, 0.8),
    event(10, 15, reinstatements=0),
    event(5, 10, 0.6, reinstatements=1, aggregate_deductible=7),
    event(5, 10, aggregate_limit=14),
    event(0, 10, reinstatements=2, reinstatement_rate=[1, 0.5], premium=6),
    event(5, 10, 0.5, reinstatements=1, reinstatement_rate=1, premium=2, aggregate_deductible=3),
]


@pytest.mark.parametrize("where", [{}, {"peril": "Wind"}, {"peril": "Flood", "region": "North"}])
@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_pays_what_a_loop_over_the_events_pays(table, layer, where):
    net = sl.shock(book_of(table), layer.on("total", where))
    rows, recovered, paid = by_loop(table, [layer], **where)
    assert net["total"] == pytest.approx(yearly(table, "a", "b") - recovered + paid, abs=1e-9)
    assert net["a"] + net["b"] == pytest.approx(net["total"], abs=1e-9)
    assert net["largest_event"] == pytest.approx(largest(rows), abs=1e-9)
    assert net.events.by_year(net.events.summed({"a": 1})) == pytest.approx(yearly(rows, "a"))
    if layer.premium is None:
        assert net["a"] == pytest.approx(yearly(rows, "a"), abs=1e-9)


def test_each_treaty_inures_to_the_next_and_none_covers_a_premium(table):
    layers = [event(10, 10, reinstatements=0, premium=3), event(20, 30, 0.9, premium=4)]
    last = event(4, 5, reinstatements=1, reinstatement_rate=1, premium=1)
    cover = [
        QuotaShare(0.25, premium=2).on("total", {"peril": "flood"}),
        *tower("total", *layers),
        last.on("a"),
        QuotaShare(0.5).on("b"),
        Layer(30, 20, premium=1).on("total"),
    ]
    rows = table.copy()
    rows.loc[rows.peril == "Flood", ["a", "b"]] *= 0.75
    rows, _, first = by_loop(rows, layers)
    rows, _, second = by_loop(rows, [last], parts=["a"])
    rows["b"] *= 0.5
    claims = yearly(rows, "a", "b")
    net = pickle.loads(pickle.dumps(sl.shock(book_of(table), *cover)))
    kept = claims - np.clip(claims - 30, 0, 20)
    assert net["total"] == pytest.approx(kept + 2 + first + second + 1, abs=1e-9)
    assert net.events.by_year(net.events.summed({"a": 1, "b": 1})) == pytest.approx(kept)
    assert net["largest_event"] == pytest.approx(largest(rows))
    assert before_treaties(net)["total"] == pytest.approx(yearly(table, "a", "b"))
    assert not net.cautions


def test_a_stop_loss_on_one_peril_covers_that_peril_s_sum(table):
    wind = yearly(table[table.peril == "Wind"], "a", "b")
    net = sl.shock(book_of(table), Layer(30, 20).on("total", {"peril": "Wind"}))
    assert net["total"] == pytest.approx(yearly(table, "a", "b") - np.clip(wind - 30, 0, 20))


def test_layers_that_only_look_like_a_tower_are_queried():
    book = book_of({"year": [1], "a": [50.0]}, ["a"], 1)
    low, high = event(10, 10), event(20, 20)
    assert sl.shock(book, *tower("a", low, high))["a"].tolist() == [20]
    inuring = sl.shock(book, low.on("a"), event(20, 30).on("a"))
    assert inuring["a"].tolist() == [20] and "make them a tower" in inuring.cautions[0]


def test_equal_retentions_tie_exactly():
    losses = np.random.default_rng(1).uniform(41, 300, 1000)
    book = book_of({"year": np.arange(1000), "a": losses}, ["a"], 1000)
    assert set(sl.shock(book, event(40.1, 260).on("a"))["a"]) == {40.1}


@pytest.mark.parametrize("where", [None, {"peril": "Wind"}])
def test_larger_events_pass_through_the_treaties_again(table, where):
    cover = [*tower("total", LAYERS[6], event(15, 30)), Layer(60, 10).on("total")]
    net = sl.shock(book_of(table), *cover)
    tilted = sl.stress(net, sl.Mean("total", by=0.05))
    twice = sl.shock(tilted, ScaleEvents("a", 1.5, where), ScaleEvents("b", 2, where))
    chosen = table.peril == "Wind" if where else table.year > 0
    rows = table.assign(a=table.a * (1 + 0.5 * chosen), b=table.b * (1 + chosen))
    rows, _, paid = by_loop(rows, [LAYERS[6], event(15, 30)])
    claims = yearly(rows, "a", "b")
    assert twice["total"] == pytest.approx(claims - np.clip(claims - 60, 0, 10) + paid)
    assert twice.probabilities.tolist() == tilted.probabilities.tolist()
    assert "they do not respond" in sl.shock(net, sl.Scale("a", 1.5)).cautions[0]


def test_a_scale_before_a_treaty_reaches_each_event(table):
    net = sl.shock(book_of(table), sl.Scale("a", 1.5), LAYERS[1].on("total"))
    rows = by_loop(table.assign(a=1.5 * table.a), [LAYERS[1]])[0]
    assert net["total"] == pytest.approx(yearly(rows, "a", "b"))


@pytest.mark.parametrize(
    ("shocks", "reason"),
    [
        ([sl.Add("a", 1), event(1).on("a")], "follows a shock to the annual sums"),
        ([sl.Spread("b", 2), ScaleEvents("a", 2)], "follows a shock to the annual sums"),
        ([Layer(5).on("a"), event(1).on("a")], "cannot follow one on the year's sum"),
        ([event(1).on("a", {"peril": "Hail"})], 'No event has the peril "Hail".*"Flood", "Wind"'),
        ([event(1).on("a", {"line": "Motor"})], 'no label "line".*"peril", "region"'),
        ([event(1).on("largest_event")], "Only each year's figure is known"),
        (tower("a", event(1, 1), event(2, 1))[1:], "layers of a tower go together"),
    ],
)
def test_what_the_events_cannot_answer_is_refused(table, shocks, reason):
    with pytest.raises(sl.InvalidInput, match=reason):
        sl.shock(book_of(table), *shocks)


def test_a_book_of_years_takes_no_treaty_on_events():
    with pytest.raises(sl.InvalidInput, match="this book has only each year's sum"):
        sl.shock(sl.Scenarios({"a": [1, 2]}), event(1).on("a"))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Layer(1, 2, reinstatements=1), "Set `per` to event"),
        (lambda: Layer(1, 2, aggregate_deductible=1), "Set `per` to event"),
        (lambda: Layer(1, per="claim"), '"year", "event"'),
        (lambda: event(-1), "attachment must be"),
        (lambda: event(1, reinstatements=1), "nothing to reinstate"),
        (lambda: event(1, 2, reinstatements=1.5), "whole number"),
        (lambda: event(1, 2, reinstatement_rate=1), "Give the `premium`"),
        (lambda: event(1, 2, reinstatement_rate=100, premium=1), "Write 100% as 1"),
        (lambda: event(1, 2, reinstatement_rate=[1, 1], premium=1), "has 2 rates"),
        (lambda: QuotaShare(0.5, premium=-1), "premium must be"),
        (lambda: tower("a", event(10, 20), event(20, 40)), "overlap above 20"),
        (lambda: tower("a", event(10, 10), Layer(20, 40)), "all on each event"),
        (lambda: event(1).on("a", "Wind"), "Give each label its value"),
    ],
)
def test_bad_terms_are_refused(make, reason):
    with pytest.raises(sl.InvalidInput, match=reason):
        make()


def test_a_treaty_holds_gross_even_on_a_part_that_had_no_cover():
    data = {"DE_Cat_Gross": [32.0], "DE_Cat_Ceded": [2.0], "DE_Market": [64.0]}
    book = sl.Scenarios(data).with_labels(["{entity}_{risk}_{basis}", "{entity}_{risk}"], total="t")
    net = sl.shock(book.derive({"g": ["basis=gross"]}), QuotaShare(0.5).on("t"))
    found = [net[x][0] for x in ("t", "basis=gross", "g", "basis=ceded", "risk=Market/basis=gross")]
    assert found == [47, 96, 96, 49, 64]


@pytest.mark.parametrize(
    "given", [{"A_Gross": [20], "A_Ceded": [15]}, {"A_Net": [5], "A_Ceded": [15]}]
)
def test_events_that_came_with_a_cover_are_scaled_gross(given):
    years = book_of({"year": [1], "B_Net": [90], **given}, [*given, "B_Net"], 1)
    book = sl.Scenarios(years.to_frame([*given, "B_Net"]))
    book = book.with_labels(["{line}_{basis}"], total="total").with_events(years.events)
    larger = sl.shock(book, ScaleEvents("total", 2))
    assert [larger[x][0] for x in ("basis=gross", "basis=ceded", "total")] == [220, 15, 205]
    assert "does not respond" in larger.cautions[0]
    net = sl.shock(larger, event(105, 50).on("total"), event(5).on("total"))
    assert [net[x][0] for x in ("basis=gross", "total")] == pytest.approx([220, 5])
    with pytest.raises(sl.InvalidInput, match="gross is given beside net"):
        sl.events.exceedance(net, "basis=gross")


def test_a_stop_loss_leaves_the_largest_event_alone_whatever_follows():
    book = book_of({"year": [1, 1], "a": [100, 80]}, ["a"], 1)
    net = sl.shock(book, Layer(40, 500).on("total"), QuotaShare(0.1).on("total"))
    assert [net["total"][0], net["largest_event"][0]] == pytest.approx([36, 90])


def test_the_figures_of_a_programme_are_those_of_its_years(table):
    layer = event(10, 20, 0.5, reinstatements=1, reinstatement_rate=1, premium=9)
    basis = sl.capital.Basis(level=0.95)
    cover = [layer.on("total", name="XL"), QuotaShare(0.2).on("total")]
    found = programme(book_of(table), "total", cover, basis=basis)
    _, recovered, paid = by_loop(table, [layer])
    gross = yearly(table, "a", "b")
    sides = [gross, gross - recovered + paid, 0.8 * (gross - recovered) + paid]
    needs = [np.sort(x)[379] - x.mean() for x in sides]
    assert {name: one.value for name, one in found.by_treaty["XL"].items()} == pytest.approx(
        {
            "expected_recovery": recovered.mean(),
            "attachment_probability": (recovered > 0).mean(),
            "full_limit_probability": (largest(table) >= 30).mean(),
            "exhaustion_probability": np.isclose(recovered, 20).mean(),
            "capital_saved": needs[0] - needs[1],
            "expected_premium": paid.mean(),
            "net_cost": paid.mean() - recovered.mean(),
            "cost_of_capital": (paid.mean() - recovered.mean()) / (needs[0] - needs[1]),
            "fair_premium": 9 * recovered.mean() / paid.mean(),
        }
    )
    assert found.by_treaty["XL"]["net_cost"].std_error == pytest.approx(stats.sem(paid - recovered))
    assert found.whole["capital_saved"].value == pytest.approx(needs[0] - needs[2])
    assert found.whole["net_cost"].value == pytest.approx(paid.mean() - recovered.mean())
    sides = compare(book_of(table), "total", {"both": cover, "XL": cover[:1]}, basis=basis)
    assert sides["net_requirement"].tolist() == pytest.approx([needs[2], needs[1]])


@pytest.mark.parametrize("less_mean", [True, False])
@pytest.mark.parametrize("premium", [None, 30])
def test_a_treaty_is_paid_for_once(table, less_mean, premium):
    layer, basis = event(10, 20, premium=premium), sl.capital.Basis(level=0.9, less_mean=less_mean)
    recovered = by_loop(table, [layer])[1]
    price = recovered.mean() if premium is None else premium
    net = Firm(book_of(table), "total", own_funds=500, basis=basis).after(layer.on("total"))
    gross = yearly(table, "a", "b")
    at_var = np.sort(gross - recovered)[359] + price - less_mean * gross.mean()
    assert net.surplus() == pytest.approx(500 - at_var)


@pytest.mark.slow
def test_reinstatements_give_mata_s_figures():
    """Mata (2000): Poisson(10) claims, Lomax(3, scale 10), 10 xs 10 on each."""
    paths = sl.dynamic.CompoundPoisson(10, stats.lomax(3, scale=10)).simulate(200_000, rng=1)

    def found(measure, **terms):
        return programme(paths, "total", [event(10, 10, **terms).on("total")]).whole[measure]

    published = {None: 6.94444, 0: 5.13061, 1: 6.61506, 2: 6.89961}
    figures = [(found("expected_recovery", reinstatements=k), x) for k, x in published.items()]
    paid = found("fair_premium", reinstatements=1, reinstatement_rate=1, premium=4)
    for figure, exact in [*figures, (paid, 4.37197)]:
        assert abs(figure.value - exact) < 3 * figure.std_error < 0.01 * exact
