"""Files that could be read to a wrong number: each is read rightly, refused or warned of."""

import numpy as np
import pandas as pd
import pytest

from data_contracts import DropRefused, DropWarning, read_scenarios
from data_contracts.plan.reading import parse_plan
from data_contracts.reading import arrange, enforce, read_drop, spec_of
from tests.data_contracts.drafts import draft_plan, open_questions

N = 200
SHARES = np.arange(1, N + 1) / (N * (N + 1) / 2)
EVENTS = {"layout": "events", "scenarios": 100, "total": "Loss"}


@pytest.fixture
def years():
    frame = pd.DataFrame(np.random.default_rng(1).lognormal(5, 1, (N, 2)), columns=["a", "b"])
    return frame.assign(total=frame.a + frame.b).round(2)


@pytest.fixture
def events(years):
    year = np.sort(np.random.default_rng(2).integers(1, 101, N))
    return pd.DataFrame({"Year": year, "EventId": 7 * np.arange(N), "Loss": years.total})


@pytest.fixture
def saved(tmp_path):
    def saved(table):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / "drop.csv").write_text(text, encoding="utf-8")
        return tmp_path / "drop.csv"

    return saved


def drafted(path):
    text = draft_plan(path, path.with_name("plan.yaml"))
    return text, parse_plan(text).drop


@pytest.mark.parametrize("header", ["p", "w", "Gewicht", "probabilité", "IS_weight", "Sim Prob"])
def test_probabilities_are_found_under_other_headers(years, saved, header):
    path = saved(years.assign(**{header: SHARES}))
    assert read_scenarios(path).mean("total") == pytest.approx(years.total @ SHARES)
    assert drafted(path)[1].probability == header


@pytest.mark.parametrize(("header", "scale"), [("mass", 1), ("w", N), ("p", 100)])
def test_doubtful_probabilities_are_asked_about(years, saved, header, scale):
    path = saved(years.assign(**{header: SHARES * scale}))
    with pytest.raises(DropRefused, match=f'"{header}" may hold.*`probability`'):
        read_scenarios(path)


def test_risk_factors_that_sound_like_weights_stay(years, saved):
    factors = {"default probability": SHARES * 7, "equity weight": SHARES * 60, "q": SHARES * N}
    book = read_scenarios(saved(years.assign(**factors, rate=1 / N)))
    assert book.equally_likely and book.columns[3:] == [*factors, "rate"]


def test_weights_that_an_analysis_reads_are_not_the_baselines(years, saved):
    spec = spec_of({})
    drop = arrange(read_drop(saved(years.assign(w=SHARES)), spec), spec, ["w"])
    assert (enforce(drop), drop.probability, drop.variables[-1]) == ([], None, "w")


def test_weights_of_years_and_in_the_long_form_are_asked_about(years, events, saved):
    with pytest.raises(DropRefused, match='"p" may hold the probability of the year'):
        read_scenarios(saved(events.assign(p=events.Year / 5050)), **EVENTS)
    with pytest.raises(DropRefused, match='variable "weight" may hold'):
        read_scenarios(saved(years.assign(weight=SHARES, sim=range(N)).melt("sim")))


@pytest.mark.parametrize("header", ["Scénario", "Simulation Nº", "Lauf", "foo", "Valuation date"])
def test_an_id_of_sorted_rows_is_no_variable(years, saved, header):
    years.insert(0, header, np.arange(N) + 46_000)
    assert read_scenarios(saved(years.sort_values("total"))).columns == ["a", "b", "total"]


def test_a_rows_place_in_the_sample_is_neither_driver_nor_weight(years, saved):
    rank = years.total.rank(ascending=False)
    book = read_scenarios(saved(years.assign(Rank=rank, ReturnPeriod=N / rank)))
    assert book.columns == ["a", "b", "total"]
    spec = drafted(saved(years.assign(Probability=rank / N)))[1]
    assert (spec.probability, spec.ignore) == (None, ("Probability",))


def test_an_exceedance_curve_is_not_a_sample(saved):
    with pytest.raises(DropRefused, match='"Return Period".*points of a curve'):
        read_scenarios(saved("Return Period,total\n2,10\n10,50\n100,400\n200,700\n"))


def test_a_year_loss_table_without_its_empty_years_needs_their_number(events, saved):
    annual = events.groupby("Year").Loss.sum().reset_index()
    path = saved(annual)
    with pytest.raises(DropRefused, match=f"`layout: events`.*`scenarios: {len(annual)}`"):
        read_scenarios(path, total="Loss")
    text, spec = drafted(path)
    assert spec.layout == "events" and open_questions(text)[0].startswith("scenarios")
    assert read_scenarios(path, **EVENTS).mean("Loss") == pytest.approx(events.Loss.sum() / 100)
    assert len(read_scenarios(path, total="Loss", scenarios=len(annual))) == len(annual)


