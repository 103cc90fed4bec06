"""Event rows, summed into years."""

import numpy as np
import pandas as pd
import pytest

from data_contracts import DropRefused, read_scenarios
from data_contracts.reading import DropWarning

LINES = ["Motor", "Property", "Liability", "Marine", "Aviation"]
EVENTS = "year,event,motor,fire\n1,7,1,2\n1,8,10,20\n3,7,5,0\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "events.csv").write_text(text)
        options = {"scenarios": 4, "parts": ["motor", "fire"]} | options
        return read_scenarios(tmp_path / "events.csv", layout="events", **options)

    return read


@pytest.fixture
def cat(shared):
    return shared / "data/cat/cat_ylt.csv"


def test_catastrophe_table_agrees_with_pandas_year_by_year(cat):
    book = read_scenarios(cat, layout="events", scenarios=10_000, parts=LINES)
    events = pd.read_csv(cat).assign(total=lambda rows: rows[LINES].sum(axis=1)).groupby("sim")
    years = events.sum().assign(largest_event=events.total.max()).drop(columns="id")
    expected = years.reindex(range(1, 10_001), fill_value=0)
    assert book.columns == list(expected.columns)
    np.testing.assert_allclose(book.to_frame(), expected, rtol=1e-12)


def test_the_count_is_asked_for_and_checked(cat):
    with pytest.raises(DropRefused, match="8,655, numbered up to 9,999.*`scenarios`"):
        read_scenarios(cat, layout="events", parts=LINES)
    with pytest.raises(DropRefused, match="past the 9,000 that `scenarios` declares"):
        read_scenarios(cat, layout="events", parts=LINES, scenarios=9000)
    with pytest.warns(DropWarning, match="the last 90,001 of the 100,000 years"):
        read_scenarios(cat, layout="events", parts=LINES, scenarios=100_000)


def test_empty_years_are_zero(read):
    book = read(EVENTS)
    assert book["total"].tolist() == [33, 0, 5, 0]
    assert book["largest_event"].tolist() == [30, 0, 5, 0]
    assert book.columns == ["motor", "fire", "total", "largest_event"]


@pytest.mark.parametrize("years", [(0, 3), (2001, 2004), ("a", "b")])
def test_years_may_start_anywhere_or_be_names(read, years):
    book = read("year,motor,fire\n{},1,2\n{},3,4\n".format(*years))
    assert sorted(book["total"]) == [0, 0, 3, 7]


def test_the_largest_event_of_profits_is_the_worst(read):
    book = read("year,motor,fire\n1,-1,-2\n1,5,5\n2,1,1\n", sign="profit", scenarios=3)
    assert book["total"].tolist() == [-7, -2, 0]
    assert book["largest_event"].tolist() == [3, -2, 0]


def test_pieces_of_an_event_are_joined_but_a_second_strike_is_not(read):
    text = "year,event,region,motor,fire\n1,7,N,1,1\n1,7,S,2,2\n2,7,N,3,3\n2,7,N,4,4\n"
    assert read(text, scenarios=2)["largest_event"].tolist() == [6, 8]


def test_dates_and_ids_are_not_summed(read):
    text = "year,EventID,day,month,region_code,motor,fire,wind\n1,7,3,1,44,1,2,0.5\n"
    book = read(text + "1,9,8,2,45,1,2,0.25\n")
    assert book.columns == ["motor", "fire", "wind", "total", "largest_event"]
    assert book["wind"][0] == 0.75


def test_a_vendors_long_table_is_served_by_naming_its_columns(read):
    text = "Y,Ev,Book,Gross\n1,7,motor,1\n1,7,fire,2\n1,8,fire,2.5\n3,9,Motor,4\n"
    book = read(text, scenario="Y", columns={"event": "Ev", "variable": "Book", "value": "Gross"})
    assert book["total"].tolist() == [5.5, 0, 4, 0]
    assert book["largest_event"].tolist() == [3, 0, 4, 0]


def test_absent_years_take_the_weight_that_is_left(read):
    book = read("year,p,motor,fire\n1,0.1,1,2\n1,0.1,1,2\n3,0.5,5,0\n", probability="p")
    np.testing.assert_allclose(book.probabilities, [0.1, 0.2, 0.5, 0.2])


def test_a_file_of_weights_gives_the_count_too(read, tmp_path):
    (tmp_path / "w.csv").write_text("year,weight\n2,2\n1,1\n4,4\n3,3\n")
    book = read(EVENTS, scenarios=None, period_weights=tmp_path / "w.csv")
    assert book.mean("total") == pytest.approx(0.1 * 33 + 0.3 * 5)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (EVENTS + "4,9,,1\n", {}, 'line 5, column "motor": the cell is blank'),
        (EVENTS + ",9,1,1\n2,9,1,1\n", {}, 'line 5, column "year": the cell is blank'),
        (EVENTS + "-1,9,1,1\n", {}, "line 5.*negative"),
        (EVENTS, {"parts": ["motor", "flood"]}, 'no column "flood"'),
        ("year,motor,fire,total\n1,10,20,30\n1,10,20,40\n", {}, 'line 3, column "total"'),
        ("sim,year,motor,fire\n1,1,1,1\n2,2,1,1\n", {}, "each of.*`scenario`"),
        ("year,p,motor,fire\n1,.1,1,1\n1,.2,1,1\n", {"probability": "p"}, "line 3.*differs"),
        ("year,p,motor,fire\n1,.7,1,1\n2,.6,1,1\n", {"probability": "p"}, "leaves nothing"),
        ("year,weight,motor,fire\n1,.1,1,1\n", {}, "of the year or of the event"),
    ],
)
def test_faults_name_the_event_row(read, text, options, message):
    with pytest.raises(DropRefused, match=message):
        read(text, **options)


def test_rows_exported_twice_are_warned_of(read):
    rows = "".join(f"{k % 4 + 1},{k + 100},1,2\n" for k in range(12))
    with pytest.warns(DropWarning, match='line 14, column "event".*exported twice'):
        read("year,event,motor,fire\n" + rows * 2)
