"""A limit that fits no figure, or several, lists those that it could mean."""

import html
import re

import numpy as np
import pandas as pd
import pytest

from data_contracts.lake.results import Result
from data_contracts.plan.schema import Plan
from flows.commands._summary import report_run
from tasks.findings.figures import Figures
from tasks.preview import preview
from tasks.report.limits import judge_limits

PLAN = """
book: b
as_of: 2026Q4
drop: {path: drop.csv, total: Total, labels: ["{entity}_{risk}"]}
capital: {own_funds: {2026Q4: 60}, entities: {DE: {2026Q4: 30}, "NO": {2026Q4: 30}}}
analyses:
  up: {kind: stress, views: [{measure: mean, by: 0.05}]}
  worse: {kind: shock, add: {risk=Cat: 5}, severities: [0.5, 1]}
  worst: {kind: worst_case, budget: 0.02, budgets: [0.01, 0.02]}
  pairs: {kind: correlations, stress: up}
  shares: {kind: breakdown, by: [entity, risk]}
  reverse: {kind: reverse_stress}
limits:
"""
COVERAGE = "measure: coverage_ratio, level: 0.995"
CAPITAL = "measure: capital_requirement, level: 0.995"
# Each mistake, the keys that were meant, and what the committee is told.
MISTAKES = {
    "measure: coverage": (COVERAGE, 'no figure called "coverage"'),
    "measure: solvency_ratio": (COVERAGE, "no figure called"),
    "measure: covrage_ratio": (COVERAGE, "no figure called"),
    "measure: banana": (COVERAGE, "no figure called"),
    "measure: SCR": (CAPITAL, "no figure called"),
    "measure: capital": (CAPITAL, "no figure called"),
    "measure: solvency, variable: DE": (
        "measure: coverage_ratio, variable: entity=DE, level: 0.995",
        "no figure called",
    ),
    "analysis: up, measure: var_change, level: 0.99": (
        "analysis: up, measure: value_at_risk_change, level: 0.99",
        "no figure called",
    ),
    "measure: capital_requirement, level: 0.99": (CAPITAL, "not at the 99% level"),
    "measure: mean, level: 0.99": ("measure: mean", "not at the 99% level"),
    "analysis: up, measure: value_at_risk_change": (
        "analysis: up, measure: value_at_risk_change, level: 0.995",
        "It fits 4 figures",
    ),
    "analysis: worse, measure: coverage_ratio, point: 0.5": (
        f'analysis: worse, {COVERAGE}, point: "severity 0.5"',
        'not at "0.5"',
    ),
    "measure: mean, variable: DE_Catt": ("measure: mean, variable: DE_Cat", 'not for "DE_Catt"'),
    "measure: coverage_ratio, variable: entity=DEU": (
        "measure: coverage_ratio, variable: entity=DE, level: 0.995",
        'not for "DEU"',
    ),
    "measure: coverage_ratio, variable: Group": (COVERAGE, 'not for "Group"'),
    "measure: coverage_ratio, variable: Norway": (
        "measure: coverage_ratio, variable: entity=NO, level: 0.995",
        'not for "Norway"',
    ),
    "measure: coverage_ratio, other_variable: DE": (
        "measure: coverage_ratio, variable: entity=DE, level: 0.995",
        "not for that pair",
    ),
    "measure: ruin_probability": ("analysis: reverse, measure: ruin_probability", "another"),
    "measure: allocated_capital, variable: Cat": (
        "analysis: shares, measure: allocated_capital, variable: risk=Cat, level: 0.995, "
        'point: "by risk"',
        "another analysis",
    ),
}
OTHERS = [
    "analysis: pairs, measure: correlation, variable: DE_Cat",
    "analysis: pairs, measure: correlation, variable: DE_Cat, other_variable: NO_Kat",
    "analysis: pairs, measure: correlation, variable: NO_Cat, other_variable: DE_Cat",
    "analysis: worst, measure: mean, point: 0.03",
]


def previewed(folder, limits):
    parts = np.random.default_rng(1).gamma(2, 2, (4000, 4))
    drop = pd.DataFrame(parts, columns=["DE_Cat", "DE_Market", "NO_Cat", "NO_Market"])
    drop.assign(Total=parts.sum(axis=1)).to_csv(folder / "drop.csv", index=False)
    lines = (f"  limit {at}: {keys}\n" for at, keys in enumerate(limits))
    (folder / "plan.yaml").write_text(PLAN + "".join(lines))
    return preview(folder / "plan.yaml", out=folder)


