"""The report's figures and words, and the page in a real browser."""

import html
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

from data_contracts.lake.results import Result
from data_contracts.plan.capital import LimitSpec
from tasks.findings import ReportTable
from tasks.findings.figures import Figures
from tasks.findings.quantities import Quantity, adding_up, difference, number, one_in, share
from tasks.findings.run_figures import RunFigures
from tasks.preview import preview
from tasks.report.changes import RunComparison
from tasks.report.limits import judge
from tasks.report.page_tables import lay_out

pytestmark = pytest.mark.slow

NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "Loss ($m) $x^",
    "a|b/c",
    "_x`y",
    "東京 " + "long" * 25,
]
TOTAL = "../<b>net</b> & `gross`"


@pytest.mark.parametrize(
    ("figure", "shown", "half_width"),
    [
        (number(2173.75), "2,174", ""),
        (number(2913.125, 23), "2,913", "± 45"),
        (number(366.2, 11, weak=True), "366", "± 22"),
        (number(589_727_203.94, 2.1e7), "590,000,000", "± 41,000,000"),
        (number(0.000416573, 2e-6), "0.000417", "± 0.000004"),
        (number(1.5e-9), "1.50e−09", ""),
        (number(-0.00004, 0.2), "0.000", "± 0.39"),
        (number(-12.34, 0.5, signed=True), "−12.3", "± 1.0"),
        (number(292.6, 0.2), "293", "± 0.4"),
        (number(500.5), "501", ""),
        (number(0.0, 2e-17), "0", ""),
        (number(10, signed=True), "+10", ""),
        (number(1_234_567), "1,234,567", ""),
        (share(1.7364, 0.021), "174%", "± 4%"),
        (Quantity(value=356, std_error=10, lower=339, upper=382), "356", "+26/−17"),
        (number(float("nan")), "–", ""),
    ],
)
def test_a_figure_is_rounded_by_its_size_with_its_error_beside_it(figure, shown, half_width):
    assert (str(figure), figure.margin()) == (shown, half_width)


@pytest.mark.parametrize(
    ("before", "after", "change"),
    [(54.94, 55.06, "+0.2"), (292.4, 292.6, "+1"), (99.51, 101.4, "+1.5"), (0.442, 180.0, "+180")],
)
def test_a_change_is_the_difference_of_what_is_printed(before, after, change):
    assert str(difference(number(before, 5), number(after, 5))) == change


def test_parts_are_printed_so_that_they_add_up():
    parts = [number(x) for x in (100.4, 100.3, 100.45, -0.95)]
    assert [str(x) for x in adding_up(parts, number(300.2))] == ["100", "100", "101", "−1"]


def test_a_probability_reads_as_a_return_period():
    assert [one_in(p) for p in (0.005, 0.0125, 0.00006, 0.4)] == [
        "1-in-200",
        "1-in-80",
        "1-in-17,000",
        "1-in-2.5",
    ]