def test_missing_ids_and_a_scenario_zero_are_warned_of(years, saved):
    with pytest.warns(DropWarning, match="1 to 200, but 10 of them have no row"):
        read_scenarios(saved(years.assign(sim=range(1, N + 1)).drop(index=range(50, 60))))
    with pytest.warns(DropWarning, match="scenario 0 may be a best estimate"):
        read_scenarios(saved(years.assign(sim=range(N))[:101]))


@pytest.mark.parametrize(
    ("header", "labels", "message"),
    [
        ("Perspective", ["X", "Y"], "views of one loss"),
        ("Basis", ["Gross", "Net of RI"], "views of one loss"),
        ("Region", ["North", "South", "All"], 'line 402.*"All" look like totals'),
        ("Sample", [1, 2, 3], "several samples.*`layout: ord`"),
    ],
)
def test_one_loss_given_twice_is_not_added_up(events, saved, header, labels, message):
    path = saved(pd.concat(events.assign(**{header: label}) for label in labels))
    with pytest.raises(DropRefused, match=message):
        read_scenarios(path, **EVENTS)


def test_the_remedies_for_views_and_samples_work(events, saved):
    mean = events.Loss.sum() / 100
    path = saved(pd.concat([events.assign(View="GU"), events.assign(View="GR", Loss=1.0)]))
    long = {"total": "GU", "columns": {"variable": "View", "value": "Loss"}}
    assert read_scenarios(path, **EVENTS | long).mean("GU") == pytest.approx(mean)
    path = saved(pd.concat(events.assign(Sample=k) for k in (1, 2, 3)))
    columns = {"period": "Year", "sample": "Sample", "value": "Loss"}
    book = read_scenarios(path, layout="ord", periods=100, columns=columns)
    assert book.mean("total") == pytest.approx(mean)


def test_countries_are_not_views_but_stacked_bases_are(years, events, saved):
    path = saved(events.assign(Country=["GR", "IL", "FR", "DE"] * 50))
    assert read_scenarios(path, **EVENTS).mean("Loss") == pytest.approx(events.Loss.sum() / 100)
    path = saved(years.assign(basis=["Gross", "Net"] * 100))
    with pytest.raises(DropRefused, match='"basis".*`ignore`'):
        read_scenarios(path)
    assert len(read_scenarios(path, ignore=["basis"])) == N


def test_the_long_form_is_known_by_its_shape(years, saved):
    path = saved(years.assign(Sim=range(N)).melt("Sim", var_name="Sparte", value_name="Wert"))
    np.testing.assert_allclose(read_scenarios(path)["total"], years.total)
    spec = drafted(path)[1]
    assert (spec.layout, spec.total, spec.parts) == ("scenarios", "total", ("a", "b"))


def test_a_total_that_the_plan_passes_over_is_warned_of(years, saved):
    with pytest.warns(DropWarning, match='"Total Loss" looks like the total'):
        read_scenarios(saved(years.rename(columns={"total": "Total Loss"})), parts=["a"])


def test_an_unlabelled_total_above_the_data_is_skipped(years, saved):
    book = read_scenarios(saved(pd.concat([years.sum().to_frame().T.round(2), years])))
    np.testing.assert_array_equal(book["total"], years.total)


def test_unlabelled_statistics_under_the_data_are_not_scenarios(years, saved):
    below = years.agg(["mean", "std", "max"]).to_csv(index=False, header=False)
    path = saved(years.to_csv(index=False) + ",,\n" + below)
    with pytest.raises(DropRefused, match="line 203 is ambiguous.*3 rows.*footer_rows"):
        read_scenarios(path)
    assert len(read_scenarios(path, footer_rows=3)) == N
    with pytest.raises(DropRefused, match='line 202.*"0.995".*may be a summary'):
        read_scenarios(saved(years.rename_axis("sim").to_csv() + "0.995,1,2,3\n"))


@pytest.mark.parametrize(
    ("header", "factor", "sign", "checked"),
    [
        ("P&L", 1, "profit", True),
        ("Profit and loss", 1, "profit", True),
        ("total", -1, "profit", True),
        ("Loss in own funds", 1, "loss", False),
        ("Fixed income loss", 1, "loss", False),
        ("Total against plan", 1, "loss", False),
    ],
)
def test_init_tells_profits_from_losses(years, saved, header, factor, sign, checked):
    text, spec = drafted(saved(factor * years.rename(columns={"total": header})))
    assert (spec.total, spec.sign, "  sign:" in text) == (header, sign, checked)


def test_init_queries_a_long_low_tail_and_never_stresses_premium(years, saved):
    assert "If large is good" in " ".join(drafted(saved(900 - years[["total"]]))[0].split("#"))
    account = pd.DataFrame({"Premium": 900, "Claims": years.total, "Result": 900 - years.total})
    assert drafted(saved(account))[1].total == "Claims"
