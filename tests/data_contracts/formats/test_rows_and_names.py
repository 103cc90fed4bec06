"""Which rows are data, what the columns are called, and where a row lies."""

import gc
import json
import pickle
import tempfile

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from data_contracts.errors import BadPlan, DropRefused
from data_contracts.formats import FormatOptions, Locator, decode_text, read_table

LOSSES = np.random.default_rng(1).gamma(2, 50, 40).round(2).tolist()


def body(pattern):
    return "".join(pattern.format(n=n, x=x) + "\n" for n, x in enumerate(LOSSES, 1))


@pytest.mark.parametrize(
    "text",
    [
        "x\n" + body("{x}") + "Total\n",
        "x\n" + body("{x}") + f"{sum(LOSSES):.2f}\n",
        "x\n" + body("{x}") + "Mean\n",
        "y,x\n" + body("{x},{x}") + "Total,5\n",
        "id,x\n" + body("{n},{x}") + "-,-\n",
        "id,x\n" + body("S{n},{x}") + "Total,5\nMean,4\nStd Dev,3\nVaR 99.5%,2\n",
        "line,x\n" + body("motor,{x}") + "TOTAL,5\n",
        ",id,x\n" + body("{n},{n},{x}") + "41,Mean,5\n",
        ",x\n" + body("{n},{x}") + "mean,5\n",
        "id,name,x\n" + body("{n},S{n},{x}") + "41,Average,5\n",
        "day,x\n" + body("2024-01-01,{x}") + "Total 2024,5\n",
    ],
)
def test_a_summary_is_never_a_scenario(drops, text):
    table = drops.read(text)
    assert table.numbers("x").tolist() == LOSSES
    assert "under the data, from line 42" in table.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "sim,variable,x\n" + body("{n},motor,{x}\n{n},total,{x}"),
        "variable,sim,x\n" + body("motor,{n},{x}") + body("total,{n},{x}"),
        "variable,sim,x\n" + body("total,{n},{x}"),
        "sim,variable,x\n1,a,1\n1,b,2\n1,total,3\n2,a,2\n2,b,2\n2,total,4\n",
        "id,x\n" + body("ES-{n},{x}"),
        "id,x\n" + body("S{n},{x}") + "Mean reversion,5\nTotal loss of the plant,6\n",
        "id,x,grade\n" + body("{n},{x},low") + "41,5,average\n",
        "id,x,remark\n" + body("{n},{x},") + "41,5,max\n",
        "x\n1\n2\n3\n6\n",
        "x\n" + "".join(f"{2**k}\n" for k in (0, *range(20))),
        "x\n" + "5\n" * 30,
        "x\n-1.5\n1.5\n-2.5\n2.5\n0\n",
        "id,x\n" + body("{n},{x}") + "41,1000000\n",
    ],
)
def test_a_scenario_is_never_a_summary(drops, text):
    table = drops.read(text)
    assert (table.rows, table.notes) == (text.count("\n") - 1, ())


def test_a_rounded_mean_set_apart_by_a_blank_row(drops):
    mean = f"{np.mean(LOSSES):.2f}"
    assert drops.read("y,x\n" + body("{x},{x}") + f"\n{mean},{mean}\n").rows == 40


def test_a_last_row_with_a_name_and_no_amounts_is_left_for_validation(drops):
    assert np.isnan(drops.values("name,x\n" + body("year {n},{x}") + "last year,\n")["x"][-1])


def test_an_unknown_word_under_the_ids_is_asked_about(drops):
    text = "id,x\n" + body("{n},{x}") + "Keskiarvo,5\n"
    assert 'line 42, column "id": "Keskiarvo"' in drops.refusal(text)
    assert "footer_rows" in drops.refusal(text)
    assert [drops.read(text, footer_rows=n).rows for n in (0, 1)] == [41, 40]


