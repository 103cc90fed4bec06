"""One table, saved in each way that users save it, gives the very same doubles."""

import bz2
import gzip
import io
import lzma
from decimal import Decimal
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

N = 300  # more than the rows that are looked at to infer the form
rng = np.random.default_rng(4)
CENTS = np.column_stack(
    [
        rng.integers(0, 300_000_000, N) * (rng.random(N) < 0.8),
        rng.integers(-500_000, 500_000, N),
        rng.integers(1, 9_999, N),
    ]
)
FRAME = pd.DataFrame(
    {
        "sim": np.arange(1, N + 1),
        "Schäden": CENTS[:, 0] / 100,
        "Net result": CENTS[:, 1] / 100,
        "rate": CENTS[:, 2] / 10_000,
        "region": rng.choice(["Zürich", "North, East", 'the "rest"'], N),
    }
)
NUMERIC = ["Schäden", "Net result", "rate"]
CSV = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, *LINES = CSV.splitlines(keepends=True)
ROWS = [list(FRAME.columns), *FRAME.to_numpy().tolist()]
SUMS = [round(float(FRAME[c].sum()), 4) for c in NUMERIC]
MEANS = [round(float(FRAME[c].mean()), 4) for c in NUMERIC]


def csv(frame=FRAME, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def spelled(amount, rate="{}".format, **options):
    return csv(
        FRAME.assign(**{c: FRAME[c].map(amount) for c in NUMERIC[:2]}, rate=FRAME.rate.map(rate)),
        **options,
    )


def grouped(separator, mark):
    return lambda x: f"{x:,.2f}".translate({ord(","): separator, ord("."): mark})


def accounting(x):
    return " $ -   " if x == 0 else f" $({-x:,.2f})" if x < 0 else f" ${x:,.2f} "


def comma(x):
    return str(x).replace(".", ",")


def line(*cells):
    return ",".join(map(str, cells)) + "\n"


def arrow(write, table=None):
    out = io.BytesIO()
    write(pa.Table.from_pandas(FRAME) if table is None else table, out)
    return out.getvalue()


def stream(table, out):
    with pa.ipc.new_stream(out, table.schema) as writer:
        writer.write_table(table, max_chunksize=64)


def as_decimals():
    exact = {c: [Decimal(str(x)) for x in FRAME[c]] for c in NUMERIC}
    return FRAME.assign(**exact, region=FRAME.region.astype("category")).to_parquet()


def r_table(delimiter):
    named = FRAME.set_axis([str(n) for n in range(1, N + 1)])
    return csv(named, index=True, index_label=False, sep=delimiter, quoting=2)


def parts(write, name):
    return {name.format(n): write(FRAME[25 * n : 25 * n + 25]) for n in range(12)}


TEXT_FORMS = {
    "clean": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 big-endian, unmarked": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "Excel's Unicode text": csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "cp1252": CSV.encode("cp1252"),
    "semicolons": csv(sep=";"),
    "tabs": csv(sep="\t"),
    "pipes": csv(sep="|"),
    "sep= line": "sep=;\n" + csv(sep=";"),
    "decimal commas": csv(sep=";", decimal=","),
    "quoted decimal commas": csv(decimal=","),
    "all quoted": csv(quoting=1),
    "1,234.50": spelled(grouped(",", ".")),
    "1.234,50": spelled(grouped(".", ","), comma, sep=";"),
    "1 234,50": spelled(grouped("\u202f", ","), comma, sep=";"),
    "1'234.50": spelled(grouped("'", "."), sep=";"),
    "accounting": spelled(accounting),
    "euros in cp1252": spelled(lambda x: grouped(".", ",")(x) + " €", comma, sep=";").encode(
        "cp1252"
    ),
    "currency codes": spelled("CHF {:.2f}".format),
    "trailing minus": spelled(lambda x: f"{abs(x):.2f}{'-' * (x < 0)}"),
    "real minus": spelled(lambda x: str(x).replace("-", "−")),
    "per cent": spelled(str, "{:.2%}".format),
    "exponents": spelled("{:.10E}".format),
    "padded": spelled("{:>14}".format),
    "crlf": csv(lineterminator="\r\n"),
    "cr": csv(lineterminator="\r"),
    "cr cr lf": csv(lineterminator="\r\r\n"),
    "no last line ending": CSV.rstrip(),
    "dos end of file": CSV + "\x1a",
    "titles": "Capital model; Q4\nRun on,2024-12-31\nSimulations,300\n\n" + CSV,
    "padded titles": "Capital model,,,,\n,,,,\n" + CSV,
    "comments": "# seed 1, 300 years\n" + CSV,
    "groups above the header": ",Gross,Net,,\n" + CSV,
    "units under the header": HEADER + ",EUR,EUR,%,\n" + "".join(LINES),
    "dashes for units": HEADER + "-,-,-,-,\n" + "".join(LINES),
    "a rule under the header": HEADER + "---,-------,---,----,---\n" + "".join(LINES),
    "one letter in cp1252": CSV.encode().replace("ü".encode(), b"\xfc", 1),
    "statistics under the header": HEADER + line("Mean", *MEANS, "") + "".join(LINES),
    "blank rows": "\n\n"
    + HEADER
    + "\n"
    + "".join(LINES[:250])
    + ",,,,\n  \n"
    + "".join(LINES[250:]),
    "blank rows at the end": CSV + ",,,,\n\n\n",
    "empty columns": CSV.replace("\n", ",,,\n"),
    "empty columns in some rows": HEADER
    + "".join(LINES[:16]).replace("\n", ",,\n")
    + "".join(LINES[16:]),
    "empty columns in the header": HEADER.replace("\n", ",\n") + "".join(LINES),
    "empty column in front": "".join("," + text for text in (HEADER, *LINES)),
    "pandas index": csv(index=True),
    "pandas index twice": csv(pd.read_csv(io.StringIO(csv(index=True))), index=True),
    "R write.csv": csv(FRAME.set_axis(map(str, range(1, N + 1))), index=True, quoting=2),
    "R write.table": r_table(" "),
    "R write.table with commas": r_table(","),
    "case and spacing": " SIM ,SCHÄDEN,NetResult, Rate,region\n" + "".join(LINES),
    "wrapped header": HEADER.replace("Net result", '"Net\nresult"') + "".join(LINES),
    "total": CSV + line("Total", *SUMS, ""),
    "total and mean": CSV + "\n" + line("Grand Total:", *SUMS, "") + line("Mean", *MEANS, ""),
    "total at the right": CSV + line("", *SUMS, "Total"),
    "short total": CSV + line("Summe", *SUMS),
    "unlabelled total": CSV + line("", *SUMS, ""),
    "unlabelled total and mean": CSV + line("", *SUMS, "") + line("", *MEANS, ""),
    "numbered total": CSV + line(N + 1, *SUMS, ""),
    "total in an unknown tongue": CSV + line("Yhteensä", *SUMS, ""),
    "statistics": CSV + "".join(line(s, 1, 2, 3, "") for s in ("Mean", "Spread", "99.5%", "VaR")),
    "footnotes": CSV + "\nSource: capital model, version 3\n(300 rows affected)\nConfidential\n",
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
}
OTHER_FORMS = {
    "zip": lambda d: d.zipped({"q4/a.csv": CSV, "__MACOSX/q4/._a.csv": b"\0", "README.txt": "Q4"}),
    "zip of parts": lambda d: d.zipped(parts(csv, "part{}.csv")),
    "zip of a workbook": lambda d: d.zipped({"a.xlsx": d.xlsx({"Q4": ROWS})}),
    "parquet": lambda d: FRAME.to_parquet(),
    "parquet with an index": lambda d: FRAME.set_axis(rng.permutation(N)).to_parquet(),
    "parquet of decimals": lambda d: as_decimals(),
    "parquet of text": lambda d: FRAME.astype(str).to_parquet(),
    "parquet with a total": lambda d: pd.concat(
        [FRAME.astype({"sim": str}), pd.DataFrame([["Total", *SUMS, ""]], columns=FRAME.columns)],
        ignore_index=True,
    ).to_parquet(),
    "arrow": lambda d: arrow(pyarrow.feather.write_feather),
    "arrow stream": lambda d: arrow(stream),
    "folder of csv": lambda d: parts(csv, "part-{}.csv") | {"_SUCCESS": "", "run.log": "done"},
    "folder of parquet": lambda d: parts(pd.DataFrame.to_parquet, "part.{}.parquet"),
    "folder of unlike parts": lambda d: {
        "1.csv": csv(FRAME[:100], sep=";", decimal=","),
        "2.csv": HEADER,
        "3.parquet": FRAME[100:].iloc[:, ::-1].rename(columns=str.upper).to_parquet(),
    },
}
SHEET_FORMS = {
    "plain": {"Q4": ROWS},
    "titled and set in": {"Q4": [["Capital model"], [], *([None, *row] for row in ROWS)]},
    "with totals": {"Q4": [*ROWS, [], ["Total", *SUMS], ["Average", *MEANS]]},
    "with a cover": {"Cover": [["Capital model"], ["Years", N]], "Q4": ROWS, "Sheet3": []},
    "with remarks aside": {"Q4": [ROWS[0], [*ROWS[1], None, "check", 5.0], *ROWS[2:]]},
    "some numbers as text": {
        "Q4": ROWS[:9] + [[r[0], accounting(r[1]), *r[2:]] for r in ROWS[9:40]] + ROWS[40:]
    },
}


def check(table):
    assert table.rows == N
    for column in NUMERIC:
        assert table.kind(column) == "number"
        assert table.numbers(column).tolist() == FRAME[column].tolist()
    assert table.labels("sim").tolist() == FRAME.sim.tolist()
    assert table.kind("region") == "text"
    assert table.labels("region").tolist() == FRAME.region.tolist()
    assert set(table.columns) - set(table.index_columns) == {table.find(c) for c in FRAME.columns}


@pytest.mark.slow
@pytest.mark.parametrize("expected", [(), ("total", *NUMERIC)], ids=["no plan", "plan"])
@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text(drops, form, expected):
    check(drops.read(TEXT_FORMS[form], expected=expected))


@pytest.mark.slow
@pytest.mark.parametrize("form", OTHER_FORMS)
def test_archives_columnar_files_and_folders(drops, form):
    check(drops.read(OTHER_FORMS[form](drops), "drop"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["xlsx", "xlsb", "xls"])
@pytest.mark.parametrize("form", SHEET_FORMS)
def test_workbooks(drops, form, kind):
    check(drops.read(getattr(drops, kind)(SHEET_FORMS[form]), f"drop.{kind}"))


def test_a_workbook_by_pandas(drops):
    out = io.BytesIO()
    FRAME.to_excel(out, engine="openpyxl")
    check(drops.read(out.getvalue(), "drop.xlsx"))


@pytest.mark.parametrize("form", ["clean", "accounting", "blank rows", "short total"])
def test_a_drop_too_large_for_memory(drops, form, monkeypatch):
    monkeypatch.setattr("data_contracts.formats.cells.stores.MEMORY_BYTES", 1000)
    check(drops.read(TEXT_FORMS[form]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("utf-16", "Read the text as UTF-16."),
        ("cp1252", "code page cp1252"),
        ("semicolons", "separated by semicolons"),
        ("decimal commas", "Read the comma as the decimal mark"),
        ("1,234.50", 'the comma as a thousands separator in "Schäden", "Net result"'),
        ("accounting", 'brackets as a minus sign in "Net result"'),
        ("accounting", 'a dash as zero in "Schäden"'),
        ("accounting", 'amounts without their "$"'),
        ("per cent", 'per cent as hundredths in "rate"'),
        ("titles", 'Skipped 3 lines above the header: "Capital model; Q4"'),
        ("blank rows", "Skipped 2 blank lines among the data, from line 255."),
        ("empty columns", "empty fields"),
        ("pandas index", "for a row index"),
        ("case and spacing", 'Took the column "NetResult" for "Net result".'),
        (
            "total and mean",
            'Skipped 2 lines under the data, from line 303: "Grand Total:", "Mean".',
        ),
        ("unlabelled total", "the sum of the rows above"),
    ],
)
def test_what_was_skipped_or_inferred_is_noted(drops, form, note):
    table = drops.read(TEXT_FORMS[form])
    check(table)
    assert note in " ".join(table.notes)


def test_a_clean_file_has_no_notes_and_is_parsed_once_by_arrow(drops, monkeypatch):
    calls, parse = [], pa.csv.read_csv
    monkeypatch.setattr(pa.csv, "read_csv", lambda **k: calls.append(parse(**k)) or calls[-1])
    monkeypatch.setattr(pa.csv, "open_csv", None)
    table = drops.read(CSV)
    check(table)
    assert table.notes == ()
    assert [parsed.schema.types[1:4] for parsed in calls] == [[pa.float64()] * 3]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "module", "opener"),
    [(pq.write_table, pq, "ParquetFile"), (pyarrow.feather.write_feather, pa.ipc, "open_file")],
)
def test_a_file_of_thousands_of_columns_is_not_opened_for_each(
    drops, monkeypatch, write, module, opener
):
    values, content = np.random.default_rng(5).normal(size=(4001, 3)), io.BytesIO()
    write(pa.table({f"c{at}": column for at, column in enumerate(values)}), content)
    table = drops.read(content.getvalue())
    monkeypatch.setattr(module, opener, opened := Mock(wraps=getattr(module, opener)))
    assert np.array_equal([table.numbers(name) for name in table.columns], values)
    assert opened.call_count < 300
