"""The kinds stress and worst_case, from plan to results and report."""

import html
import math

import numpy as np
import pandas as pd
import pytest

from data_contracts import BadPlan, read_plan
from tasks.preview import preview

pytestmark = pytest.mark.slow

HEAD = "book: toy\nas_of: 2026Q4\ndrop: {path: drop.csv}\nanalyses:\n"
ANALYSES = """
  tail:
    kind: stress
    views:
      - {measure: VaR, level: 0.9, to: 950.5}
      - {measure: probability, event: total > 500, at_least: 0.1}
  worst:
    kind: worst_case
    budget: 0.04
    budgets: [0.01, 2000]
    divergence: {lp: 2}
    direction: down
  dear: {kind: worst_case, budget: 0.001, views: [{measure: mean, by: 0.5}]}
  clash: {kind: stress, views: [{measure: mean, to: 600}, {measure: mean, at_most: 550}]}
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    pd.DataFrame({"total": range(1, 1001)}).to_csv(folder / "drop.csv", index=False)
    (folder / "plan.yaml").write_text(HEAD + ANALYSES)
    preview(folder / "plan.yaml", out=folder / "out")
    page = html.unescape((folder / "out/report.html").read_text())
    return pd.read_parquet(folder / "out/results.parquet").fillna({"point": ""}), page


def value(results, **where):
    for key, wanted in where.items():
        results = results[results[key] == wanted]
    return results["value"].item()


def test_a_stress_publishes_asked_achieved_and_what_it_rests_on(run):
    tail = run[0].query("analysis == 'tail'")
    assert value(tail, point="view 1", measure="asked") == 950.5
    assert value(tail, measure="value_at_risk", level=0.9, status="imposed") == 950
    assert value(tail, point="view 1", measure="multiplier") == pytest.approx(
        math.log(2 / (90 / 95))
    )
    assert value(tail, measure="probability", status="ok") == pytest.approx(0.1 + 0.9 * 450 / 950)
    assert value(tail, measure="largest_weight") == pytest.approx(2)
    assert value(tail, measure="effective_scenarios_beyond", level=0.9) == pytest.approx(50)
    assert 'The 90% VaR of "total" rises from 900 to 950, by 50.' in run[1]


def test_a_worst_case_publishes_its_curve(run):
    worst, sd = run[0].query("analysis == 'worst' and measure == 'mean'"), ((1e6 - 1) / 12) ** 0.5
    assert value(worst, point="") == pytest.approx(500.5 - 0.2 * sd)
    assert value(worst, point="0.01") == pytest.approx(500.5 - 0.1 * sd)
    assert value(worst, point="2000", status="weak") == 1


def test_each_failure_gives_its_reason(run):
    assert "more than the budget of 0.001" in run[1]
    assert "These views conflict" in run[1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("views: [{measure: mean, by: 0.1}], divergence: l1", "no unique answer"),
        ("views: [{measure: mean, by: 0.1}], divergence: {alpha: x}", "not a divergence"),
        ("views: [{measure: mean, by: 0.1}], floor: 1", "floor"),
        ("views: [{measure: mean, by: 0.1, at: 0.5}]", "no time"),
        ("views: [{measure: mean, by: 0.1, to: 3}]", "several targets"),
        ("views: []", "views"),
    ],
)
def test_a_bad_stress_is_a_bad_plan(tmp_path, keys, words):
    (tmp_path / "plan.yaml").write_text(f"{HEAD}  one: {{kind: stress, {keys}}}\n")
    with pytest.raises(BadPlan, match=words):
        read_plan(tmp_path / "plan.yaml")


def test_a_kl_stress_of_a_lognormal_tail_is_weak_in_the_lake_and_says_why(tmp_path):
    rng = np.random.default_rng(1)
    storm, motor = rng.lognormal(3, 0.7, 20_000), rng.gamma(20, 1, 20_000)
    pd.DataFrame({"motor": motor, "total": storm + motor}).to_csv(
        tmp_path / "drop.csv", index=False
    )
    (tmp_path / "plan.yaml").write_text(
        HEAD + "  mean: {kind: stress, views: [{measure: mean, by: 0.2}]}\n"
        "  var: {kind: stress, views: [{measure: VaR, level: 0.9, by: 0.05}]}\n"
    )
    preview(tmp_path / "plan.yaml", out=tmp_path / "out")
    results = pd.read_parquet(tmp_path / "out/results.parquet")
    motor = results.query("variable == 'motor' and measure in ('mean', 'reverse', 'forward')")
    statuses = motor.groupby("analysis")["status"].agg(set).to_dict()
    assert statuses == {"baseline": {"ok"}, "mean": {"weak"}, "var": {"ok"}}
    assert "Another simulation could" in (tmp_path / "out/report.html").read_text()
