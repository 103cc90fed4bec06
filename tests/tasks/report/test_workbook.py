"""A drop's header reaches the workbook as text, whatever it looks like."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tasks.preview import preview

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