@pytest.mark.parametrize(
    ("bounds", "figure", "outcome"),
    [
        ({"at_most": 100}, {"value": 90, "std_error": 5}, "passed"),
        ({"at_most": 100}, {"value": 91, "std_error": 5}, "too close to call"),
        ({"at_most": 100}, {"value": 109, "std_error": 5}, "too close to call"),
        ({"at_most": 100}, {"value": 110, "std_error": 5}, "breached"),
        ({"at_least": 100}, {"value": 90, "std_error": 5}, "breached"),
        ({"at_least": 80, "at_most": 100}, {"value": 85, "std_error": 5}, "too close to call"),
        ({"at_most": 100}, {"value": 99, "lower": 80, "upper": 100, "std_error": 5}, "passed"),
        ({"at_most": 100}, {"value": 100 + 1e-12, "std_error": 0}, "passed"),
        ({"at_most": 100}, {"value": 101}, "breached"),
        ({"at_most": 100}, {"value": 50}, "too close to call"),
        (
            {"at_most": 100},
            {"value": 50, "lower": 40, "upper": 50, "status": "weak"},
            "too close to call",
        ),
        ({"at_most": 100}, {"value": None}, "unknown"),
    ],
)
def test_a_limit_is_judged_on_the_whole_interval(bounds, figure, outcome):
    limit = LimitSpec(measure="mean", **bounds)
    assert judge("limit", limit, Result("total", "mean", **figure)).outcome == outcome


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Sixty columns of large amounts, some with names that would break a careless page."""
    home = tmp_path_factory.mktemp("awkward")
    parts = [*NAMES, *(f"line {n}" for n in range(54))]
    scales = 1e9 / np.arange(1, 61)
    data = pd.DataFrame(np.random.default_rng(1).gamma(2, scales, (4000, 60)), columns=parts)
    data.assign(**{TOTAL: data.sum(axis=1)}).to_parquet(home / "drop.parquet")
    view = {"measure": "mean", "by": 0.05}
    plan = {
        "book": "awkward",
        "title": "<i>Title</i>",
        "as_of": "2026Q4",
        "currency": "US$",
        "drop": {"path": "drop.parquet", "total": TOTAL, "parts": parts},
        "capital": {"own_funds": {"2026Q3": 1, "2026Q4": 8e9}},
        "limits": {
            "=cmd()": {"variable": NAMES[1], "measure": "ES", "level": 0.975, "at_most": 1},
            "typo": {"measure": "coverage", "at_least": 1},
        },
        "analyses": {
            "=SUM(A1)/<img src=x>": {"kind": "stress", "views": [view]},
            "[reverse]": {"kind": "reverse_stress"},
            "beyond": {"kind": "reverse_stress", "threshold": 1e12},
            "stability": {"kind": "stability"},
        },
    }
    (home / "plan.yaml").write_text(yaml.safe_dump(plan, sort_keys=False))
    return preview(home / "plan.yaml", out=home / "out"), data.sum(axis=1).to_numpy()


def test_capital_limits_and_the_reverse_stress_reach_the_results(awkward):
    summary, total = awkward
    found = {
        (r.analysis, r.measure): r for r in summary.results if r.variable == TOTAL and not r.point
    }
    requirement = np.sort(total)[3979] - total.mean()
    assert found["baseline", "capital_requirement"].value == pytest.approx(requirement)
    assert found["baseline", "capital_requirement"].unit == "US$"
    assert found["baseline", "coverage_ratio"].value == pytest.approx(8e9 / requirement)
    assert found["=SUM(A1)/<img src=x>", "own_funds"].value == pytest.approx(
        8e9 - 0.05 * total.mean()
    )
    assert found["[reverse]", "ruin_probability"].value == pytest.approx(
        (total >= total.mean() + 8e9).mean()
    )
    assert (found["beyond", "ruin_probability"].value, summary.failures) == (0, {})
    breach, typo = summary.manifest.limits
    assert (breach.outcome, typo.outcome) == ("breached", "unknown")
    assert "measure: coverage_ratio," in typo.nearest[0]


def test_without_this_quarters_own_funds_coverage_is_withheld(tmp_path):
    (tmp_path / "drop.csv").write_text("total\n1\n2\n3\n")
    (tmp_path / "plan.yaml").write_text(
        "{book: b, as_of: 2026Q4, drop: {path: drop.csv}, capital: {own_funds: {2026Q3: 9}}, "
        "analyses: {reverse: {kind: reverse_stress}}}"
    )
    summary = preview(tmp_path / "plan.yaml", out=tmp_path)
    assert not [row for row in summary.results if row.measure in ("coverage_ratio", "own_funds")]
    page = (tmp_path / "report.html").read_text()
    assert "Coverage is withheld, because the plan gives no own funds for 2026Q4" in page


def test_the_workbook_has_real_numbers_and_no_formula(awkward):
    summary, total = awkward
    book = openpyxl.load_workbook(summary.folder.address("report.xlsx"))
    cells = [
        cell
        for sheet in book
        for row in sheet.iter_rows()
        for cell in row
        if cell.value is not None
    ]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {*NAMES, "=cmd()", TOTAL} <= {cell.value for cell in cells}
    (baseline,) = [row for row in book["1 Capital"].iter_rows() if row[0].value == "Baseline"]
    assert (baseline[1].value, baseline[1].number_format) == (
        pytest.approx(total.mean(), rel=1e-14),
        "#,##0",
    )
    assert book["1 Capital"].column_dimensions["B"].width >= len(f"{total.max():,.0f}†") + 1
    assert book["All results"].max_row == len(summary.results) + 1


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_fits_the_screen_fetches_nothing_and_shows_names_as_text(awkward, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    events = []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.goto(f"file://{awkward[0].report}")
    assert events == [f"file://{awkward[0].report}"]
    assert page.locator("script, img, b, i, iframe").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.locator("#unfold").check()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    text = page.locator("main").inner_text()
    assert [name for name in [*NAMES, TOTAL, "beyond the sample"] if name not in text] == []
    assert "Loss ($m) $x^" in page.locator("svg text").all_text_contents()
    assert "Breached: “=cmd()”" in page.locator("#summary").inner_text()
    assert not re.search(r"\b(nan|None|inf)\b", text)
    assert max(table.locator("tr").count() for table in page.locator("table").all()) <= 25


def test_the_page_prints_to_a4_with_nothing_cut_off(awkward, browser, tmp_path):
    # 180 mm of text at 96 pixels to the inch.
    page = browser.new_page(viewport={"width": 680, "height": 1000})
    page.goto(f"file://{awkward[0].report}")
    page.locator("#unfold").check()
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    pdf = page.pdf(prefer_css_page_size=True)
    sizes = {
        tuple(round(float(x)) for x in box)
        for box in re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
    }
    assert sizes == {(595, 842)}


def first_screen(folder, totals, **keys):
    pd.DataFrame({"Total": totals}).to_csv(folder / "drop.csv", index=False)
    drop = {"path": "drop.csv", **keys.pop("drop", {})}
    plan = {"book": "b", "as_of": "2026Q4", "drop": drop, **keys}
    (folder / "plan.yaml").write_text(yaml.safe_dump(plan))
    summary = preview(folder / "plan.yaml", out=folder)
    markup = (folder / "report.html").read_text().split("<nav")[0].split("<body")[1]
    return html.unescape(re.sub("<[^>]*>", "", markup)), summary


def var_to(value):
    return {"kind": "stress", "views": [{"measure": "VaR", "level": 0.9, "to": value}]}


def test_negative_own_funds_rank_stresses_by_their_shortfall(tmp_path):
    capital = {"own_funds": {"2026Q4": -50}, "level": 0.9}
    analyses = {"mild": var_to(910), "severe": var_to(980)}
    text, _ = first_screen(tmp_path, np.arange(1, 1001), capital=capital, analyses=analyses)
    # The shortfall is the stressed VaR less the baseline's mean and own funds: 980 - 500.5 + 50.
    assert "“90% VaR at 980” hurts most" in text and re.search("fall short of it by 5(29|30)", text)


def test_a_favourable_stress_of_profits_is_called_so_and_limits_find_their_figures(tmp_path):
    limits = {
        "spelling": {"variable": "TOTAL", "measure": "mean", "at_most": 600},
        "beyond": {"measure": "ES", "level": 0.9999, "at_most": 2000},
        "level": {"measure": "capital_requirement", "level": 0.99, "at_most": 1},
    }
    text, summary = first_screen(
        tmp_path,
        -np.arange(1, 1001),
        drop={"sign": "profit"},
        capital={"own_funds": {"2026Q4": 500}, "level": 0.9},
        limits=limits,
        analyses={"down": var_to(800)},
    )
    assert "No stress lowers coverage" in text and "worst scenario" not in text
    assert "profits shown as negative losses" in text
    verdicts = {verdict.limit: verdict for verdict in summary.manifest.limits}
    outcomes = [verdicts[name].outcome for name in limits]
    assert outcomes == ["passed", "too close to call", "unknown"]
    assert verdicts["level"].nearest[0] == "{measure: capital_requirement, level: 0.9, at_most: 1}"


def test_figures_of_one_column_keep_the_zeros_that_line_them_up():
    rows = [[number(x, digits=3), share(y)] for x, y in ((0.2, 0.08), (0.203, 0.112))]
    columns = lay_out(ReportTable.of("", ["a", "b"], rows)).columns
    assert [[cell.text for cell in column.cells] for column in columns] == [
        ["0.200", "0.203"],
        ["8.0%", "11.2%"],
    ]


def test_a_move_that_rounds_away_is_not_told_as_a_move(awkward):
    manifest = awkward[0].manifest

    def side(quarter, requirement, coverage):
        run = manifest.model_copy(update={"as_of": quarter, "checksum": quarter})
        rows = [
            Result(TOTAL, "capital_requirement", requirement, 0.995, 3.5, analysis="baseline"),
            Result(TOTAL, "coverage_ratio", coverage, 0.995, 0.016, analysis="baseline"),
        ]
        return RunFigures(run, run, Figures(rows))

    assert RunComparison(side("2026Q3", 329, 1.491), side("2026Q4", 340, 1.487)).sentences() == (
        "Since 2026Q3 the capital requirement rose from 329 US$ to 340 US$, which is beyond "
        "sampling error. The coverage ratio stayed at 149%."
    )


def test_the_first_screen_tells_of_findings_that_are_not_ranked_as_stresses(tmp_path):
    shock = {"flood": {"impact": 5000, "probability": 0.2}}
    text, _ = first_screen(
        tmp_path,
        np.arange(1, 1001),
        capital={"own_funds": {"2026Q4": 300}, "level": 0.9},
        limits={"Mean": {"measure": "mean", "at_most": 400}},
        analyses={
            "reverse": {"kind": "reverse_stress"},
            "swiss": {"kind": "swiss_solvency_test", "scenarios": shock},
            "observed": {"kind": "backtest", "observed": 5000},
        },
    )
    assert re.search(r"Breached: “Mean” \(50[01], where the limit is at most 400\)", text)
    # 200 of the 1,000 years reach the mean of 500.5 and own funds of 300.
    assert "That is a 1-in-5 year, where capital allows 1-in-10." in text
    # The shock lifts the mean by 1,000 and the VaR to 5,500, so coverage is -700 / 4,000.
    assert re.search(r"Swiss Solvency Test.* to 4,000, and coverage is −17\.5%", text)
    assert re.search('The observed "total" of 5,000 rejects the model', text)


def test_without_own_funds_the_worst_stress_is_named_with_the_figure_that_ranks_it(tmp_path):
    analyses = {"mild": var_to(910), "near": var_to(980), "severe": var_to(981)}
    text, _ = first_screen(tmp_path, np.arange(1, 1001), capital={"level": 0.9}, analyses=analyses)
    assert "“90% VaR at 981” hurts most: the 90% VaR rises from 900 to 981." in text
    assert "“90% VaR at 980” comes close." in text


def test_a_sample_too_small_to_bound_its_tail_passes_no_limit_on_it(tmp_path):
    # All of 300 draws fall short of the 99.5% VaR in 22% of samples, and of the 90% VaR in none.
    limits = {
        "cover": {"measure": "coverage_ratio", "at_least": 1},
        "far": {"measure": "VaR", "level": 0.995, "at_most": 400},
        "near": {"measure": "VaR", "level": 0.9, "at_most": 400},
    }
    _, summary = first_screen(
        tmp_path,
        np.arange(1, 301),
        capital={"own_funds": {"2026Q4": 200}},
        limits=limits,
        analyses={"stability": {"kind": "stability"}},
    )
    outcomes = [verdict.outcome for verdict in summary.manifest.limits]
    assert outcomes == ["too close to call", "too close to call", "passed"]
    assert "The sample of 300 scenarios cannot tell" in (tmp_path / "report.html").read_text()


def test_a_large_part_is_named_beside_small_ones_that_follow_the_stress_more_closely(tmp_path):
    rng = np.random.default_rng(1)
    factor, noise = rng.normal(size=(2, 5000))
    parts = {name: factor + rng.normal(0, 0.1, 5000) for name in "abc"}
    parts["large"] = 97 * factor + 200 * noise
    pd.DataFrame({**parts, "factor": factor}).to_csv(tmp_path / "lines.csv", index=False)
    view = {"measure": "mean", "column": "factor", "to": 0.5}
    text, _ = first_screen(
        tmp_path,
        [],
        drop={"path": "lines.csv", "parts": list(parts)},
        analyses={"up": {"kind": "stress", "views": [view]}},
    )
    assert "In amount large leads, with 97% of the move in the mean." in text


def test_a_change_that_rounding_has_moved_is_given_a_margin_that_holds_its_interval():
    # 119.45 to 119.62 prints as 119 to 120, though the change is 0.17 ± 0.1.
    change = difference(number(119.45, 3), number(119.62, 3), number(0.17, 0.05))
    assert change.in_full() == "+1 ± 0.9"
