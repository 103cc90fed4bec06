"""Exceedance curves, against Oasis's own, closed forms, and pandas."""

import math
import runpy

import numpy as np
import pandas as pd
import pytest

import stresslib as sl
from data_contracts import read_scenarios
from stresslib.charts import events as charts
from stresslib.estimates import estimates
from stresslib.events import exceedance, from_table
from stresslib.treaties import Layer

YEARS = 4000


def catalogue(years=YEARS, seed=1):
    """Three events of fixed size, with rates 0.1, 0.02 and 0.05."""
    rng = np.random.default_rng(seed)
    kind = np.repeat([0, 1, 2], rng.poisson(years * np.array([0.1, 0.02, 0.05])))
    return pd.DataFrame(
        {
            "year": rng.integers(1, years + 1, len(kind)),
            "day": rng.random(len(kind)),
            "id": np.array([11, 22, 33])[kind],
            "Peril": np.array(["Wind", "Flood", "Wind"])[kind],
            "loss": np.array([2.0, 5.0, 7.0])[kind],
        }
    )


def storms(years=YEARS, seed=2):
    rng = np.random.default_rng(seed)
    count = rng.poisson(2 * years)
    return pd.DataFrame(
        {
            "year": rng.integers(1, years + 1, count),
            "Peril": rng.choice(["Wind", "Flood", "Hail"], count, p=[0.5, 0.3, 0.2]),
            "home": rng.exponential(10, count),
            "farm": rng.exponential(2, count),
        }
    )


def book_of(table, years=YEARS, **keys):
    parts = [x for x in ("loss", "home", "farm") if x in table]
    return from_table(table, scenario="year", scenarios=years, parts=parts, labels="Peril", **keys)


def yearly(table, losses, how):
    by_year = losses.groupby(table.year).agg(how)
    return by_year.reindex(range(1, YEARS + 1), fill_value=0.0).to_numpy()