@pytest.mark.parametrize("prefix", ["", "S"])
def test_a_subtotal_among_the_data_is_refused(drops, prefix):
    text = "id,x\n" + body(prefix + "{n},{x}") + "Subtotal,5\n" + body(prefix + "9{n}9,{x}")
    assert 'line 42: the row "Subtotal" looks like a summary' in drops.refusal(text)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("sim,2024,2025", ("sim", "2024", "2025")),
        (",0,1", ("(index)", "0", "1")),
        ("Book,Motor,Q4\nsim,a,b", ("sim", "a", "b")),
        ("sim,a,b\n(no),(EUR m),(EUR k)", ("sim", "a", "b")),
        ("sim,Mean,Total", ("sim", "Mean", "Total")),
        ("sim,a;b,c|d", ("sim", "a;b", "c|d")),
    ],
)
def test_headers(drops, header, columns):
    table = drops.read(header + "\n" + body("{n},{x},{x}"))
    assert (table.columns, table.rows) == (columns, 40)


@pytest.mark.parametrize("bad", ["1,oops,oops2", "one,two,three", "n/a,n/a,n/a", "sim,a,b"])
@pytest.mark.parametrize("above", [0, 1, 5])
def test_a_bad_row_near_the_top_does_not_become_the_header(drops, bad, above):
    text = "sim,a,b\n" + "1,1.5,2.5\n" * above + bad + "\n" + body("{n},{x},{x}")
    if (bad, above) == ("sim,a,b", 0):
        assert drops.read(text, expected=["a"]).rows == 40
    else:
        assert "is not a number" in drops.refusal(text, expected=["a"])


def test_a_file_with_no_header_is_refused_rather_than_losing_a_row(drops):
    for text in (body("{n},{x}"), body("S{n},{x}"), "Title\n" + body("{n},{x},{x}")):
        assert "header_row" in drops.refusal(text)
    assert drops.read("2024,2025\n" + body("{x},{x}"), header_row=1).columns == ("2024", "2025")
    assert drops.read("2024,2025\n" + body("{x},{x}"), expected=["2025"]).rows == 40
    assert "line 99 holds no header" in drops.refusal(body("{n},{x}"), header_row=99)


def test_find(drops):
    table = drops.read("Loss,LOSS,Net Loss\n1,2,3\n")
    assert [table.find(n) for n in ("LOSS", "net_loss", "other")] == ["LOSS", "Net Loss", None]
    with pytest.raises(DropRefused, match='"loss" is ambiguous.*"Loss", "LOSS"'):
        table.find("loss")
    with pytest.raises(DropRefused, match='no column "other". It has "Loss"'):
        table.numbers("other")


@pytest.mark.parametrize(
    ("name", "page"),
    [("Pojištění", "cp1250"), ("Szkody całkowite", "cp1250"), ("Убыток", "cp1251"),
     ("Ζημιά", "cp1253"), ("損失額", "cp932"), ("Schäden", "cp850"), ("Schäden", "mac_roman")],
)  # fmt: skip
def test_a_code_page_is_settled_by_the_plan_or_asked_for(drops, name, page):
    data = f"sim;{name};x\n1;2,5;1\n2;3,5;2\n".encode(page)
    assert drops.read(data, expected=[name]).numbers(name).tolist() == [2.5, 3.5]
    assert drops.read(data, encoding=page).columns[1] == name
    table = drops.read(data)
    assert table.numbers("x").tolist() == [1, 2]
    if table.columns[1] != name:
        with pytest.raises(DropRefused, match="Set encoding"):
            table.numbers(table.columns[1])


@pytest.mark.parametrize(
    "name", ["Sinistralità", "Loss £m", "Daños (€)", "Coût d’été", "Fläche m²"]
)
def test_western_names_need_no_option(drops, name):
    assert drops.values(f"{name};x\n2,5;1\n".encode("cp1252"))[name] == [2.5]


def test_a_code_page_that_shows_only_far_down(drops):
    text = "city,x\n" + "Bern,1.5\n" * 20_000 + "Zürich,2.5\n"
    assert drops.read(text.encode("cp1252")).labels("city")[-1] == "Zürich"
    assert "line 20,002 is not valid utf-8" in drops.refusal(
        text.encode("cp1252"), encoding="utf-8"
    )


