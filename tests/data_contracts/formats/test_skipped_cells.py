"""Every cell is read, or skipped with a warning if it could have changed a figure."""

import io
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest

from data_contracts.errors import DropRefused

BOOKS = pytest.mark.parametrize("form", ["xlsx", "xls", "xlsb", "ods"])
MOTOR, FIRE = [10, 25, 110, 700], [5, 7, 42, 300]
YEARS = [[n + 1, m, f, m + f] for n, (m, f) in enumerate(zip(MOTOR, FIRE, strict=True))]


def csv(rows, mark=","):
    return "".join(mark.join("" if c is None else str(c) for c in row) + "\n" for row in rows)


def in_form(drops, form, rows, merges=()):
    return csv(rows) if form == "csv" else getattr(drops, form)({"Q4": rows}, merges)


@pytest.mark.parametrize("form", ["csv", "xlsx", "xls", "xlsb", "ods"])
def test_repeated_names_are_told_apart_by_the_row_above(drops, form):
    head = [
        ["Konzern"],
        ["Lauf", "Nord AG", None, "Süd AG", None, "Gesamt"],
        [None, "Kfz", "Sach", "Kfz", "Sach", None],
    ]
    rows = [[n, m, f, 2 * m, 2 * f, 3 * t] for n, m, f, t in YEARS]
    merges = [(1, 0, 2, 0), (1, 1, 1, 2), (1, 3, 1, 4), (1, 5, 2, 5)]
    table = drops.read(in_form(drops, form, head + rows, merges))
    names = ("Lauf", "Nord AG Kfz", "Nord AG Sach", "Süd AG Kfz", "Süd AG Sach", "Gesamt")
    assert (table.columns, table.cautions) == (names, ())
    assert table.numbers("süd_ag_sach").tolist() == [10, 14, 84, 600]
    assert table.locate(0).endswith(" 4")
    assert table.find("Kfz") is None


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        ("Sim,Losses,,Total\n,motor,fire,", "Sim motor fire Total"),
        ("p,Losses,,\n,motor,fire,all", "p motor fire all"),
        (",Losses,,Total\nSim,motor,fire,", "Sim motor fire Total"),
        ("Title\n\nSim,Losses,,Total\n,motor,fire,\n,EUR m,EUR m,EUR m", "Sim motor fire Total"),
        ("Sim,Losses,,Total\n,2026,2027,", "Sim 2026 2027 Total"),
        ("Capital model,,,\nSim,motor,fire,Total", "Sim motor fire Total"),
        ("Year,2026,,\n,Year,fire,Total", "(index) Year fire Total"),
        ("Sim,Weight,Losses,\nno,%,fire,all", "no Weight fire all"),
        ("Capital model,,,\n,motor,fire,Total", "(index) motor fire Total"),
        ("Sim,DE,,FR\n,Net,,Net\n,a,b,a", "Sim DE_Net_a DE_Net_b FR_Net_a"),
    ],
)
@pytest.mark.parametrize("expected", [(), ("total", "motor", "fire")])
def test_headers_of_several_rows(drops, head, columns, expected):
    table = drops.read(head + "\n" + csv(YEARS), expected=expected)
    assert [name.replace(" ", "_") for name in table.columns] == columns.split()
    assert table.numbers(table.columns[2]).tolist() == FIRE


@pytest.mark.parametrize("index_name", [None, "sim"])
def test_a_multi_index_as_pandas_saves_it(drops, index_name):
    columns = pd.MultiIndex.from_product([["DE", "FR"], ["motor", "fire"]])
    frame = pd.DataFrame(np.arange(20.0).reshape(5, 4) ** 2, columns=columns).rename_axis(
        index_name
    )
    sheet = io.BytesIO()
    frame.to_excel(sheet, engine="openpyxl")
    for content in (frame.to_csv(), sheet.getvalue()):
        table = drops.read(content)
        assert table.columns[0] == (index_name or "(index)")
        assert table.numbers("FR motor").tolist() == frame["FR", "motor"].tolist()


def test_a_column_goes_by_its_lowest_name_and_by_all(drops):
    table = drops.read("Sim,Losses,,Total\n,motor,fire,\n" + csv(YEARS))
    assert table.find("Losses fire") == table.find("FIRE") == "fire"