def at(values, period):
    return np.sort(values)[len(values) - len(values) // period - 1]


@pytest.fixture(scope="module")
def table():
    return storms()


def test_each_peril_has_its_own_largest_event_and_sum(table):
    found = exceedance(book_of(table), return_periods=[200, 10])
    assert (found.by, found.gross) == ("Peril", None)
    assert list(found.aal.index) == ["total", "Wind", "Flood", "Hail"]
    for name in found.aal.index:
        losses = (table.home + table.farm) * ((table.Peril == name) | (name == "total"))
        assert found.oep[name].tolist() == [at(yearly(table, losses, "max"), x) for x in (10, 200)]
        assert found.aep.loc[200, name] == pytest.approx(at(yearly(table, losses, "sum"), 200))
        assert found.aal[name] == pytest.approx(losses.sum() / YEARS)


def test_chosen_events_divide_into_parts_and_nodes(table):
    book = book_of(table).with_labels({"home": {"line": "H"}, "farm": {"line": "F"}}, total="total")
    farm = at(yearly(table, table.farm * (table.Peril == "Hail"), "max"), 100)
    by_part = exceedance(book, where={"peril": "hail"}, return_periods=[100])
    assert (by_part.by, by_part.oep.loc[100, "farm"]) == ("part", farm)
    by_node = exceedance(book, by="Line", where={"Peril": ["Hail"]}, return_periods=[100])
    assert (by_node.curves[2].loss.variable, by_node.oep.loc[100, "F"]) == ("line=F", farm)


def test_the_smallest_of_many_parts_are_taken_together():
    table = {f"p{at}": [at + 1.0] for at in range(20)}
    book = from_table(table | {"year": [1]}, scenario="year", scenarios=1, parts=list(table))
    assert exceedance(book).aal.iloc[[1, -1]].to_dict() == {"p19": 20, "(others)": 45}


@pytest.mark.slow
def test_intervals_cover_the_closed_forms_under_a_change_of_weights():
    """Weights of 1.2ᴺ make the rate of these exponential losses 2.4."""
    level, hits = 0.98, []
    for seed in range(120):
        table = storms(2000, seed).drop(columns="farm")
        counts = np.bincount(table.year - 1, minlength=2000)
        weighted = sl.Scenarios(book_of(table, 2000).to_frame(), 1.2**counts)
        book = weighted.with_events(book_of(table, 2000).events)
        figures = exceedance(book, "home", by="part", return_periods=[50], top=1).curves[0].figures
        truths = {("oep", 50): -10 * math.log(-math.log(level) / 2.4), ("aal", None): 24}
        hits.append([figures[x].lower <= truth <= figures[x].upper for x, truth in truths.items()])
    assert np.mean(hits, axis=0) == pytest.approx([0.95, 0.95], abs=0.05)


def test_a_view_on_the_year_s_sum_is_imposed_on_the_aep(table):
    book = book_of(table)
    stressed = sl.stress(book, sl.VaR("total", 0.9, by=0.1))
    found = exceedance(stressed, return_periods=[10]).curves[0].figures
    assert found["aep", 10].status == "imposed"
    assert found["oep", 10].value == stressed.value_at_risk("largest_event", 0.9)
    own = estimates(stressed, ["largest_event"], [0.9]).set_index("measure").std_error
    assert found["oep_tail_mean", 10].std_error == pytest.approx(own["expected_shortfall"])


def test_net_curves_leave_out_premiums_and_a_stop_loss_lowers_only_the_aep(table):
    gross = table.home + table.farm
    net = gross - (gross - 20).clip(0, 30)
    layer = Layer(20, 30, per="event", premium=4).on("total")
    hit = sl.shock(book_of(table), layer, Layer(60, 1000, premium=1).on("total"))
    found = exceedance(hit, return_periods=[1000])
    assert found.oep.loc[1000, "total"] == pytest.approx(at(yearly(table, net, "max"), 1000))
    assert found.aep.loc[1000, "total"] == 60
    assert found.aal["total"] == pytest.approx(yearly(table, net, "sum").clip(0, 60).mean())
    assert found.gross.oep.loc[1000, "total"] == at(yearly(table, gross, "max"), 1000)


def test_the_gross_curve_after_a_stress_has_the_stress_s_probabilities(table):
    hit = sl.shock(book_of(table), Layer(20, 30, per="event").on("total"))
    stressed = sl.stress(hit, sl.Mean("total", by=0.1))
    expected = stressed.probabilities @ yearly(table, table.home + table.farm, "sum")
    assert exceedance(stressed).gross.aal["total"] == pytest.approx(expected)


def test_gross_and_ceded_columns_give_gross_beside_net(tmp_path):
    (path := tmp_path / "drop.csv").write_text(
        "year,DE_Gross,DE_Ceded,FR_Net\n1,10,4,1\n1,3,3,0\n2,0,0,8\n"
    )
    book = read_scenarios(path, layout="events", scenarios=4, labels=["{entity}_{basis}"])
    found = exceedance(book, by="entity", return_periods=[4])
    assert found.aal.to_dict() == {"total": 3.75, "FR": 2.25, "DE": 1.5}
    assert found.gross.aal.to_dict() == {"total": 5.5, "FR": 2.25, "DE": 3.25}
    assert (found.oep.loc[4, "total"], found.gross.oep.loc[4, "total"]) == (7, 8)
    assert exceedance(book, "basis=ceded").gross is None


def test_the_tail_is_shared_among_the_catalogue_s_events():
    table = catalogue()
    book = book_of(table, event="id", time="day")
    found = exceedance(book, level=0.99)
    total = yearly(table, table.loss, "sum")
    var = at(total, 100)
    weights = (total > var) + (total == var) * (40 - (total > var).sum()) / (total == var).sum()
    expected = (table.loss * weights[table.year - 1] / 40).groupby(table.id.astype(str)).sum()
    drivers = found.drivers()
    assert found.is_catalogue
    assert drivers.contribution.to_dict() == pytest.approx(expected.to_dict())
    assert drivers.loc["33", ["Peril", "loss"]].tolist() == ["Wind", 7]
    assert drivers.share.sum() == pytest.approx(1)
    wind, flood = found.tail_labels
    assert (flood.name, flood.contribution.value) == ("Flood", pytest.approx(expected["22"]))
    assert wind.share.std_error == pytest.approx(flood.share.std_error)


def test_ids_that_count_a_year_s_events_are_no_catalogue(table):
    counted = table.assign(id=table.groupby("year").cumcount() + 1)
    found = exceedance(book_of(counted, event="id"), top=1)
    losses = table.home + table.farm
    total = yearly(table, losses, "sum")
    worst = counted.loc[losses[total[table.year - 1] > at(total, 200)].idxmax()]
    assert not found.is_catalogue
    assert [x.name for x in found.tail_events] == [f"{worst.id} in scenario {worst.year}"]
    assert found.tail_events[0].contribution.status == "weak"


def test_a_period_longer_than_the_simulation_is_withheld():
    found = exceedance(book_of(storms(300), 300), return_periods=[5, 100, 300, 301], level=0.999)
    table = found.to_frame().query("loss == 'total' and measure == 'oep'")
    assert table.status.tolist() == ["ok", "weak", "weak", "withheld"]
    assert table.value.isna().tolist() == [False, False, False, True]
    assert not found.tail_events


def test_a_book_with_no_loss_has_flat_curves():
    found = exceedance(book_of(catalogue().assign(loss=0.0)))
    assert not found.aep.to_numpy().any() and found.drivers().empty


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"by": "Perl"}, 'have a label "Perl". Did you mean "Peril"'),
        ({"by": ["Peril"]}, "the name of one label"),
        ({"where": {"Peril": "Quake"}}, 'No event has the Peril "Quake"'),
        ({"return_periods": [0.995]}, "A return period"),
        ({"return_periods": []}, "at least one return period"),
        ({"x": "largest_event"}, "Only each year's figure is known"),
    ],
)
def test_bad_input_is_named(table, keys, words):
    with pytest.raises(sl.InvalidInput, match=words):
        exceedance(book_of(table), **keys)


