"""Wasserstein stresses, the views on shape, confidences and pools, from a plan."""

import html
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from data_contracts.errors import BadPlan
from data_contracts.plan.reading import parse_plan
from tasks.operations.verify import recompute
from tasks.runtime.execution import Execution
from tasks.storage.lake import Lake
from tests.flows.books import run_to_lake

MOTOR, FIRE, RATE = np.random.default_rng(1).gamma([[25], [6], [9]], [[4], [5], [1]], (3, 4000))
TOTAL = MOTOR + FIRE
HEAD = """\
book: firm
currency: EUR
drop: {path: drop.parquet, total: total, parts: [motor, fire]}
capital: {level: 0.99, less_mean: false, own_funds: {2026Q4: 400}}
analyses:
"""
PLAN = """\
  tail: {kind: stress, divergence: wasserstein, severities: [0.5, 2],
         views: [{measure: ES, level: 0.98, plus: 100}]}
  then: {kind: stress, after: tail, views: [{measure: mean, column: rate, by: 0.05}]}
  worst: {kind: worst_case, divergence: Wasserstein, measure: ES, level: 0.95, budget: 2}
  far: {kind: stress, divergence: wasserstein, views: [{measure: ES, level: 0.99, by: 0.1}]}
  wang: {kind: worst_case, divergence: wasserstein, distortion: {wang: 0.5}, budget: 2,
         views: [{measure: SD, by: 0}]}
  priced:
    kind: stress
    divergence: wasserstein
    views:
      - {measure: distorted_mean, column: fire, distortion: {dual_power: 2}, plus: 4}
      - {measure: expected_utility, column: fire, tolerance: 200, wealth: 400, at_least: -90}
  factor: {kind: stress, divergence: wasserstein, views: [{measure: mean, column: rate, by: 1}]}
  both: {kind: comparison, of: [tail, worst, shape]}
  shape:
    kind: stress
    views:
      - {measure: skewness, column: motor, to: 0.6}
      - {measure: kurtosis, column: fire, by: 0.2}
      - {measure: rank_correlation, column: motor, other_column: fire, to: 0.2}
  later: {kind: shock, after: experts, add: {fire: 10}}
  experts: {kind: pool, of: {unsure: 0.5, shape: 0.3}, weights_against: [total]}
  unsure: {kind: stress, views: [{measure: mean, column: fire, plus: 5, confidence: 0.6}]}
  mixed: {kind: pool, of: [unsure, tail]}
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    home = tmp_path_factory.mktemp("wasserstein")
    frame = pd.DataFrame({"motor": MOTOR, "fire": FIRE, "rate": RATE, "total": TOTAL})
    frame.to_parquet(home / "drop.parquet")
    (home / "plan.yaml").write_text(HEAD + PLAN)
    summary = run_to_lake(home / "plan.yaml", None, "2026Q4", Lake.at(home / "lake"))
    page = " ".join(html.unescape(summary.folder.read("report.html").decode()).split())
    return summary, page, Lake.at(home / "lake")


def row(run, analysis, measure, variable="total", level=None, point=""):
    (found,) = (
        r
        for r in run[0].results
        if (r.analysis, r.measure, r.variable, r.point) == (analysis, measure, variable, point)
        and level in (None, r.level)
    )
    return found


@pytest.mark.slow
def test_a_wasserstein_stress_is_a_shock_with_capital_severities_and_a_chain(run):
    var = np.sort(TOTAL)[3959]
    assert row(run, "tail", "capital_requirement").value == pytest.approx(var + 100)
    assert row(run, "tail", "capital_requirement", point="severity 2").value == pytest.approx(
        var + 200
    )
    critical = row(run, "tail", "critical_severity", point="100%")
    assert critical.value == pytest.approx((400 - var) / 100, rel=1e-4)
    assert row(run, "tail", "expected_shortfall", level=0.98).status == "imposed"
    distance = row(run, "tail", "divergence", "")
    assert (distance.value, distance.unit) == (pytest.approx(100 * math.sqrt(0.02)), "wasserstein")
    moves = [row(run, "tail", "mean_change", x).value for x in ("motor", "fire", "rate")]
    assert (moves[0] + moves[1], moves[2]) == pytest.approx((2, 0))
    assert row(run, "then", "value_at_risk", level=0.99).value > var + 90
    assert 'Only the scenarios beyond the 99% VaR of "total" moved' in run[1]
    assert "move by EUR 14.1, as a root mean square" in run[1] and "parts share the move" in run[1]


@pytest.mark.slow
def test_a_worst_case_pushes_the_measure_that_it_names(run):
    es = np.sort(TOTAL)[3800:].mean()
    for point, budget in (("", 2), ("4", 4)):
        found = row(run, "worst", "expected_shortfall", level=0.95, point=point)
        assert found.value == pytest.approx(es + budget / math.sqrt(0.05))
    assert row(run, "wang", "sd").value == pytest.approx(TOTAL.std())
    assert "The worst-case Wang measure" in run[1]
    # The weights are 2u, so a rise of 4 takes a distance of 4 / √(4/3).
    assert row(run, "priced", "divergence", "").value == pytest.approx(2 * math.sqrt(3))


@pytest.mark.slow
def test_the_views_on_shape_are_met(run):
    assert row(run, "shape", "skewness", "motor").value == pytest.approx(0.6)
    assert row(run, "shape", "kurtosis", "fire").value == pytest.approx(1.2 * stats.kurtosis(FIRE))
    paired = row(run, "shape", "rank_correlation", "motor")
    assert (paired.value, paired.other_variable) == (pytest.approx(0.2), "fire")


@pytest.mark.slow
def test_a_confidence_and_a_pool_dilute_a_mean_in_proportion(run):
    moves = [row(run, x, "mean_change", "fire").value for x in ("unsure", "experts", "later")]
    assert moves == pytest.approx([3, 1.5, 11.5])
    assert row(run, "unsure", "mean", "fire").status == "ok"
    assert "which is met in part" in run[1] and "the other 20% to the model" in run[1]


@pytest.mark.slow
def test_what_cannot_be_done_fails_alone_and_the_rest_verifies(run):
    summary, _, lake = run
    assert summary.failures.keys() == {"factor", "mixed"}
    assert 'does not reach "total"' in summary.failures["factor"]
    assert '"tail" changes the amounts' in summary.failures["mixed"]
    assert not recompute(lake, lake.find("firm/2026Q4"), Execution(), 1e-9).differences


MOVED = "  w: {kind: stress, divergence: wasserstein, views: [{measure: mean, by: 1}]}\n"


@pytest.mark.parametrize(
    ("analyses", "message"),
    [
        (MOVED.replace("views", "floor: 0.1, views"), "remove `floor`"),
        (MOVED.replace("views", "both_ways: true, views"), "remove `both_ways`"),
        (MOVED.replace("mean", "skewness"), "takes no view on the skewness"),
        (MOVED.replace("by: 1", "by: 1, confidence: 0.5"), "has a confidence"),
        (MOVED.replace("by: 1", "by: 1, wealth: 5"), "takes no `wealth`"),
        (MOVED.replace("mean", "distorted_mean"), "needs `distortion`"),
        (
            MOVED.replace("mean", "distorted_mean, distortion: {points: [[0.2, 0.6], [0.5, 0.4]]}"),
            r"views.*falls from 0.6 .* from 0.6 to 1",
        ),
        (MOVED + "  c: {kind: correlations, stress: w}", "Write `after: w`"),
        ("  w: {kind: worst_case, budget: 1, measure: VaR, level: 0.9}", "unless `divergence`"),
        ("  w: {kind: worst_case, budget: 1, measure: VaR, divergence: wasserstein}", "`level`"),
        (
            "  r: {kind: shortfall_ranking, budget: 1, divergence: wasserstein}",
            "only a stress or a worst case",
        ),
        (MOVED + "  p: {kind: pool, of: [w, w]}", "named twice"),
        (MOVED + "  p: {kind: pool, of: {w: 0.7, q: 0.7}}", "add up to 1.4"),
        ("  p: {kind: pool, of: [q]}\n  q: {kind: pool, of: [p]}", "needs its own result"),
        ("  p: {kind: pool, of: [q]}\n  q: {kind: weights, after: p, column: rate}", "own result"),
    ],
)
def test_a_bad_plan_is_refused(analyses, message, tmp_path):
    with pytest.raises(BadPlan, match=f"(?s){message}"):
        parse_plan(HEAD + analyses, folder=tmp_path)