@pytest.fixture(scope="module")
def mistaken(tmp_path_factory):
    folder, given = tmp_path_factory.mktemp("mistaken"), [*MISTAKES, *OTHERS]
    summary = previewed(folder, [f"{{{keys}, at_least: 1.5}}" for keys in given])
    return dict(zip(given, summary.manifest.limits, strict=True)), summary, folder


@pytest.mark.slow
@pytest.mark.parametrize("given", MISTAKES)
def test_what_was_meant_comes_first(mistaken, given):
    verdict, (meant, why) = mistaken[0][given], MISTAKES[given]
    assert verdict.outcome == "unknown" and why in verdict.remark
    assert verdict.nearest[0] == f"{{{meant}, at_least: 1.5}}"


@pytest.mark.slow
def test_a_pair_is_found_from_one_of_it_a_slip_or_the_other_order(mistaken):
    alone, slip, swapped = (mistaken[0][given] for given in OTHERS[:3])
    assert "only for a pair" in alone.remark and "variable: DE_Cat" in alone.nearest[0]
    for verdict in (slip, swapped):
        assert "variable: DE_Cat, other_variable: NO_Cat" in verdict.nearest[0]


@pytest.mark.slow
def test_every_suggestion_works_when_it_is_pasted(mistaken, tmp_path):
    assert all(1 <= len(verdict.nearest) <= 4 for verdict in mistaken[0].values())
    offered = dict.fromkeys(keys for one in mistaken[0].values() for keys in one.nearest)
    verdicts = previewed(tmp_path, offered).manifest.limits
    assert len(verdicts) == len(offered)
    assert all(one.outcome != "unknown" and one.value is not None for one in verdicts)


@pytest.mark.slow
def test_the_terminal_and_the_report_have_the_keys_but_the_committee_has_not(mistaken, capsys):
    verdicts, summary, folder = mistaken
    report_run(summary, quiet=True)
    lines = capsys.readouterr().err.splitlines()
    page = html.unescape(re.sub("<[^>]*>", "", (folder / "report.html").read_text()))
    for keys in (keys for verdict in verdicts.values() for keys in verdict.nearest):
        assert f"  {keys}" in lines and keys in page
    committee = (folder / "committee.json").read_text()
    assert "no figure called" in committee and "measure:" not in committee


def judged(rows, failures=(), funds=None, **keys):
    capital = {"own_funds": {"2026Q4": funds}} if funds else {}
    limits = {"limit": {**keys, "at_most": 1_500_000.25}}
    plan = Plan.model_validate(
        {"book": "b", "as_of": "2026Q4", "drop": {}, "capital": capital, "limits": limits}
    )
    return judge_limits(plan, Figures(rows), "total", dict(failures))[0][0]


def row(variable, measure, value=1.0, **keys):
    return Result(variable, measure, value, **{"analysis": "baseline"} | keys)


def test_keys_are_written_so_that_a_plan_reads_them_back():
    rows = [row("NO", "aal", level=1 - 1 / 30, point='a, "b": 1')]
    assert judged(rows, measure="aal").nearest == (
        '{measure: aal, variable: "NO", level: 0.9666666666666667, point: "a, \\"b\\": 1", '
        "at_most: 1500000.25}",
    )


def test_no_figure_is_offered_that_could_not_be_judged():
    rows = [row("total", "mean", None, status="withheld"), row("total", "mean", analysis="change")]
    assert judged(rows, measure="meen").nearest == ()


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"measure": "mean", "analysis": "up", "failures": {"up": ""}}, '"up" failed'),
        ({"measure": "coverage_ratio"}, "no own funds for this quarter."),
        ({"measure": "solvency_ratio"}, "no own funds for this quarter."),
        ({"measure": "own_funds", "variable": "entity=DE", "funds": 9}, "under capital.entities"),
        ({"measure": "sd"}, "Its figure is withheld"),
    ],
)
def test_a_figure_that_is_missing_for_a_reason_has_that_reason_alone(keys, why):
    rows = [row("entity=DE", "mean"), row("total", "sd", None, status="withheld")]
    verdict = judged(rows, **keys)
    assert (verdict.outcome, verdict.nearest) == ("unknown", ()) and why in verdict.remark
