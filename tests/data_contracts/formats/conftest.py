import io
import struct
import zipfile
from datetime import date
from xml.sax.saxutils import escape

import pytest

from data_contracts.errors import DropRefused
from data_contracts.formats import FormatOptions, read_table

ERRORS = {"#DIV/0!": 0x07, "#VALUE!": 0x0F, "#REF!": 0x17, "#N/A": 0x2A}


def xlsx(sheets, merges=()):
    import xlsxwriter

    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for merge in merges:
                sheet.merge_range(*merge, None)
            for r, c, cell in cells_of(rows):
                if cell in ERRORS:
                    sheet.write_formula(r, c, "=1/0", None, cell)
                else:
                    sheet.write(r, c, cell)
    return out.getvalue()


def xls(sheets, merges=()):
    import xlwt

    book, out = xlwt.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for top, left, bottom, right in merges:
            sheet.merge(top, bottom, left, right)
        for r, c, cell in cells_of(rows):
            if cell in ERRORS:
                sheet.row(r).set_cell_error(c, ERRORS[cell])
            elif isinstance(cell, date):
                sheet.write(r, c, cell, xlwt.easyxf(num_format_str="DD/MM/YYYY"))
            else:
                sheet.write(r, c, cell)
    book.save(out)
    return out.getvalue()


def cells_of(rows):
    """Rows are a list, or a dict by row number for a sparse sheet. None is a blank."""
    for r, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
        yield from ((r, c, cell) for c, cell in enumerate(row) if cell is not None)


def record(kind, content=b""):
    def varint(number):
        return (
            bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)
        )

    return varint(kind) + varint(len(content)) + content


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(sheets, merges=()):
    """The least that [MS-XLSB] asks of a workbook, with shared strings as Excel writes them."""
    strings, parts = {}, {}
    book = record(131) + record(153, struct.pack("<II", 0, 0) + wide("")) + record(143)
    links = ""
    for n, (name, rows) in enumerate(sheets.items(), 1):
        book += record(156, struct.pack("<II", 0, n) + wide(f"rId{n}") + wide(name))
        links += (
            f'<Relationship Id="rId{n}" Type="{OFFICE}/worksheet" Target="worksheets/s{n}.bin"/>'
        )
        cells, data, current = list(cells_of(rows)), b"", None
        for r, c, cell in cells:
            if r != current:
                data += record(0, struct.pack("<IIHBBBI", r, 0, 300, 0, 0, 0, 0))
                current = r
            head = struct.pack("<II", c, int(isinstance(cell, date)))
            if cell in ERRORS:
                data += record(3, head + bytes([ERRORS[cell]]))
            elif isinstance(cell, str):
                data += record(7, head + struct.pack("<I", strings.setdefault(cell, len(strings))))
            else:
                number = (cell - date(1899, 12, 30)).days if isinstance(cell, date) else cell
                data += record(5, head + struct.pack("<d", number))
        last = [max((cell[k] for cell in cells), default=0) for k in (0, 1)]
        extent = record(148, struct.pack("<IIII", 0, last[0], 0, last[1]))
        merged = b"".join(record(176, struct.pack("<4I", t, b, le, r)) for t, le, b, r in merges)
        parts[f"xl/worksheets/s{n}.bin"] = (
            record(129) + extent + record(145) + data + record(146) + merged + record(130)
        )
    parts["xl/workbook.bin"] = book + record(144) + record(157, bytes(26)) + record(132)
    parts["xl/sharedStrings.bin"] = (
        record(159, struct.pack("<II", len(strings), len(strings)))
        + b"".join(record(19, b"\0" + wide(text)) for text in strings)
        + record(160)
    )
    formats = b"".join(record(47, struct.pack("<HH", 0, code) + bytes(12)) for code in (0, 14))
    parts["xl/styles.bin"] = (
        record(278) + record(617, struct.pack("<I", 2)) + formats + record(618) + record(279)
    )
    parts["xl/_rels/workbook.bin.rels"] = RELATIONS.format(links)
    parts["_rels/.rels"] = RELATIONS.format(
        f'<Relationship Id="rId1" Type="{OFFICE}/officeDocument" Target="xl/workbook.bin"/>'
    )
    return zipped(parts)


def ods(sheets, merges=()):
    """A spreadsheet as LibreOffice writes it, with its long runs of empty cells and rows."""
    spans = {(t, le): (b - t + 1, r - le + 1) for t, le, b, r in merges}
    covered = {(y, x) for t, le, b, r in merges for y in range(t, b + 1) for x in range(le, r + 1)}

    def cell(place, value):
        if place in covered and place not in spans:
            return "<table:covered-table-cell/>"
        if value is None:
            return "<table:table-cell/>"
        if value in ERRORS:
            kind = 'table:formula="of:=1/0" office:value-type="string" office:string-value=""'
            kind += ' calcext:value-type="error"'
        elif isinstance(value, date):
            kind = f'office:value-type="date" office:date-value="{value}"'
        elif isinstance(value, str):
            kind = 'office:value-type="string"'
        else:
            kind = f'office:value-type="float" office:value="{value}"'
        if place in spans:
            down, across = spans[place]
            kind += f' table:number-rows-spanned="{down}" table:number-columns-spanned="{across}"'
        return f"<table:table-cell {kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"

    rest = '<table:table-cell table:number-columns-repeated="1000"/></table:table-row>'
    body = ""
    for name, rows in sheets.items():
        body += f'<table:table table:name="{name}">'
        for r, row in enumerate(rows):
            body += "<table:table-row>" + "".join(cell((r, c), x) for c, x in enumerate(row)) + rest
        body += f'<table:table-row table:number-rows-repeated="1000000">{rest}</table:table>'
    oasis = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{x}="{oasis}:{x}:1.0"' for x in ("office", "table", "text"))
    spaces += (
        ' xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{oasis}:manifest:1.0"/>',
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f"{body}</office:spreadsheet></office:body></office:document-content>",
        }
    )


OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
RELATIONS = (
    '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
    "{}</Relationships>"
)


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


class Drops:
    """Saves content as a file, or a dict of contents as a folder, and reads it."""

    xlsx, xls, xlsb, ods, zipped = map(staticmethod, (xlsx, xls, xlsb, ods, zipped))

    def __init__(self, folder):
        self.folder, self.count = folder, 0

    def save(self, content, name="drop.csv"):
        self.count += 1
        path = self.folder / str(self.count) / name
        files = (
            {path / k: v for k, v in content.items()} if type(content) is dict else {path: content}
        )
        for file, data in files.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(data.encode() if isinstance(data, str) else data)
        return path

    def read(self, content, name="drop.csv", expected=(), **options):
        return read_table(self.save(content, name), FormatOptions(**options), expected=expected)

    def values(self, content, name="drop.csv", **options):
        table = self.read(content, name, **options)
        numeric = [c for c in table.columns if table.kind(c) == "number"]
        return {column: table.numbers(column).tolist() for column in numeric}

    def refusal(self, content, name="drop.csv", **options):
        with pytest.raises(DropRefused) as caught:
            self.values(content, name, **options)
        return str(caught.value)


@pytest.fixture(scope="module")
def drops(tmp_path_factory):
    return Drops(tmp_path_factory.mktemp("drops"))