@BOOKS
def test_a_merged_year_is_shared_but_a_merged_amount_is_not(drops, form):
    rows = [["year", "loss", "annual"], [1, 10, 30], [None, 20, None], [3, 5, 5]]
    table = drops.read(in_form(drops, form, rows, [(1, 0, 2, 0), (1, 2, 2, 2)]))
    assert table.labels("year").tolist() == [1, 1, 3]
    with pytest.raises(DropRefused, match=r"cell C3\): the cell is merged"):
        table.numbers("annual")


DATA = [[None, m, None] for m in MOTOR]
LEFT = [["Total", 845, None], ["Mean", 211.25, None], ["Max", 700, None]]
RIGHT = [row[::-1] for row in LEFT]
FINNISH = [["Yhteensä", 845, None], ["Suurin", 700, None]]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "rows",
    [
        DATA + LEFT,
        DATA + RIGHT,
        LEFT + DATA,
        RIGHT + DATA,
        [*DATA, [None] * 3, *LEFT],
        DATA[:2] + LEFT + DATA[2:],
        [LEFT[0], *DATA, RIGHT[1]],
        DATA + FINNISH,
        [*DATA, ["VaR 99.5%", 700, None]],
        [*DATA, [0.995, 700, None], ["1-in-250", 700, None]],
    ],
)
def test_summaries_labelled_under_no_header(drops, form, rows):
    table = drops.read(in_form(drops, form, [[None, "total", None], *rows]))
    assert table.numbers("total").tolist() == MOTOR
    assert "as summaries and not data" in table.cautions[0]


@pytest.mark.parametrize(
    "aside",
    [
        {0: [None, "Mean", 299.75], 1: [None, "Max", 1000]},
        {0: [None, "Mean"], 1: [None, 299.75]},
        {2: [None, "bad year"]},
    ],
)
@pytest.mark.parametrize("first", [0, 1])
def test_a_calculation_beside_the_table_costs_no_row(drops, aside, first):
    rows = [["sim", "motor", "fire", "total"], *(r + aside.get(n, []) for n, r in enumerate(YEARS))]
    table = drops.read(drops.xlsx({"Q4": [row[first:] for row in rows]}))
    assert (table.numbers("motor").tolist(), table.cautions) == (MOTOR, ())


@pytest.mark.parametrize("rows", [4, 300])
@pytest.mark.parametrize("kinds", [["sum"], ["mean"], ["sum", "mean"]])
@pytest.mark.parametrize("on_top", [False, True])
@pytest.mark.parametrize("ids", [False, True])
def test_an_edge_row_that_sums_several_columns_is_no_scenario(drops, rows, kinds, on_top, ids):
    years = pd.DataFrame(np.random.default_rng(1).gamma(2, 50, (rows, 3)).round(2))
    margin = years.agg(kinds).round(2)
    frame = pd.concat([margin, years] if on_top else [years, margin], ignore_index=True)
    table = drops.read(frame.add_prefix("x").rename_axis("sim").to_csv(index=ids))
    assert table.numbers("x0").tolist() == years[0].tolist()
    assert f"the {kinds[0]} of the rows" in table.cautions[0]


def test_statistics_around_such_a_row_are_asked_about(drops):
    years = pd.DataFrame(np.random.default_rng(1).gamma(2, 50, (50, 3)).round(2)).add_prefix("x")
    text = pd.concat([years, years.agg(["min", "mean", "max"]).round(2)]).to_csv(index=False)
    assert "line 53 equals the mean" in drops.refusal(text)
    table = drops.read(text, footer_rows=3)
    assert (table.rows, table.cautions) == (50, ())


@pytest.mark.slow
@pytest.mark.parametrize("draw", ["poisson", "rare", "twins"])
def test_coarse_data_do_not_pass_for_their_own_means(drops, draw):
    rng = np.random.default_rng(2)
    for _ in range(40):
        values = rng.poisson(20, (100, 2))
        if draw == "rare":
            values = values * (rng.random((100, 1)) < 0.02)
        elif draw == "twins":
            values[:, 1] = values[:, 0]
        assert drops.read("a,b\n" + csv(values.tolist())).rows == 100


