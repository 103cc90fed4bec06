"""The report says only what the sample supports, and says it alike wherever it says it."""

import html
import re
import runpy
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

import stresslib as sl
from flows.cli import main
from flows.dashboard.page import render
from flows.inbox.watcher import InboxStatus
from stresslib.charts.stresses import return_periods
from tasks.operations.monitor import LakeMonitor
from tasks.preview import preview
from tasks.report.headlines import brief_table, wording_warnings
from tasks.storage.lake import Lake
from tests.flows import books

pytestmark = pytest.mark.slow


def text_of(markup):
    plain = re.sub("<[^>]*>", " ", re.sub(r"<svg.*?</svg>|</?span[^>]*>", "", markup, flags=re.S))
    return " ".join(html.unescape(plain).split())


class Report:
    def __init__(self, summary):
        self.summary, page = summary, summary.folder.read("report.html").decode()
        first, *rest = page.split("<body>")[1].split('<section id="section-')
        self.first_screen = text_of(first.split("<nav")[0])
        self.markup = {re.search("</span> (.*)</h2>", one)[1]: one for one in rest}
        self.rows = {row.key: row for row in summary.results}

    def said(self, title):
        """A section's answer and cautions."""
        found = re.findall(r'<p class="answer">.*?</p>|<li>.*?</li>', self.markup[title], re.S)
        return text_of(" ".join(found))

    def table(self, title, place=0):
        """The figures of each row, without their marks and margins."""
        body = re.findall("<tbody>(.*?)</tbody>", self.markup[title], re.S)[place]
        body = re.sub(r'<td class="margin">.*?</td>|<small>.*?</small>', "", body)
        rows = [re.findall("<td[^>]*>(.*?)</td>", row, re.S) for row in body.split("<tr>")[1:]]
        return {text_of(name): [figure(cell) for cell in cells] for name, *cells in rows}

    def row(self, analysis, measure, level=0.995, variable="Loss", point=""):
        return self.rows[analysis, point, variable, "", measure, level]


def under_their_names(analyses):
    """Titled as they are named, so that a test finds an analysis by one word everywhere."""
    return {name: {"title": name} | keys for name, keys in analyses.items()}


def figure(cell):
    text = text_of(cell).strip("†*%").replace("−", "-").replace(",", "")
    return float(text) if re.fullmatch(r"[-+]?[\d.]+", text) else text


@pytest.fixture(scope="module")
def group_folder(shared, tmp_path_factory):
    home = tmp_path_factory.mktemp("group")
    write = runpy.run_path(str(shared / "cases/group/make.py"))["write"]
    write(home, "2026Q4", seed=4, volume=1.04, reserves=1.08, market=1.1)
    shutil.copy(shared / "cases/group/misleading.yaml", home)
    return home


@pytest.fixture(scope="module")
def group(group_folder):
    plan = yaml.safe_load((group_folder / "misleading.yaml").read_text())
    plan["limits"]["Far"] = {"analysis": "reserves-180", "measure": "coverage_ratio", "at_least": 1}
    plan["analyses"] = under_their_names(plan["analyses"])
    (group_folder / "plan.yaml").write_text(yaml.safe_dump(plan, sort_keys=False))
    return Report(preview(group_folder / "plan.yaml", out=group_folder / "out"))


@pytest.mark.parametrize("name", ["reserves-180", "reserves-270", "storm-and-default"])
def test_capital_that_is_one_year_s_loss_is_withheld_everywhere(group, name):
    for measure in (
        "value_at_risk",
        "capital_requirement",
        "coverage_ratio",
        "exceedance_probability",
    ):
        row = group.row(name, measure)
        assert (row.value, row.lower, row.upper, row.status) == (None, None, None, "withheld")
    (line,) = [line for line in group.summary.manifest.headlines if line.analysis == name]
    assert (line.requirement, line.coverage_ratio, line.effect) == (None, None, "withheld")
    assert group.table("Capital")[name][1:3] == ["withheld", "withheld"]
    assert "change the amounts themselves with a shock" in group.said(name)
    assert not re.search("632|no longer|driver", group.said(name))


