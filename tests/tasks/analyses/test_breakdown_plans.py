"""Breakdowns and tornadoes from a plan: the lake, the tables as printed, and the first screen."""

import html
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import stresslib as sl
from data_contracts import Plan
from data_contracts.analyses import Roles
from tasks.analyses import PERFORMERS
from tasks.analyses.standard_set import standard_set
from tasks.findings import Context
from tasks.findings.quantities import Quantity
from tasks.preview import preview
from tasks.runtime.cluster import dask_executor
from tasks.runtime.execution import Execution
from tests.stresslib.allocation.firms import firm, labelled, parts, var


def performed(book, analysis, **capital):
    keys = {"book": "toy", "currency": "EUR", "capital": capital, "analyses": {"one": analysis}}
    plan = Plan.model_validate(keys)
    roles = Roles("total", tuple(book.variables.summands("total") or ()), ())
    spec = plan.analyses["one"]
    return PERFORMERS[spec.kind].perform(spec, Context("one", plan, book, roles, None))


def previewed(folder, data, analyses, crew=None, labels=("{entity}_{risk}",)):
    folder.mkdir(exist_ok=True)
    pd.DataFrame({"total": sum(data.values())} | data).to_parquet(folder / "drop.parquet")
    drop = {"path": "drop.parquet", "total": "total", "labels": labels}
    plan = {"book": "toy", "as_of": "2026Q4", "drop": drop, "capital": {"less_mean": False}}
    (folder / "plan.yaml").write_text(json.dumps(plan | {"analyses": analyses}))
    done = preview(folder / "plan.yaml", out=folder / "out", crew=crew)
    assert not done.failures
    return pd.read_parquet(folder / "out/results.parquet")


def as_printed(table):
    def read(cell):
        is_figure = isinstance(cell, Quantity)
        return (
            float(str(cell).replace("−", "-").replace(",", "").rstrip("%")) if is_figure else cell
        )

    return pd.DataFrame([map(read, row) for row in table.rows], columns=table.headers)


@pytest.mark.parametrize(("count", "scale"), [(4, 1), (12, 1e7), (12, 1e-3), (150, 1)])
def test_every_row_and_column_adds_up_as_printed(count, scale):
    rng = np.random.default_rng(count)
    data = {f"E{at % 2}_R{at // 2}": scale * rng.gamma(2, 1 + at % 5, 1_000) for at in range(count)}
    found = performed(labelled(data), {"kind": "breakdown"}, less_mean=False)
    assert [t.title for t in found.tables] == [
        "Capital by entity",
        "Capital by entity and risk",
        "Capital by risk",
    ]
    sums = ["Stand-alone", "Diversification", "Allocated", "Share", "Mean"]
    for table in map(as_printed, found.tables):
        credit = table["Stand-alone"] - table["Allocated"]
        assert list(credit) == pytest.approx(list(table["Diversification"]), abs=1e-9 * scale)
        is_total, is_subtotal = table.iloc[:, 0] == "Total", table.iloc[:, 1] == "Subtotal"
        nodes = table[~is_total & ~is_subtotal]
        assert list(nodes[sums].sum()) == pytest.approx(list(table[is_total][sums].iloc[0]))
        for _, row in table[is_subtotal].iterrows():
            own = nodes[nodes["Entity"] == row["Entity"]]
            assert list(own[sums].sum()) == pytest.approx(list(row[sums]))
        # The page shows only the first rows of a long table.
        assert is_total.iloc[0 if len(table) > 24 else -1]


def test_the_first_screen_is_by_risk_whatever_comes_first_and_its_rows_stand_apart():
    found = performed(firm(), {"kind": "breakdown", "by": "entity"})
    assert found.headline.topic == "By risk"
    assert "to Cat and" in found.headline.text
    shares = {(r.variable, r.point) for r in found.results if r.measure == "allocated_capital"}
    own = {(name, "") for name in ("total", "entity=DE", "entity=FR")}
    assert shares == own | {("risk=Cat", "by risk"), ("risk=Market", "by risk")}
    assert "Mean" not in found.tables[0].headers
    assert len({row.key for row in found.results}) == len(found.results)
    assert performed(firm(), {"kind": "breakdown", "column": "entity=DE"}).headline is None


def test_a_book_without_labels_is_broken_down_by_part_and_one_without_parts_is_told_so():
    data = parts(2_000, 1)
    found = performed(sl.Scenarios(data).derive({"total": list(data)}), {"kind": "breakdown"})
    assert [row[0] for row in found.tables[0].rows] == [*data, "Total"]
    for kind in ("breakdown", "tornado"):
        with pytest.raises(sl.InvalidInput, match="`parts` or `labels` under `drop`"):
            performed(sl.Scenarios({"total": data["DE_Cat"]}), {"kind": kind})