def test_a_name_garbled_before_it_was_saved(drops):
    with pytest.raises(DropRefused, match='has "SchÃ¤den".*set encoding'):
        drops.read("SchÃ¤den,x\n1,2\n").find("Schäden")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_plans_saved_on_windows(encoding):
    plan = "book: motor  # in €\ndrop:\n  total: Schäden\n"
    assert decode_text(plan.replace("\n", "\r\n").encode(encoding)) == plan


@pytest.mark.parametrize(
    "title", ["汽车保险".encode("gbk"), "Schäden ".encode() + b"\xe9t\xe9"], ids=["gbk", "mixed"]
)
def test_a_plan_whose_encoding_is_in_doubt_is_not_guessed_at(title):
    with pytest.raises(BadPlan, match=r"Line 2 is not UTF-8.*Save it again as UTF-8"):
        decode_text(b"book: motor\ntitle: " + title + b"\n")


def test_a_binary_plan():
    with pytest.raises(BadPlan, match="UTF-8"):
        decode_text(b"PK\x03\x04\0\0\xff\xfe\x81")


def test_rows_are_named_by_their_line_in_any_process(drops):
    table = drops.read('Title\n\nnote,x\na,1\n\n"two\nlines",2\nb,3\n,\nc,4\nd,5\ne,6\n')
    locator = Locator.model_validate(json.loads(json.dumps(table.locator.model_dump(mode="json"))))
    lines = [f"drop.csv, line {n}" for n in (4, 6, 8, 10, 11, 12)]
    assert [table.locate(row) for row in range(6)] == lines == list(map(locator.locate, range(6)))


def test_the_locator_stays_small():
    assert len(Locator.of("a.csv", "line", np.arange(2, 2_000_000, 2)).stretches) == 1
    lines = np.cumsum(np.random.default_rng(1).integers(1, 4, 100_000))
    locator = Locator.of("a.csv", "line", lines)
    assert len(locator.stretches) <= 2001
    assert locator.locate(1000) == f"a.csv, line {lines[1000]:,}"
    assert locator.locate(99_999) == "a.csv, data row 100,000"


def test_rows_of_parts_and_sheets(drops):
    parts = drops.read({"p10.csv": "x\n3\n4\n", "p9.csv": "x\n1\n2\n"}, "q4")
    assert (parts.name, parts.locate(3)) == ("q4", "q4/p10.csv, line 3")
    book = drops.xlsx({"Q4": {9: [None, "x"], 10: [None, 1.5], 11: [None, 2.5]}})
    assert drops.read(book, "book.xlsx").locate(1) == 'book.xlsx, sheet "Q4", row 12'


def test_folder_names_become_columns_and_a_gap_is_noted(drops):
    table = drops.read({"year=1/part-0.csv": "x\n5\n", "year=2/part-2.csv": "x\n6\n7\n"}, "q4")
    assert (table.labels("year").tolist(), table.numbers("x").tolist()) == ([1, 2, 2], [5, 6, 7])
    assert "skips 1" in " ".join(table.notes)


def test_the_sheet_is_chosen_only_when_one_can_be_meant(drops):
    gross = [["sim", "gross"], [1, 1.5], [2, 2.5], [3, 3.5]]
    net = [["sim", "net"], [1, 0.5], [2, 1.5], [3, 2.5]]
    book = drops.xlsx({"Gross": gross, "2024": net})
    assert 'several sheets that could hold the table: "Gross", "2024"' in drops.refusal(book)
    assert "several sheets" in drops.refusal(book, expected=["sim"])
    assert drops.read(book, expected=["sim", "net"]).notes[0].startswith('Read the sheet "2024"')
    for sheet in ("2024", 2024, 2):
        assert drops.read(book, sheet=sheet).columns == ("sim", "net")
    assert drops.read(book, sheet="gross ").columns == ("sim", "gross")
    assert 'no sheet "Net"' in drops.refusal(book, sheet="Net")