def test_what_is_withheld_is_in_no_headline_and_decides_no_limit(group):
    assert "“correlation” hurts most" in group.first_screen
    assert "cannot give the capital under “reserves-180”" in group.first_screen
    assert not re.search(r"632|88\.6|\b89%", group.first_screen)
    verdict = group.summary.manifest.limits[-1]
    assert (verdict.outcome, verdict.value) == ("unknown", None) and "withheld" in verdict.remark


def test_drivers_of_a_spread_are_measured_on_it_and_are_not_the_stressed_variables(group):
    for name, stressed in (("volatility", "Reserve"), ("correlation", "Reserve|Market")):
        sentence = group.said(name).partition("Its strongest")[2].partition("SD.")[0]
        # Inflation enters the reserves directly, and no other factor does.
        assert "Inflation (+" in sentence and not re.search(stressed, sentence)
        assert "move in the mean" not in group.said(name)


def test_wording_that_does_next_to_nothing_is_said_in_amounts_and_queried(group):
    assert "from 0.0251 to 0.0256, by 0.0005" in group.said("inflation-by")
    for name in ("reserves-by", "inflation-by"):
        assert "next to nothing" in group.said(name) and "use plus" in group.said(name)
        assert "driver" not in group.said(name)
    assert "“reserves-by” and “inflation-by” change next to nothing" in group.first_screen
    assert len(wording_warnings(group.summary.manifest)) == 2


def test_the_terminal_has_the_report_s_figures_and_marks(group):
    page = text_of(group.markup["Capital"])
    for name, _, var, _, required, covered in brief_table(group.summary.manifest).rows:
        own = page.split(f" {name} " if name != "baseline" else " Baseline ")[1]
        assert all(x.in_full() in own[:120] for x in (var, required, covered)), name


def test_a_change_is_the_difference_of_the_printed_figures(group):
    for name in ("reserves-by", "inflation-by", "volatility", "correlation"):
        for before, after, change, _ in group.table(name).values():
            assert change == pytest.approx(after - before, abs=0.051)


@pytest.mark.parametrize("less_mean", [False, True])
def test_the_standard_allocation_shares_out_the_requirement(group_folder, tmp_path, less_mean):
    plan = yaml.safe_load((group_folder / "misleading.yaml").read_text())
    del plan["analyses"]
    plan["capital"]["less_mean"], plan["drop"]["path"] = (
        less_mean,
        str(group_folder / plan["drop"]["path"]),
    )
    (tmp_path / "plan.yaml").write_text(yaml.safe_dump(plan))
    lake = Lake.at(tmp_path / "lake")
    report = Report(books.run_to_lake(tmp_path / "plan.yaml", None, None, lake))
    loss = pd.read_csv(plan["drop"]["path"])["Loss"]
    required = np.sort(loss)[19_899] - less_mean * loss.mean()
    shares = [r.value for r in report.rows.values() if r.measure == "allocated_capital"]
    assert sum(shares) == pytest.approx(required)
    whole, *lines = report.table("The requirement by line").values()
    assert whole[:2] == [round(required), 100]
    assert np.sum(lines, axis=0).tolist() == pytest.approx(whole)
    assert all(alone - allocated == credit for allocated, _, alone, credit in lines)
    tile = re.search(r"requirement (\d+) ?EUR millions, (\S+ ?\d*)", report.first_screen)
    assert f"{tile[1]} {tile[2]}".strip() in text_of(
        render(LakeMonitor(lake).look(), InboxStatus(), lake, None)
    )


def test_an_explicit_allocation_keeps_its_defaults(group):
    shared = group.row("shares", "capital_to_allocate", point="euler")
    assert shared.value == pytest.approx(group.row("baseline", "expected_shortfall").value)


def report_of(folder, data, analyses, **drop):
    pd.DataFrame(data).to_csv(folder / "drop.csv", index=False)
    plan = {
        "book": "b",
        "as_of": "2026Q4",
        "drop": {"path": "drop.csv", **drop},
        "capital": {"own_funds": {"2026Q4": 100}},
        "analyses": under_their_names(analyses),
    }
    (folder / "plan.yaml").write_text(yaml.safe_dump(plan, sort_keys=False))
    return Report(preview(folder / "plan.yaml", out=folder))


