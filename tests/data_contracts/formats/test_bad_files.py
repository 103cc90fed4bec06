"""Files that cannot be used, and the limits."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pytest

from data_contracts import limits
from data_contracts.errors import DropRefused
from data_contracts.formats import read_table

FRAME = pd.DataFrame(np.random.default_rng(1).gamma(2, 50, (400, 3)), columns=["a", "b", "c"])
CSV = FRAME.to_csv(index=False, float_format="%.4f", lineterminator="\n")
LINES = CSV.splitlines(keepends=True)
ROWS = [list(FRAME.columns), *FRAME.to_numpy().tolist()]
WORKBOOKS = ["xlsx", "xlsb", "xls"]


def with_line(number, text):
    return "".join([*LINES[: number - 1], text, *LINES[number:]])


def binary(drops, form):
    out = io.BytesIO()
    if form in WORKBOOKS:
        return getattr(drops, form)({"Q4": ROWS})
    if form == "arrows":
        with pa.ipc.new_stream(out, pa.Schema.from_pandas(FRAME)) as writer:
            writer.write_table(pa.Table.from_pandas(FRAME), max_chunksize=10)
    if form == "arrow":
        pyarrow.feather.write_feather(FRAME, out)
    packed = {"gz": gzip.compress(CSV.encode()), "zip": drops.zipped({"a.csv": CSV})}
    return out.getvalue() or packed.get(form) or FRAME.to_parquet()


@pytest.mark.parametrize("share", [0.1, 0.5, 0.95])
@pytest.mark.parametrize("form", ["gz", "zip", "parquet", "arrow", "arrows", *WORKBOOKS])
def test_truncated(drops, form, share):
    data = binary(drops, form)
    message = drops.refusal(data[: int(share * len(data))], f"drop.{form}")
    assert message.startswith(f"drop.{form} is a truncated or damaged")


@pytest.mark.parametrize("form", ["gz", "zip", "xlsx", "xlsb"])
def test_a_flipped_bit_in_a_file_with_checksums(drops, form):
    data = bytearray(binary(drops, form))
    data[len(data) // 3] ^= 4
    assert "damaged" in drops.refusal(bytes(data), f"drop.{form}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV[:-12], "line 401 has only 2 fields, but the header has 3. The file seems to be trunc"),
        (CSV[:-3], "line 401 stops in the middle of a value"),
        ("".join(LINES[:90])[:-3], "line 90 stops in the middle of a value"),
        ('a,b\n1,"1,234.50"\n2,"2,34', "line 3 stops in the middle of a value"),
        ("id,a,b\nS1,1,2\nS2,3,4\nSim", "line 4 has only 1 field"),
        (CSV * 10 + "\0" * 100, "ends in binary zeros"),
        ("a,x\n" + "b,1\n" * 9000 + "c" + "\0" * 512 + "d,2\n", "damaged near line 9,002"),
        (CSV.encode("utf-16")[:-1], "line 401 is not valid utf-16"),
        (with_line(7, "1,2\n"), "line 7 has only 2 fields, but the header has 3"),
        (with_line(2, "1,2,3,4\n"), "line 2 has 4 fields, but the header has 3"),
        (with_line(350, "1,234.5,2,3\n"), "line 350 has 4 fields, but the header has 3. A number"),
        (with_line(401, "1,2,3,4\n"), "line 401 has 4 fields"),
        ("a,b,\n1,2,\n1,234,5\n3,4,\n", "line 3 has 3 fields, but the header has 2"),
        ("sim,loss\n1,12,5\n2,13,7\n3,1,5\n", "line 2 has 3 fields, but the header has 2 (2 more"),
        ("a,b,c\n" + "1,2\n" * 500, "line 2 has only 2 fields"),
        ('x,note\n1,a\n2,"b\n3,c\n4,d"\n5,e\n', "line 3 has a quotation mark that is not closed"),
        ('x,note\n1,a\n2,"b\n3,c\n4,d\n', "line 3 has a quotation mark that is not closed"),
        (with_line(300, '1,"2,3\n'), "line 300 has a quotation mark that is not closed"),
        ("a,b, a\n1,2,3\n", 'line 1: the header has a duplicate name, "a", in columns 1 and 3'),
        (with_line(9, "1,#DIV/0!,3\n"), 'line 9, column "b": "#DIV/0!" is an Excel error'),
        (with_line(401, "#N/A,#N/A,#N/A\n"), 'line 401, column "a": "#N/A" is an Excel error'),
        (with_line(401, "#WERT!,,\n"), 'line 401, column "a": "#WERT!" is an Excel error'),
        (b"", "is empty"),
        (b"\xef\xbb\xbf", "is empty"),
        ("\n \r\n,,\n", "is empty"),
        (gzip.compress(b""), "is empty"),
        ("a,b\n", "no rows of data"),
        ("a,b", "no rows of data"),
        (FRAME[:0].to_parquet(), "no rows of data"),
        (np.random.default_rng(1).bytes(5000), "is a binary file"),
        (b"%PDF-1.7\n", "is a PDF document"),
        ("<html><table><tr><td>1</td></tr></table>", "holds HTML, XML or JSON"),
        ('[{"a": 1, "b": 2},\n{"a": 1, "b": 2}]', "holds HTML, XML or JSON"),
        ({"notes.docx": "x", "_SUCCESS": "", "a.pdf": "x"}, "holds no CSV"),
        ({"1.csv": CSV, "2.csv": "a,b,d\n1,2,3\n"}, 'it lacks "c" and adds "d"'),
        ({"1.csv": CSV, "1 (copy).csv": CSV}, "would count twice"),
        ({"q4.csv": CSV, "q4.parquet": FRAME.to_parquet()}, "would count twice"),
        ({"1.csv": CSV, "2.csv.part": "a,b"}, "still being written"),
        ({"1.csv": CSV, "2.csv": ""}, "drop.csv/2.csv is empty"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals(drops, content, message):
    assert message in drops.refusal(content)


def test_a_missing_file(tmp_path):
    with pytest.raises(DropRefused, match="There is no file or folder"):
        read_table(tmp_path / "absent.csv")


def test_duplicate_names_in_other_formats(drops):
    out = io.BytesIO()
    pa.parquet.write_table(pa.table([[1], [2]], names=["a", "a"]), out)
    assert "duplicate name" in drops.refusal(out.getvalue())
    assert "row 1: the header has a dup" in drops.refusal(drops.xlsx({"Q4": [["a", "a"], [1, 2]]}))


def test_a_nested_column_is_refused_only_if_used(drops):
    table = drops.read(pd.DataFrame({"s": [{"p": 1, "q": 2}], "x": [1.5]}).to_parquet())
    assert (table.kind("s"), table.numbers("x").tolist()) == ("text", [1.5])
    with pytest.raises(DropRefused, match="not plain values"):
        table.numbers("s")


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_error_cells(drops, kind):
    def book(rows):
        return getattr(drops, kind)({"Cover": [], "Q4": rows})

    message = drops.refusal(book([*ROWS[:11], [1, "#DIV/0!", 2], [1, "#N/A", 2]]), "book")
    assert message.startswith(
        'book, sheet "Q4", row 12, column "b" (cell B12): "#DIV/0!" is an Excel error (1 more cell'
    )
    # Neither a last row nor a column made only of errors may pass for blank.
    assert '(cell A6): "#REF!"' in drops.refusal(book([*ROWS[:5], ["#REF!"] * 3]))
    assert '(cell B2): "#N/A"' in drops.refusal(book([["a", "b"], [1, "#N/A"], [2, "#N/A"]]))
    unused = book([["x", "note"], [1, "fine"], [2, "#N/A"], [3, "good"]])
    assert drops.values(unused) == {"x": [1, 2, 3]}
    with pytest.raises(DropRefused, match='"#N/A" is an Excel error'):
        drops.read(unused).labels("note")


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_formulas_that_were_never_calculated(drops, engine):
    out = io.BytesIO()
    pd.DataFrame({"a": [1, 2], "b": ["=A2*2", "=A3*2"]}).to_excel(out, engine=engine, index=False)
    assert "(cell B2): the formula was saved without its value" in drops.refusal(out.getvalue())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "last"), [("xlsx", 1_048_576), ("xlsb", 1_048_576), ("xls", 65_536)]
)
def test_a_sheet_cut_off_at_the_row_limit(drops, kind, last):
    book = getattr(drops, kind)({"Q4": {0: ["a", "b"], 1: [1, 2], last - 1: [3, 4]}})
    assert f"filled to row {last:,}, which is Excel's row limit" in drops.refusal(book)
    if kind == "xls":
        assert drops.values(book, allow_full_sheet=True) == {"a": [1, 3], "b": [2, 4]}


def test_a_csv_saved_from_a_full_sheet(drops):
    text = "a,b\n" + "1.5,2.5\n" * 1_048_575
    assert "Excel's row limit" in drops.refusal(text)
    assert drops.read(text, allow_full_sheet=True).rows == 2**20 - 1
    assert drops.read(text + "1.5,2.5\n").rows == 2**20


def test_password_protected(drops):
    archive = bytearray(drops.zipped({"a.csv": CSV}))
    archive[6] |= 1
    archive[archive.rindex(b"PK\x01\x02") + 8] |= 1
    assert "password-protected" in drops.refusal(bytes(archive), "a.zip")

    book = drops.xls({"Q4": ROWS[:3]})
    # An encrypted xlsx is a compound file with this stream; an xls has a FILEPASS record.
    old, new = "Workbook".encode("utf-16-le"), "EncryptedPackage".encode("utf-16-le")
    assert "password-protected" in drops.refusal(book.replace(old + bytes(16), new), "a.xlsx")
    locked = book.replace(b"\xe1\x00\x02\x00\xb0\x04", b"\x2f\x00\x02\x00\x00\x00", 1)
    assert "password-protected" in drops.refusal(locked, "a.xls")


def refusal_and_peak(path):
    tracemalloc.start()
    try:
        with pytest.raises(DropRefused) as caught:
            read_table(path)
        return str(caught.value), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_the_real_limits_refuse_in_little_memory(drops):
    huge = drops.save("a,b\n1,2\n")
    with huge.open("r+b") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)  # sparse
    member = gzip.compress(b"1,2\n" * 2**22)
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w") as archive:
        archive.writestr("a.csv", "a,b\n")
        archive.getinfo("a.csv").file_size = 2**40
    stray = io.BytesIO()
    with pd.ExcelWriter(stray, engine="xlsxwriter") as writer:
        FRAME[:2].to_excel(writer)
        writer.sheets["Sheet1"].write("XFC1000000", 1)
    names = range(limits.MAX_COLUMNS + 1)
    cases = {
        huge: "the limit is 16 GiB",
        drops.save(member * 2000): "unpacks to more than 500 times its size",
        drops.save(bomb.getvalue()): "unpacks to more than the limit of 16 GiB",
        drops.save(stray.getvalue()): "the limit for a sheet is 25,000,000 cells",
        drops.save("a" * 2**25): "line 1 is longer than the limit of 1 MiB",
        drops.save(CSV + "1" * 2**25): "line 402 is longer than the limit of 1 MiB",
        drops.save(",".join(f"c{n}" for n in names) + "\n" + "1," * len(names)): "limit is 20,000",
        drops.save(
            gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a\n1\n"))))
        ): "packed more",
    }
    for path, message in cases.items():
        refusal, peak = refusal_and_peak(path)
        assert message in refusal
        assert peak < 20 * 2**20
        path.unlink()


@pytest.mark.parametrize("form", ["csv", "gz", "parquet", "arrow", "arrows", "xlsx"])
@pytest.mark.parametrize(("limit", "value"), [("MAX_ROWS", 400), ("MAX_COLUMNS", 3)])
def test_rows_and_columns_up_to_the_limit(drops, monkeypatch, form, limit, value):
    content = CSV if form == "csv" else binary(drops, form)
    monkeypatch.setattr(limits, limit, value)
    assert drops.read(content).rows == 400
    monkeypatch.setattr(limits, limit, value - 1)
    assert f"the limit is {value - 1}" in drops.refusal(content)


@pytest.mark.parametrize("form", ["gz", "zip", "parquet", "xlsx"])
def test_unpacked_size(drops, monkeypatch, form):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 4096)
    assert "4 KiB" in drops.refusal(binary(drops, form))


@pytest.mark.parametrize("form", WORKBOOKS)
def test_workbook_size(drops, monkeypatch, form):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 4096)
    assert "the limit for a workbook is 4 KiB" in drops.refusal(binary(drops, form))


def test_the_parts_count_together(drops, monkeypatch):
    parts = {f"{n}.csv": f"a\n{n}\n7\n" for n in range(3)}
    for limit, value in (("MAX_ROWS", 5), ("MAX_PART_FILES", 2), ("MAX_FILE_BYTES", 17)):
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, value)
            assert f" {value}" in drops.refusal(parts, "q4")


@pytest.mark.parametrize("line", [4, 7, 8, 15, 21, 22])
def test_a_field_too_many_near_the_top_is_refused_by_its_line(drops, line):
    refusal = drops.refusal(with_line(line, "1.5,2.5,3.5,4.5\n"))
    assert f"line {line} has 4 fields, but the header has 3" in refusal
