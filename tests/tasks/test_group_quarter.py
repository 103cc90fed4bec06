"""The group case's export, unedited and with one plan. Expected values are its README's."""

import runpy

import openpyxl
import pytest

from tasks.preview import preview

pytestmark = pytest.mark.slow

PLAN = """\
book: group
drop:
  total: Group_Result
  labels:
    - {match: "{entity}_NetIncome", risk: Premium}
    - "{entity}_{risk}_{line}_{basis}"
    - "{entity}_{risk}"
  profits: [Group_Result, "*_NetIncome"]
  ignore: [DE_Result, FR_Result]
  factors: [Inflation, Rate, EquityReturn, Windstorm_Gross, RI_Default]
capital:
  less_mean: false
  own_funds: {2026Q4: 560}
  entities: {DE: {2026Q4: 380}, FR: {2026Q4: 180}}
limits:
  appetite: {measure: coverage_ratio, at_least: 1.5}
  france: {analysis: storm, variable: FR, measure: coverage_ratio, at_least: 1.2}
  germany: {analysis: action, variable: DE, measure: coverage_ratio, at_least: 1.2}
analyses:
  reserves:  {kind: shock, add: {risk=Reserve: 180}, severities: [0.5, 1, 1.5]}
  wider:     {kind: shock, spread: {Reserve: 1.1}}
  inflation: {kind: shock, add: {Inflation: 0.02}, follow: linear}
  shares:    {kind: breakdown, after: action, by: [entity, risk]}
  action:    {kind: shock, after: storm, scale: {risk=Market: 0.7}, own_funds: 50}
  storm:     {kind: shock, loss: {risk=Cat: {return_period: 200}}}
  reverse:   {kind: reverse_stress, after: storm}
"""
TOTAL = "Group_Result"


@pytest.fixture(scope="module")
def quarters(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("group")
    write = runpy.run_path(str(shared / "cases/group/make.py"))["write"]
    write(folder, "2026Q3", seed=3)
    write(folder, "2026Q4", seed=4, volume=1.04, reserves=1.08, market=1.1)
    (folder / "plan.yaml").write_text(PLAN)
    return {
        q: preview(folder / "plan.yaml", drop=folder / f"model_{q}.csv", as_of=q, out=folder / q)
        for q in ("2026Q3", "2026Q4")
    }


def row(summary, analysis, measure, variable=TOTAL, point=""):
    wanted = (analysis, point, variable, measure)
    (found,) = (
        r for r in summary.results if (r.analysis, r.point, r.variable, r.measure) == wanted
    )
    return found


@pytest.mark.parametrize(
    ("quarter", "expected"),
    [
        ("2026Q3", [260.232, 504.064, 195.395, 115.772]),
        ("2026Q4", [292.554, 551.566, 215.101, 121.932]),
    ],
)
def test_the_requirements_net_gross_and_by_entity(quarters, quarter, expected):
    run, nodes = quarters[quarter], (TOTAL, "basis=gross", "entity=DE", "entity=FR")
    rows = [row(run, "baseline", "capital_requirement", x) for x in nodes]
    assert [one.value for one in rows] == pytest.approx(expected, abs=5e-4)
    assert all(one.lower < one.value < one.upper for one in rows)
    assert not run.failures and not run.manifest.validation.warnings


@pytest.mark.parametrize(
    ("analysis", "requirement", "own_funds"),
    [
        ("reserves", 472.554, 560),
        ("wider", 313.711, 560),
        ("inflation", 444.866, 560),
        ("storm", 292.554, 426.901),
        ("action", 279.587, 476.901),
    ],
)
def test_the_scenarios(quarters, analysis, requirement, own_funds):
    measures = ("capital_requirement", "own_funds", "coverage_ratio")
    found = [row(quarters["2026Q4"], analysis, measure).value for measure in measures]
    assert found == pytest.approx([requirement, own_funds, own_funds / requirement], abs=5e-4)


def test_the_critical_severities_of_an_added_amount(quarters):
    for point, coverage in (("100%", 1), ("appetite", 1.5)):
        found = row(quarters["2026Q4"], "reserves", "critical_severity", point=point)
        assert found.value == pytest.approx((560 / coverage - 292.554) / 180, abs=1e-5)
        assert found.std_error > 0
    half = row(quarters["2026Q4"], "reserves", "capital_requirement", point="severity 0.5")
    assert half.value == pytest.approx(382.554, abs=5e-4)


def test_the_entities_share_the_storm_and_are_withheld_after_funds_that_are_neithers(quarters):
    run, entities = quarters["2026Q4"], ("entity=DE", "entity=FR")
    shares = [row(run, "storm", "loss", x).value for x in entities]
    assert min(shares) > 0 and sum(shares) == pytest.approx(560 - 426.901, abs=5e-4)
    for measure in ("own_funds", "coverage_ratio"):
        assert {
            (r.value, r.status) for r in (row(run, "action", measure, x) for x in entities)
        } == {(None, "withheld")}
    verdicts = {one.limit: one for one in run.manifest.limits}
    assert verdicts["france"].outcome == "breached"
    assert verdicts["germany"].outcome == "unknown" and "no entity" in verdicts["germany"].remark


def test_what_follows_a_scenario_starts_from_it(quarters):
    run = quarters["2026Q4"]
    assert row(run, "reverse", "threshold").value == pytest.approx(426.901, abs=5e-4)
    shares = [row(run, "shares", "allocated_capital", f"entity={x}").value for x in ("DE", "FR")]
    assert sum(shares) == pytest.approx(279.587, abs=5e-4)


def test_the_workbook_has_each_stage_for_the_group_and_each_entity(quarters):
    book = openpyxl.load_workbook(quarters["2026Q4"].report.replace(".html", ".xlsx"))
    rows = [[cell for cell in r if cell is not None] for sheet in book for r in sheet.values]
    action = "Market scaled by 0.7 and own funds up 50"
    (after,) = (r for r in rows if r[:2] == ["Group", f"After “{action}”"])
    assert pytest.approx(476.901, abs=5e-4) in after and pytest.approx(279.587, abs=5e-4) in after
    assert ["FR", "After “A 1-in-200 loss in Cat”"] in [r[:2] for r in rows]