def stress(**view):
    return {"kind": "stress", "views": [view]}


def test_none_of_many_unrelated_variables_is_named_as_a_driver(tmp_path):
    rng = np.random.default_rng(1)
    data = {f"line{k}": rng.normal(10, 3, 4000) for k in range(40)}
    data |= {
        "rate": rng.normal(size=4000),
        "rare": 1 * (rng.random(4000) < 0.002),
        "one": np.ones(4000),
    }
    analyses = {
        "mean": stress(measure="mean", column="rate", plus=1),
        "spread": stress(measure="SD", column="rate", by=0.3),
        "event": stress(measure="probability", event="rate > 2", to=0.3),
        "one-year": stress(measure="probability", event=f"rate >= {data['rate'].max()}", to=0.004),
        "reverse": {"kind": "reverse_stress", "threshold": 450},
        "pairs": {"kind": "correlations", "columns": list(data)[:12]},
    }
    report = report_of(tmp_path, data, analyses, parts=list(data)[:40])
    for name in ("mean", "spread", "event", "one-year"):
        assert not re.search("strongest|leads", report.said(name)), name
    assert "No other variable stands out" in report.said("event")
    assert "No Pearson correlation stands out" in report.said("pairs")
    assert "one" not in report.table("reverse", -1) | report.table("reverse")


def test_moves_of_a_profit_are_said_in_its_own_sign_and_a_wrong_sign_is_queried(tmp_path, capsys):
    result = np.random.default_rng(2).normal(size=5000)
    result = 200 + 30 * (result - result.mean())
    analyses = {
        "down": stress(measure="mean", by=-0.1),
        "worse": stress(measure="mean", plus=20),
        "observed": {"kind": "backtest", "observed": -50},
    }
    report = report_of(tmp_path, {"Result": result}, analyses, total="Result", sign="profit")
    assert "own sign, where large is good, it rises from 200 to 220, by 20" in report.said("down")
    assert "improves coverage" in report.said("down")
    assert "it falls from 200 to 180, by 20" in report.said("worse")
    assert "improves" not in report.said("worse")
    assert "Under “down” coverage is better than in the baseline" in report.first_screen
    assert "read as a profit of 50. If it was a loss, write observed: 50." in report.first_screen
    assert main(["preview", str(tmp_path / "plan.yaml"), "--out", str(tmp_path)]) == 0
    assert 'The stress "down" improves on the baseline' in capsys.readouterr().err


def test_the_workbook_never_shows_another_change_than_the_page_to_the_same_place(group):
    sheet = openpyxl.load_workbook(group.summary.folder.address("report.xlsx"))["7 inflation-by"]
    (row,) = [row for row in sheet.iter_rows() if row[0].value == "Mean"]
    before, after, change = row[1], row[4], row[7]
    assert (round(before.value), round(after.value), round(change.value)) == (-178, -175, 4)
    assert group.table("inflation-by")["Mean"][:3] == [-178, -175, 3]
    assert change.number_format.startswith("+#,##0.0;")


def test_three_years_in_twenty_thousand_are_not_none(group):
    assert group.table("storm-and-default", -1)["Share of the model given no weight"] == [99.985]


def test_a_line_that_a_treaty_leaves_alone_shows_no_change(tmp_path):
    rng = np.random.default_rng(6)
    data = {"fire": rng.lognormal(4, 1, 5000), "motor": rng.gamma(4, 5, 5000)}
    cover = {"kind": "reinsurance", "line": "fire", "quota_share": 0.95, "methods": ["mixture"]}
    report = report_of(tmp_path, data, {"cover": cover}, parts=list(data))
    assert "no other line moves." in report.said("cover")
    assert report.table("cover", -2)["motor"][-1] == "none"


def test_the_standard_formula_s_columns_add_up_as_printed(tmp_path):
    (tmp_path / "volumes.csv").write_text(
        "segment,premium,reserve\n1,520.4,755\n4,549.4,285\n5,227.4,775\n7,31.3,52\n"
    )
    (tmp_path / "plan.yaml").write_text(
        "{book: b, drop: {path: volumes.csv, layout: volumes}, "
        "model: {kind: solvency2, scenarios: 2000}, analyses: {scr: {kind: standard_formula}}}"
    )
    report = Report(preview(tmp_path / "plan.yaml", out=tmp_path))
    *rows, whole = report.table("The standard formula").values()
    for place in (0, 2, 3, 4):
        assert sum(row[place] for row in rows if row[place] != "–") == pytest.approx(whole[place])


