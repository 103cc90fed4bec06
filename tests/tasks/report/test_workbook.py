"""The workbook's charts, and users' text that stays text whatever it looks like."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tasks.findings import ReportTable
from tasks.findings.quantities import number
from tasks.preview import preview
from tasks.report.committee.paper import PaperTopic
from tasks.report.content import ReportContent
from tasks.report.workbook import write_workbook
from tasks.storage.sections import Section
from tests.tasks.export import papers

# xlsxwriter before 3.3.5 took text between <r> and </r> for its own XML, and did not escape it.
HEADER = "<r><t>a</t></r></is></c><c><f>1+1</f></c><c><is><r><t>b</t></r>"


@pytest.mark.slow
def test_a_header_that_looks_like_the_workbooks_xml_makes_no_formula(tmp_path):
    losses = np.random.default_rng(1).gamma(2, 50, 400)
    pd.DataFrame({HEADER: losses, "total": losses + 10}).to_parquet(tmp_path / "drop.parquet")
    plan = tmp_path / "plan.yaml"
    plan.write_text("{book: own, as_of: 2026Q4, drop: {path: drop.parquet}, analyses: {}}")
    preview(plan, out=tmp_path)
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert [cell.value for cell in cells if cell.data_type == "f"] == []
    assert HEADER in {cell.value for cell in cells}


def written(paper, sections=()):
    stream = io.BytesIO()
    write_workbook(stream, ReportContent(paper, [], list(sections)), [])
    return openpyxl.load_workbook(stream)


def test_the_charts_are_drawn_from_cells_that_hold_every_digit():
    book = written(papers.PLAIN)
    coverage, waterfall = book["Summary"]._charts
    sheet, area = coverage.series[0].val.numRef.f.replace("$", "").split("!")
    values = [row[0].value for row in book[sheet.strip("'")][area]]
    assert values[-4:] == [1.8049, 1.2, -0.4, None]
    assert [series.trendline is not None for series in coverage.series].count(True) == 2
    assert waterfall.grouping == "stacked"


def test_the_plan_s_words_are_whole_however_long_and_stay_text():
    long = papers.words("word", 6000)
    topic = PaperTopic(title="Commentary", paragraphs=(long, *papers.HOSTILE))
    paper = papers.AWKWARD.model_copy(update={"topics": (topic, *papers.AWKWARD.topics[2:])})
    section = Section(title="🌀" * 20 + "\x01'", name="storm", rationale="=It is our peak peril.")
    book = written(paper, [section])
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    said = "".join(cell.value for cell in cells if cell.data_type == "s")
    assert len(long) > 32_767 and long in said and "tested: =It is our peak peril." in said
    assert set(papers.HOSTILE[:5]) <= {cell.value for cell in cells}
    assert max(len(name.encode("utf-16-le")) for name in book.sheetnames) <= 2 * 31


def test_a_wide_table_is_divided_so_that_the_summary_prints_at_a_size_to_read():
    figures = [number(10.0 * n, 1.0) for n in range(1, 6)]
    table = ReportTable.of("Entities", ["Entity", *"abcde"], [["DE", *figures]])
    topics = (PaperTopic(title="Entities", table=table),)
    sheet = written(papers.PLAIN.model_copy(update={"topics": topics}))["Summary"]
    found = [x for row in sheet.values if row[0] == "DE" for x in row[1:] if x is not None]
    ends = [10 * n + side * 1.96 for n in range(1, 6) for side in (0, -1, 1)]
    assert sheet.max_column == 8 and found == pytest.approx(ends, abs=1e-4)
