"""Whatever the bytes, the result is a table or one of our own errors."""

import csv
import gzip
import io
import zipfile
from contextlib import suppress

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts.errors import BadPlan, DropRefused
from data_contracts.formats import decode_text

ROWS = [["sim", "loss", "name"], *([n, 1.5 * n * n, f"é{n}"] for n in range(12))]
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])
PIECES = [
    *',,;\t|"\n\n\r .-()%€#\0\x1a\ufeffé²٣',
    *("1", "0", "1.234", "5,5", "1e999", "9" * 30, "a", "b", "Total", "mean", "nan", "#N/A"),
    *("01/02/2024", "45323", "TRUE", "sep=", "a,b\n", "1,2\n"),
]
texts = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
cells = st.lists(st.sampled_from(PIECES), max_size=2).map("".join)
options = st.fixed_dictionaries(
    {},
    optional={
        "delimiter": st.sampled_from(",;\t "),
        "decimal": st.sampled_from(".,"),
        "encoding": st.sampled_from(["utf-8", "utf-16", "cp1252", "cp932"]),
        "dates": st.sampled_from(["day-first", "excel"]),
        "header_row": st.integers(1, 3),
        "footer_rows": st.integers(0, 3),
        "expected": st.just(["a", "é"]),
    },
)
edits = st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=4), st.integers(0, 4)), max_size=3)


def use(drops, content, **options):
    """Call everything that a table offers."""
    try:
        table = drops.read(content, **options)
    except DropRefused as refusal:
        assert_one_line(refusal)
        return
    assert table.rows > 0 and table.locate(table.rows - 1)
    for column in table.columns:
        for convert in (table.kind, table.numbers, table.labels, table.dates):
            with suppress(DropRefused):
                result = convert(column)
                assert isinstance(result, str) or len(result) == table.rows
    assert all(note.isprintable() for note in table.notes)


def assert_one_line(refusal):
    assert refusal.reasons and all(r.isprintable() and len(r) < 2000 for r in refusal.reasons)


def edited(data, changes):
    for share, new, removed in changes:
        at = int(share * len(data))
        data = data[:at] + new + data[at + (removed if removed % 2 else len(new)) :]
    return data


@pytest.mark.slow
@settings(max_examples=300)
@given(texts, st.sampled_from(["utf-8", "utf-16", "cp1252"]), options)
def test_text(drops, text, encoding, options):
    use(drops, text.encode(encoding, "replace"), **options)


@pytest.mark.slow
@settings(max_examples=150)
@given(st.lists(st.lists(cells, min_size=2, max_size=2), max_size=8), options)
def test_a_table_of_odd_cells(drops, rows, options):
    out = io.StringIO()
    csv.writer(out).writerows([["a", "b"], [1, 2], *rows])
    use(drops, out.getvalue(), **options)


@settings(max_examples=40)
@given(st.lists(st.lists(cells | st.floats(-1e300, 1e300) | st.none(), max_size=3), max_size=7))
def test_a_sheet_of_odd_cells(drops, rows):
    use(drops, drops.xlsb({"Q4": rows}))


@settings(max_examples=100)
@given(
    st.sampled_from([b"", b"PAR1", b"ARROW1", b"PK\3\4", b"\x1f\x8b", b"\xff\xfe", b"\xff" * 4]),
    st.binary(max_size=200),
)
def test_bytes(drops, signature, data):
    use(drops, signature + data)
    with suppress(BadPlan):
        assert isinstance(decode_text(signature + data), str)


@pytest.fixture(scope="module")
def samples(drops):
    arrow, stream = io.BytesIO(), io.BytesIO()
    pyarrow.feather.write_feather(FRAME, arrow)
    table = pa.Table.from_pandas(FRAME).replace_schema_metadata()
    with pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write_table(table)
    parquet = io.BytesIO()
    pa.parquet.write_table(table, parquet)
    text = FRAME.to_csv().encode()
    return {
        "csv": text,
        "gzip": gzip.compress(text, mtime=0),
        "zip": drops.zipped({"a.csv": text}),
        "parquet": parquet.getvalue(),
        "arrow": arrow.getvalue(),
        "stream": stream.getvalue(),
        **{kind: getattr(drops, kind)({"Q4": ROWS}) for kind in ("xlsx", "xlsb", "xls")},
    }


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "gzip", "zip", "parquet", "arrow", "stream", "xls"])
@settings(max_examples=40)
@given(changes=edits)
def test_damaged_files(drops, samples, form, changes):
    use(drops, edited(samples[form], changes))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["xlsx", "xlsb"])
@settings(max_examples=60)
@given(changes=edits, which=st.integers(0, 20))
def test_workbooks_damaged_before_they_were_zipped(drops, samples, form, changes, which):
    with zipfile.ZipFile(io.BytesIO(samples[form])) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if name.startswith("xl/")}
    name = sorted(parts)[which % len(parts)]
    use(drops, drops.zipped(parts | {name: edited(parts[name], changes)}))


@pytest.mark.slow
@settings(max_examples=100)
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=9),
    st.integers(0, 4),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
    st.sampled_from(["-{}", "({})", "{}-"]),
)
def test_any_amounts_are_read_rightly_or_called_ambiguous(drops, units, places, marks, negative):
    def spelled(unit):
        whole, part = divmod(abs(unit), 10**places)
        text = f"{whole:,}".replace(",", marks[0]) + (
            f"{marks[1]}{part:0{places}}" if places else ""
        )
        return negative.format(text) if unit < 0 else text

    text = "id;x\n" + "".join(f"{n};{spelled(unit)}\n" for n, unit in enumerate(units))
    amounts = [unit / 10**places for unit in units]
    assert drops.values(text, decimal=marks[1])["x"] == amounts
    try:
        outcome = drops.values(text)["x"]
    except DropRefused as refusal:
        outcome = str(refusal)
    assert outcome == amounts or "is ambiguous" in outcome