def test_three_failing_years_are_not_laid_to_one_of_two_like_lines(tmp_path):
    rng = np.random.default_rng(5)
    data = {name: rng.normal(10, 3, 5000) for name in ("fire", "motor")}
    # If each line fails as often as the other, one sample in four has all three on one line.
    data["motor"][:3] += 200
    report = report_of(tmp_path, data, {"reverse": {"kind": "reverse_stress"}}, parts=list(data))
    assert "cannot be laid to any one line" in report.first_screen
    assert "from only 3 scenarios" in report.markup["reverse"]
    assert "The strongest drivers" not in report.markup["reverse"]


def test_what_chance_alone_does_to_capital_is_not_told_as_a_finding(tmp_path):
    rng = np.random.default_rng(3)
    data = {name: rng.normal(100, 10, 5000) for name in "abcd"}
    data |= {name: rng.normal(size=5000) for name in "fg"}
    analyses = {name: stress(measure="mean", column=name, to=1) for name in "fg"}
    analyses |= {"real": stress(measure="SD", by=0.2), "point": {"kind": "worst_point"}}
    report = report_of(tmp_path, data, analyses, parts=list("abcd"))
    for unrelated in "fg":
        assert "too wide to confirm the move in the requirement" in report.said(unrelated)
    assert "too wide" not in report.said("real")
    assert "Sampling error could put" in report.said("point")


def test_a_stressed_curve_ends_before_it_becomes_one_year_s_loss():
    book = sl.Scenarios({"loss": np.arange(10_000.0)})
    # The worst year gets 0.3%, so from about 1-in-330 on it would be every VaR.
    curves = return_periods(sl.stress(book, sl.Probability("loss >= 9999", to=0.003)), "loss")
    drawn = curves.dropna()
    assert 190 < drawn["return_period"].max() <= 200 and drawn["Stressed"].max() < 9999
    assert curves["Baseline"].notna().all()


def test_the_chart_of_capital_marks_what_its_table_marks(group):
    chart = group.markup["Capital"].partition("</svg>")[0]
    assert "correlation†" in chart and "volatility†" not in chart


def test_a_limit_on_a_profit_column_is_said_to_be_read_on_losses(tmp_path):
    pd.DataFrame({"Result": np.linspace(-300, 500, 5000)}).to_csv(tmp_path / "d.csv", index=False)
    # Meant as "the 1-in-100 result is no worse than -100", which it is not.
    (tmp_path / "plan.yaml").write_text(
        "{book: b, drop: {path: d.csv, total: Result, sign: profit}, analyses: {}, limits: "
        "{Floor: {measure: VaR, level: 0.99, at_least: -100}, Spread: {measure: SD, at_most: 999}}}"
    )
    said = Report(preview(tmp_path / "plan.yaml", out=tmp_path)).first_screen
    assert "For “Floor” a loss is positive, though the file gives profits." in said


def test_stability_claims_no_tighter_interval_than_the_requirement_has(tmp_path):
    data = {"total": np.random.default_rng(0).lognormal(3, 1.2, 2000)}
    report = report_of(tmp_path, data, {"settled": {"kind": "stability"}})
    row = report.row("baseline", "capital_requirement", variable="total")
    reach = re.search(r"interval reaches (\d+)% on one side", report.said("settled"))
    assert int(reach[1]) == round(100 * (row.upper / row.value - 1))


def test_a_resample_marks_as_weak_what_the_baseline_does(tmp_path):
    data = {"total": np.random.default_rng(4).normal(size=2000)}
    report = report_of(tmp_path, data, {"rows": {"kind": "resample"}})
    # 200 years lie beyond the first level, and ten beyond the second.
    for level, status in ((0.9, "ok"), (0.995, "weak")):
        for name, point in (("baseline", ""), ("rows", "weighted"), ("rows", "resampled")):
            assert report.row(name, "value_at_risk", level, "total", point).status == status
