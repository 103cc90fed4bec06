"""Spellings of single values, and the ambiguous ones that must be asked about."""

import io
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from data_contracts.errors import DropRefused


def column(*cells, delimiter=";"):
    return f"id{delimiter}x\n" + "".join(f"{n}{delimiter}{c}\n" for n, c in enumerate(cells, 1))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("(1,234.50)", -1234.5),
        ("($1,234.50)", -1234.5),
        ("-£5", -5),
        ("€-5,25", -5.25),
        ("1.234.567", 1_234_567),
        ("1,234,567", 1_234_567),
        ("12,34,567.5", 1_234_567.5),
        ("1\u00a0234", 1234),
        ("0,123", 0.123),
        ("1234,567", 1234.567),
        (",5", 0.5),
        ("+5", 5),
        ("1,5E-03", 0.0015),
        ("1.234e3", 1234),
        ("1.5D+02", 150),
        ("12,34 %", 0.1234),
        ("(5%)", -0.05),
        ("–", 0),
        ("- €", 0),
        ("Fr. 1’234.50", 1234.5),
        ("'12.5", 12.5),
        ('="12.5"', 12.5),
        ("-Inf", -np.inf),
    ],
)
def test_spelling(drops, cell, value):
    assert drops.values(column(0, cell, 1))["x"] == [0, value, 1]


@pytest.mark.parametrize(
    "cell",
    ["n/a", "NA", "5k", "1.2m", "1,23,4", "1.2.3", "(5", "-(5)", "--5", "1000+", "5 6", "1-2",
     "1_000", "0x1F", "<5", "2024-05-01", "١٢", "1e", "$5%"],
)  # fmt: skip
def test_a_bad_cell_is_named(drops, cell):
    message = drops.refusal(column(1.5, 2.5, cell, 3.5, cell, 4.5))
    assert (
        f'drop.csv, line 4, column "x": "{cell}" is not a number (1 more cell like it)' in message
    )


def test_a_bad_cell_far_down_does_not_make_a_text_column(drops):
    message = drops.refusal(column(*[0.5] * 1202, "oops", *[0.25] * 100, delimiter=","))
    assert 'line 1,204, column "x": "oops" is not a number.' in message


def test_a_column_mostly_of_missing_values_is_still_numbers(drops):
    assert '"NA" is not a number' in drops.refusal(column(1.5, *["NA"] * 9))


def test_blanks_and_infinities_are_left_for_validation(drops):
    values = drops.values(column(1.5, "", " ", "inf", "NaN", 2))["x"]
    np.testing.assert_array_equal(values, [1.5, np.nan, np.nan, np.inf, np.nan, 2])


def test_a_blank_line_in_a_single_column_is_a_missing_value(drops):
    np.testing.assert_array_equal(drops.values("x\n1.5\n\n2.5\n\n")["x"], [1.5, np.nan, 2.5])


@pytest.mark.parametrize("values", [[np.nan, 1.5, 2.5], [1.5, 2.5, np.nan]])
def test_a_missing_value_at_either_end_of_a_single_column(drops, values):
    text = pd.DataFrame({"x": values}).to_csv(index=False)
    np.testing.assert_array_equal(drops.values(text)["x"], values)


def test_a_first_row_of_dashes_is_zeros_only_if_zeros_are_written_so(drops):
    assert drops.values("a,b\n-,-\n5,-\n")["a"] == [0, 5]
    assert "line 2 is ambiguous" in drops.refusal("a,b\n-,-\n5,6\n")
    assert drops.values("a,b\n-,-\n5,6\n", footer_rows=0)["a"] == [0, 5]


def test_text_padded_with_zero_bytes_is_not_binary(drops):
    assert drops.values("name,x\nmotor\0\0,1.5\nfire\0\0\0,2.5\n") == {"x": [1.5, 2.5]}


@pytest.mark.parametrize("separator", ".,")
@pytest.mark.parametrize("delimiter", ";\t|")
def test_three_digits_after_a_separator_are_ambiguous(drops, separator, delimiter):
    text = column(987, f"1{separator}234", f"12{separator}500", delimiter=delimiter)
    message = drops.refusal(text)
    assert f'line 3, column "x": "1{separator}234" is ambiguous' in message
    assert 'Set decimal: "." or decimal: ","' in message
    assert drops.values(text, decimal=separator)["x"] == [987, 1.234, 12.5]
    assert drops.values(text, decimal=".,".replace(separator, ""))["x"] == [987, 1234, 12500]


@pytest.mark.parametrize(
    "text",
    [
        column(*range(400), "1.234"),
        column('"1,234"', 5, delimiter=","),
        "x\n1,234\n5\n",
        "x\n1.234\n5\n",
        column("1234,5", "1.234", "2,5"),
        "a;b;x\n1.5;1,5;1.234\n2.5;2,5;2.345\n",
        'layers,x\n"1,2",1.234\n"2,3",2.345\n',
    ],
)
def test_other_ambiguous_files(drops, text):
    assert "is ambiguous" in drops.refusal(text)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (column("1.234", "2.345", delimiter=","), 1.234),
        (column("1.234", "0.345"), 1.234),
        (column(*["1.234"] * 400, "1.234.567"), 1234),
        (column(*["1.234"] * 400, "2.5"), 1.234),
        (column(*["1,234"] * 400, "2,5"), 1.234),
        ("p;x\n0,5;1.234\n0,5;2.345\n", 1234),
        ("p;x\n0.5;1,234\n0.5;2,345\n", 1234),
        ("p;x\n" + "1;1.234\n" * 400 + "0,5;2\n", 1234),
        ("x\n1,5\n2,25\n3\n", 1.5),
        ("x\n1,234.50\n2.25\n", 1234.5),
        ({"1.csv": column("1.234", 2), "2.csv": column("2,5", 3)}, 1234),
    ],
)
def test_any_cell_of_the_file_can_settle_the_decimal_mark(drops, text, first):
    assert drops.values(text)["x"][0] == first