def test_a_book_of_years_has_no_curves():
    with pytest.raises(sl.InvalidInput, match="An exceedance curve needs the events"):
        exceedance(sl.Scenarios({"total": [1, 2]}))


def test_charts_draw_the_figures(table):
    found = exceedance(sl.shock(book_of(table), Layer(20, 30, per="event").on("total")))
    gross, net = charts.curves(found).axes[0].lines
    assert gross.get_ydata().tolist() == found.gross.oep["total"].tolist()
    assert net.get_ydata().tolist() == found.oep["total"].tolist()
    flood = charts.curves_by_label(found).axes[1].lines[1]
    assert (flood.get_label(), *flood.get_ydata()) == ("Flood", *found.aep["Flood"])


def test_oasis_s_own_curves_and_average_loss(shared):
    folder = shared / "data/oasis"
    book = read_scenarios(folder / "gul_S1_splt.csv", layout="ord", periods=1000)
    theirs = pd.read_csv(folder / "gul_S1_ept.csv").query("EPCalc == 2 and ReturnPeriod <= 1000")
    # Oasis interpolates between ranks, and its figure lies one scenario above a VaR.
    theirs = theirs[(10_000 % theirs.ReturnPeriod == 0) & (theirs.ReturnPeriod > 1)]
    above = {period: 10_000 / (10_000 / period - 1) for period in theirs.ReturnPeriod}
    found = exceedance(book, return_periods=[*above, *(x for x in above.values() if x <= 1000)])
    figures, compared = found.curves[0].figures, 0
    for row in theirs.itertuples():
        measure = ("oep", "oep_tail_mean", "aep", "aep_tail_mean")[row.EPType - 1]
        period = row.ReturnPeriod if "tail" in measure else above[row.ReturnPeriod]
        if (measure, period) in figures:
            assert figures[measure, period].value == pytest.approx(row.Loss, rel=2e-6), row
            compared += 1
    assert compared >= 36
    average = pd.read_csv(folder / "gul_S1_palt.csv").query("SampleType == 2").MeanLoss.item()
    assert figures["aal", None].value == pytest.approx(average, rel=1e-7)
    assert figures["aal", None].std_error == pytest.approx(18_400, rel=0.01)
    assert found.is_catalogue


def test_the_figures_of_the_five_line_catastrophe_table(shared):
    lines = ["Motor", "Property", "Liability", "Marine", "Aviation"]
    path = shared / "data/cat/cat_ylt.csv"
    book = read_scenarios(path, layout="events", scenarios=10_000, parts=lines)
    found = exceedance(sl.shock(book, Layer(1e7, 1e7, per="event", reinstatements=1).on("total")))
    gross = found.gross.curves[0].figures
    assert gross["aal", None].value == pytest.approx(74_849_155.39, abs=0.01)
    assert gross["aep", 200].value == pytest.approx(589_727_203.94, abs=0.01)
    assert gross["aep_tail_mean", 200].value == pytest.approx(735_263_315.19, abs=0.01)
    assert (found.gross.aal - found.aal)["total"] == pytest.approx(9_393_747.63, abs=0.01)
    shares = sum(x.contribution.value for x in found.gross.tail_labels)
    assert shares == pytest.approx(735_263_315.19, abs=0.01)


@pytest.mark.slow
def test_the_group_s_windstorms_gross_and_net(shared, tmp_path):
    write = runpy.run_path(str(shared / "cases/group/make.py"))["write"]
    write(tmp_path, "2026Q4", seed=4, volume=1.04, reserves=1.08, market=1.1)
    path = tmp_path / "events_2026Q4.csv"
    book = read_scenarios(path, layout="events", scenarios=20_000, total="GrossLoss")
    layer = Layer(40, 260, per="event", reinstatements=1)
    found = exceedance(sl.shock(book, layer.on("GrossLoss", where={"Peril": "Windstorm"})))
    assert found.gross.aep.loc[200, "GrossLoss"] == pytest.approx(330.994, abs=5e-4)
    assert found.aep.loc[200, "Windstorm"] == pytest.approx(92.424, abs=5e-4)
    assert (found.gross.aal - found.aal)["Windstorm"] == pytest.approx(3.97210, abs=5e-6)