@pytest.mark.slow
@pytest.mark.parametrize(
    "unit",
    ["EUR 000", "£000", "£'000", "$000s", "Mio. EUR", "ZAR", "PLN", "TEUR", "k€", "in Tsd. €",
     "(USD m)", "milliers d'euros", "mln zł", "CHF in millions", "NGN bn", "[MSEK]", "'000"],
)  # fmt: skip
@pytest.mark.parametrize("beside", [None, "id"])
def test_a_row_of_units(drops, unit, beside):
    rows = [["sim", "total"], [beside, unit], *([n, m] for n, m, _, _ in YEARS)]
    for content in (csv(rows, ";"), drops.xlsx({"Q4": rows}), csv([row[1:] for row in rows])):
        table = drops.read(content)
        assert (table.numbers("total").tolist(), table.cautions) == (MOTOR, ())


def test_an_amount_is_no_unit_and_units_that_differ_are_warned_of(drops):
    for first, value in (("£0", 0), ("£1,000.00", 1000), ("EUR 1 000", 1000), ("1'000", 1000)):
        assert drops.values(f"sim;x\n1;{first}\n2;2.5\n")["x"] == [value, 2.5]
    table = drops.read("sim,a,b,c\n,EUR m,EUR 000,%\n" + csv(YEARS))
    assert 'different units, "EUR m", "EUR 000"' in table.cautions[0]
    assert not drops.read("sim,a,b,c\n,k€,EUR 000,%\n" + csv(YEARS)).cautions


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (",a\n0.9,10\n0.06,25\n0.04,70\n", 'column A has no header.*"0.9"'),
        (",a\n,10\n,25\n,70\nSCR,35\n", 'line 5: the row is marked "SCR".*read as data'),
        ("a,,b\n1,5,10\n2,6,25\n4,7,70\n", "column B has no header"),
        ("1.5,2.5\na,b\n1.5,10.5\n2.5,25.5\n4.5,70.5\n", "above this header"),
        ("sim,a\n1,10\n2,25\n3,70\nTotal,105\n", '"Total". To confirm it, set footer_rows: 1'),
    ],
)
def test_skipped_numbers_are_warned_of(drops, text, warning):
    (caution,) = drops.read(text).cautions
    assert pd.Series([caution]).str.contains(warning).all(), caution


def test_files_and_sheets_that_may_hold_data_are_warned_of(drops):
    parts = {"part-1.csv": "x\n1\n", "part-3.csv": "x\n2\n", "part-2.cvs": "x\n3\n", "run.log": "."}
    unread, gap = drops.read(parts, "q4").cautions
    assert 'holds "part-2.cvs", which was not read' in unread and "skips 2" in gap
    sheets = {
        "Net": [["sim", "a", "b", "total"], *YEARS],
        "Gross": [["sim", "c", "d", "total"], *YEARS],
    }
    (caution,) = drops.read(drops.xlsx(sheets), expected=["a", "total"]).cautions
    assert '"Gross" has some of the plan\'s columns' in caution


def test_opendocument_sheets(drops):
    rows = [["day", "loss", "odd"], [date(2024, 3, 1), 1.5, 1], [date(2024, 3, 2), 2.5, "#DIV/0!"]]
    table = drops.read(drops.ods({"Notes": [["Read me"]], "Q4": rows}), "claims.dat")
    assert table.numbers("loss").tolist() == [1.5, 2.5]
    assert table.dates("day").astype("datetime64[D]").tolist() == [row[0] for row in rows[1:]]
    with pytest.raises(DropRefused, match=r'sheet "Q4".*cell C3.*#DIV/0!'):
        table.numbers("odd")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<table:table-row>", b'<table:table-row table:number-rows-repeated="9000000">', "limit"),
        (b'manifest:1.0"/>', b'manifest:1.0"><manifest:encryption-data/>', "password-protected"),
        (b"</office:body>", b"", "damaged"),
    ],
)
def test_opendocument_refusals(drops, old, new, message):
    with zipfile.ZipFile(io.BytesIO(drops.ods({"Q4": [list("abcd"), *YEARS]}))) as archive:
        spoilt = {name: archive.read(name).replace(old, new) for name in archive.namelist()}
    assert message in drops.refusal(drops.zipped(spoilt), "drop.ods")