@pytest.mark.slow
@pytest.mark.parametrize("save", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_columnar_files_are_read_a_column_at_a_time(save, tmp_path):
    import pyarrow as pa

    frame = pd.DataFrame(np.random.default_rng(1).random((4000, 200))).add_prefix("line.")
    save(frame, tmp_path / "wide")
    default = pa.default_memory_pool()
    pool = pa.proxy_memory_pool(default)
    pa.set_memory_pool(pool)
    try:
        table = read_table(tmp_path / "wide")
        assert all(table.kind(column) == "number" for column in table.columns)
        assert table.numbers("line.150").tolist() == frame["line.150"].tolist()
    finally:
        pa.set_memory_pool(default)
        gc.collect()
        KEPT_POOLS.append(pool)
    assert 0 < pool.max_memory() < frame.size * 8 / 10
    assert pickle.loads(pickle.dumps(table)).numbers("line.7").tolist() == frame["line.7"].tolist()
    save(frame[:10], tmp_path / "wide")
    with pytest.raises(DropRefused, match="was changed"):
        table.numbers("line.1")


KEPT_POOLS = []  # a pool must outlive every buffer that came from it


def test_temporary_files_go_with_the_table(drops, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    table = drops.read(drops.zipped({"../../a.csv": "x\n1\n"}), "a.zip")
    assert [path.name for path in tmp_path.glob("*/*")] == ["1"]
    del table
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_options():
    assert FormatOptions(delimiter="tab", decimal="comma") == FormatOptions(
        delimiter="\t", decimal=","
    )
    for bad in ({"delimiter": ";;"}, {"encoding": "rot13"}, {"encoding": "no"}, {"sheet": 0}):
        with pytest.raises(ValidationError):
            FormatOptions(**bad)


def test_a_refusal_survives_pickling():
    refusal = pickle.loads(pickle.dumps(DropRefused("One.", "Two.")))
    assert (refusal.reasons, str(refusal)) == (("One.", "Two."), "One.\nTwo.")


def ordinary_table(rng):
    """A small table of any layout, with or without titles and a total, and the plan's names."""
    rows = int(rng.choice([1, 2, 3, 4, 6, 12, 30]))
    keys = {
        "sim": list(range(1, rows + 1)),
        "name": [f"year {n}" for n in range(rows)],
        "segment": [[4, "other_motor", 7][n % 3] for n in range(rows)],
        "variable": [["motor", "fire"][n % 2] for n in range(rows)],
        "day": ["2024-03-31"] * rows,
    }
    columns = {key: keys[key] for key in rng.permutation(list(keys))[: rng.integers(0, 4)].tolist()}
    labelled = len(columns)
    for name in rng.permutation(["value", "premium", "total", "x"])[: rng.integers(1, 4)].tolist():
        whole = rng.integers(1, rng.choice([4, 5000]), rows)
        columns[name] = (whole + rng.choice([0, 0.25]) if rng.random() < 0.5 else whole).tolist()
    lines = [list(columns), *zip(*columns.values(), strict=True)]
    if labelled and rng.random() < 0.5:
        sums = [sum(cells) for cells in list(columns.values())[labelled:]]
        lines.append(["Total", *[""] * (labelled - 1), *sums])
    titles = [[], [["Capital model"]], [["Book", "Motor"], []], [["Q4 run"], ["Seed", 1], []]]
    lines = titles[rng.integers(4)] + lines
    delimiter = rng.choice(list(",;\t"))
    text = "".join(delimiter.join(map(str, line)) + "\n" for line in lines)
    plans = [[], ["total"], ["total", "motor", "fire"], list(columns)[labelled:]]
    return text, plans[rng.integers(4)], columns


@pytest.mark.slow
def test_small_ordinary_tables_lose_no_row_and_gain_none(drops):
    rng = np.random.default_rng(5)
    for _ in range(400):
        text, expected, columns = ordinary_table(rng)
        table, last = drops.read(text, expected=expected), list(columns)[-1]
        assert (table.columns, table.numbers(last).tolist()) == (tuple(columns), columns[last]), (
            text
        )