def test_a_number_stored_as_text_in_a_sheet_is_not_settled_by_real_numbers(drops):
    book = drops.xlsx({"Q4": [["x"], [1.5], ["1,234"], [2.5]]})
    assert '(cell A3): "1,234" is ambiguous' in drops.refusal(book, "a.xlsx")
    assert drops.values(book, "a.xlsx", decimal=".")["x"] == [1.5, 1234, 2.5]


def test_two_decimal_marks_in_one_column(drops):
    assert '"3,5" is not a number with a decimal point' in drops.refusal(column(1.5, 2.5, "3,5"))
    assert '"1.5" is not a number with a decimal comma' in drops.refusal(column(1.5), decimal=",")


@pytest.mark.parametrize("cells", [("$5", "$6", "€7"), ("5%", "6%", "7")])
def test_two_units_in_one_column(drops, cells):
    assert f'line 4, column "x": "{cells[2]}" is not in the unit of' in drops.refusal(
        column(*cells)
    )


def test_true_and_false_are_text_unless_asked_for(drops):
    frame = pd.DataFrame({"x": [1.5, 2.5], "default": [True, False]})
    for content in (frame.to_csv(index=False), frame.to_parquet()):
        table = drops.read(content)
        assert (table.kind("default"), table.numbers("default").tolist()) == ("text", [1, 0])


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["7", "007", "8"], ["7", "007", "8"]),
        (["9007199254740992", "9007199254740993"], [2**53, 2**53 + 1]),
        (["1" * 25, "1" * 24 + "2"], ["1" * 25, "1" * 24 + "2"]),
        (["1.1", "1.10", "1.2"], ["1.1", "1.10", "1.2"]),
        (["99999", "1e+05"], [99_999, 100_000]),
        (["1.0", "2.0"], [1, 2]),
        ([" NA ", "", "b"], ["NA", "", "b"]),
    ],
)
def test_labels_lose_nothing(drops, cells, labels):
    text = "a,b,id,x\n" + "".join(f"1,2,{cell},{n}.5\n" for n, cell in enumerate(cells))
    assert drops.read(text).labels("id").tolist() == labels


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%d-%b-%y",
     "%d %B %Y", "%b %d, %Y", "%d%b%Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p"],
)  # fmt: skip
def test_dates(drops, form):
    days = [datetime(2024, 2, 1), datetime(1989, 12, 31), datetime(2020, 3, 4)]
    table = drops.read(column(*(day.strftime(form) for day in days), ""))
    assert table.dates("x").tolist() == [*days, None]
    assert table.kind("x") == ("number" if form == "%Y%m%d" else "date")


def test_day_or_month_first_is_asked_when_no_date_shows_it(drops):
    text = column("03/03/2024", "01/02/2024")
    with pytest.raises(DropRefused, match='line 3, .*"01/02/2024" is ambiguous.*dates: day-first'):
        drops.read(text).dates("x")
    assert drops.read(text, dates="day-first").dates("x")[1] == np.datetime64("2024-02-01")
    assert drops.read(text, dates="month-first").dates("x")[1] == np.datetime64("2024-01-02")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2024", "14/01/2024", "01/15/2024"], '"01/15/2024" is not a day-first date'),
        (["2024-01-01", "2024-01-02", "2023-02-29"], '"2023-02-29" is not a date'),
        (["2024-01-01", "2024-01-02", "45323"], "day number for 2024-02-01, set dates: excel"),
    ],
)
def test_bad_dates(drops, cells, message):
    with pytest.raises(DropRefused, match=f"line 4, .*{message}"):
        drops.read(column(*cells)).dates("x")


def test_excel_day_numbers(drops):
    dates = drops.read(column(45323, 45323.5), dates="excel").dates("x")
    assert dates.tolist() == [datetime(2024, 2, 1), datetime(2024, 2, 1, 12)]


@pytest.mark.parametrize("kind", ["xlsx", "xlsb", "xls"])
def test_a_workbooks_own_dates(drops, kind):
    rows = [["day", "x"], [date(2024, 2, 1), 1.5], [date(1980, 1, 3), 2.5]]
    table = drops.read(getattr(drops, kind)({"Q4": rows}), f"a.{kind}")
    assert table.kind("day") == "date"
    assert table.dates("day").tolist() == [datetime(2024, 2, 1), datetime(1980, 1, 3)]


def test_a_zoned_timestamp_keeps_its_own_clock(drops):
    out = io.BytesIO()
    pd.DataFrame({"at": [pd.Timestamp("2024-01-01 00:30", tz="Europe/Zurich")]}).to_parquet(out)
    assert drops.read(out.getvalue()).dates("at").tolist() == [datetime(2024, 1, 1, 0, 30)]