@pytest.mark.parametrize("kind", ["breakdown", "tornado"])
def test_a_withheld_requirement_shows_no_figure(kind):
    book = firm(2_000)
    weights = np.where(book["total"] == book["total"].max(), 100.0, 1.0)
    found = performed(sl.Stressed(book, weights), {"kind": kind})
    assert "withheld" in found.answer and not found.charts
    measures = ("allocated_capital", "swing", "requirement_change")
    assert {row.value for row in found.results if row.measure in measures} == {None}


@pytest.mark.parametrize("kind", ["breakdown", "tornado"])
def test_a_book_that_never_varies_needs_no_capital(kind):
    found = performed(labelled({"DE_Cat": np.ones(500), "FR_Cat": np.zeros(500)}), {"kind": kind})
    assert "EUR 0" in found.answer and "nan" not in found.answer


def test_only_a_labelled_book_has_a_breakdown_in_its_standard_set():
    data, plan = parts(2_000, 2), Plan.model_validate({"book": "toy"})
    roles = Roles("total", tuple(data), ())
    plain = standard_set(plan, sl.Scenarios(data).derive({"total": list(data)}), roles)
    assert set(standard_set(plan, labelled(data), roles)) - set(plain) == {"breakdown"}


def test_a_tornado_says_whether_its_ranking_is_within_noise():
    rng = np.random.default_rng(2)
    twins = labelled({name: rng.normal(size=20_000) for name in ("DE_Cat", "FR_Cat")})
    assert "within sampling noise" in performed(twins, {"kind": "tornado"}).answer
    assert "clearly the widest" in performed(firm(), {"kind": "tornado"}).answer
    assert "no ranking" in performed(firm(), {"kind": "tornado", "add": 5}).answer


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "breakdown", "by": ["entity", "basis"]}, "leave out `basis`"),
        ({"kind": "breakdown", "by": "entity, risk"}, "is not a dimension"),
        ({"kind": "breakdown", "by": "risk", "parts": ["a"]}, "not both"),
        ({"kind": "tornado", "by": ["risk", "Risk"]}, "each dimension once"),
        ({"kind": "tornado", "spread": 1.1, "scale": 1.1}, "takes one shock"),
        ({"kind": "tornado", "spread": 10}, "`both_ways`"),
    ],
)
def test_a_plan_s_mistakes_are_found_before_the_run(keys, message):
    with pytest.raises(ValueError, match=message):
        Plan.model_validate({"book": "toy", "analyses": {"one": keys}})


@pytest.mark.slow
def test_awkward_labels_stay_text_on_the_page_and_in_the_workbook(tmp_path):
    data = parts(2_000, 3)
    texts = ["<script>alert(1)</script>", r"$\frac{a}$ & b", "+SUM(A1:A2)", "Zürich/Genève"]
    labels = [{"match": name, "risk": text} for name, text in zip(data, texts, strict=True)]
    both = {kind: {"kind": kind} for kind in ("breakdown", "tornado")}
    results = previewed(tmp_path, data, both, labels=labels)
    assert {f"risk={text}" for text in texts} <= set(results["variable"])
    page = (tmp_path / "out/report.html").read_text()
    assert texts[0] not in page and all(text in html.unescape(page) for text in texts)
    sheets = openpyxl.load_workbook(tmp_path / "out/report.xlsx")
    cells = [cell for sheet in sheets for row in sheet.rows for cell in row]
    assert set(texts) <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" for cell in cells)


@pytest.mark.slow
def test_dask_gives_the_very_figures_of_one_process_after_a_stress_and_a_shock(tmp_path):
    rng = np.random.default_rng(4)
    data = {f"E{at % 2}_R{at // 2}": rng.gamma(2, size=2_000) for at in range(30)}
    analyses = {
        "up": {"kind": "stress", "views": [{"measure": "mean", "by": 0.02}]},
        "wider": {"kind": "shock", "spread": {"entity=E0": 1.5}},
        "stressed": {"kind": "breakdown", "after": "up"},
        "shocked": {"kind": "breakdown", "after": "wider"},
        "tornado": {"kind": "tornado", "by": ["entity", "risk"], "after": "wider"},
    }
    here = previewed(tmp_path / "here", data, analyses)
    with dask_executor(workers=2) as executor:
        there = previewed(tmp_path / "there", data, analyses, Execution(lambda: executor))
    figures = ["analysis", "variable", "measure", "value", "std_error", "status"]
    pd.testing.assert_frame_equal(here[figures], there[figures], check_exact=True)
    first = sum(x for name, x in data.items() if name.startswith("E0"))
    shares = here.query("analysis == 'shocked' and measure == 'allocated_capital'")
    entities = shares[shares["variable"].isin(["entity=E0", "entity=E1"])]
    expected = var(sum(data.values()) + 0.5 * (first - first.mean()))
    assert entities["value"].sum() == pytest.approx(expected)
