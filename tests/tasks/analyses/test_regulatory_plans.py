"""Supervisors' scenarios, MaxLoss, correlations, rankings and weights, from plan to results."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from data_contracts import BadPlan, read_plan
from tasks.preview import preview

pytestmark = pytest.mark.slow

N = 1000
PLAN = """
book: toy
as_of: 2026Q4
capital: {own_funds: {2026Q4: 900}}
drop: {path: drop.csv, parts: [a, b], factors: [id]}
analyses:
  supervisor:
    kind: scenario_aggregation
    scenarios:
      <b>top</b>: {event: total > 990, probability: 0.02, impact: 1000}
      low: {event: total <= 500, probability: 0.01}
  swiss: {kind: swiss_solvency_test, scenarios: {flood: {impact: 1000, probability: 0.02}}}
  never: {kind: scenario_aggregation, scenarios: {quake: {event: total > 1000, probability: 0.01}}}
  rejected: {kind: backtest, observed: 997}
  passed: {kind: backtest, observed: 997, years: 5}
  beyond: {kind: backtest, observed: 5000}
  mine: {kind: weights, file: weights.csv, match_on: id}
  dependence: {kind: correlations, stress: mine, columns: [a, b], methods: [pearson, kendall]}
  rows: {kind: resample, stress: mine, size: 1500, columns: [total, a + b]}
  ranks: {kind: shortfall_ranking, budget: 0.05, columns: [b, -total]}
  maxloss: {kind: max_loss, priors: [scenarios, normal, lognormal], radii: [1, 4]}
  point: {kind: worst_point, radius: 3}
  defaults: {kind: default_probabilities, probabilities: {BB: 0.01}, events: {Re: total > 990}}
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The total runs from 1 to 1,000, and the file's weights double its upper half."""
    folder, rng = tmp_path_factory.mktemp("toy"), np.random.default_rng(1)
    total, b = rng.permutation(N) + 1, rng.integers(0, 50, N)
    drop = pd.DataFrame({"id": range(N), "total": total, "a": total - b, "b": b})
    drop.to_csv(folder / "drop.csv", index=False)
    weights = drop[["id", "total"]].assign(weight=1 + (total > 500))
    weights.sort_values("total").to_csv(folder / "weights.csv", index=False)
    (folder / "plan.yaml").write_text(PLAN)
    summary = preview(folder / "plan.yaml", out=folder / "out")
    results = summary.results

    def row(analysis, measure, point="", variable="total", level=None):
        wanted = (analysis, measure, point, variable, level)
        [found] = [
            r for r in results if (r.analysis, r.measure, r.point, r.variable, r.level) == wanted
        ]
        return found

    return SimpleNamespace(
        drop=drop,
        out=folder / "out",
        failures=summary.failures,
        results=results,
        row=row,
        value=lambda *args, **options: row(*args, **options).value,
        page=(folder / "out/report.html").read_text(),
    )


def test_an_impossible_scenario_fails_alone_and_every_figure_has_one_row(run):
    assert list(run.failures) == ["never"] and '"quake"' in run.failures["never"]
    assert Counter(r.key for r in run.results).most_common(1)[0][1] == 1
    assert "<b>top</b>" not in run.page and "&lt;b&gt;top" in run.page


def test_the_two_capital_figures_stand_side_by_side(run):
    def shortfall(analysis, point):
        return run.value(analysis, "expected_shortfall", point, level=0.99)

    assert shortfall("supervisor", "baseline") == pytest.approx(995.5)
    assert (
        shortfall("supervisor", "aggregated") == shortfall("supervisor", "") == pytest.approx(998)
    )
    for analysis in ("supervisor", "swiss"):
        assert shortfall(analysis, "swiss_solvency_test") == pytest.approx(1750.5)
        coverage = run.value(analysis, "coverage_ratio", "swiss_solvency_test", level=0.995)
        assert coverage == pytest.approx((900 - 20) / (1750 - 520.5))
    raised = run.row("supervisor", "probability", "aggregated", "<b>top</b>")
    assert (raised.value, raised.status) == (pytest.approx(0.02), "imposed")
    assert run.value("supervisor", "impact", "swiss_solvency_test", "low") == 0


def test_backtests_reject_pass_and_say_when_the_loss_is_beyond_the_sample(run):
    assert run.value("rejected", "return_period") == pytest.approx(250)
    assert [run.value(name, "rejected") for name in ("rejected", "passed", "beyond")] == [1, 0, 1]
    assert run.value("rejected", "expected_shortfall", level=0.99) == pytest.approx(998.5)
    assert run.value("passed", "p_value") == pytest.approx(1 - 0.996**5)
    beyond = run.row("beyond", "return_period")
    assert (beyond.value, beyond.lower) == (None, pytest.approx(1 / (1 - 0.025 ** (1 / N))))
    assert "beyond the sample" in run.page and "too close to call" in run.page


def test_weights_from_a_file_follow_their_key(run):
    assert run.value("mine", "mean") == pytest.approx((250.5 + 2 * 750.5) / 3)


def test_correlations_are_published_by_pair(run):
    doubled = pd.concat([run.drop, run.drop.query("total > 500")])
    for point, rows in (("baseline", run.drop), ("stressed", doubled)):
        for measure, reference in (("correlation", stats.pearsonr), ("kendall", stats.kendalltau)):
            found = run.row("dependence", measure, point, "a")
            assert found.other_variable == "b"
            assert found.value == pytest.approx(reference(rows["a"], rows["b"]).statistic)


def test_resampled_rows_are_written_in_proportion_to_the_weights(run):
    [path] = run.out.rglob("resampled.csv")
    rows = pd.read_csv(path)
    assert list(rows.columns) == ["total", "a + b", "source_row"]
    assert sorted(rows["total"]) == sorted([*range(1, 1001), *range(501, 1001)])
    assert list(run.drop["total"][rows["source_row"] - 1]) == list(rows["a + b"])


def test_ranking_finds_the_driver_that_hurts_by_falling(run):
    assert run.value("ranks", "rank", "-total", "-total") == 1
    assert run.value("ranks", "direction", "-total", "-total") == -1
    assert run.value("ranks", "divergence", "b", "") == pytest.approx(0.05)


def test_max_loss_under_each_prior(run):
    sd = math.sqrt((N**2 - 1) / 12)
    assert run.value("maxloss", "max_loss", "normal 4") == pytest.approx(500.5 + 4 * sd)
    assert run.value("maxloss", "max_loss", "lognormal 1") == math.inf
    edge = run.row("maxloss", "max_loss", "scenarios 4")
    assert (edge.value, edge.status) == (1000, "weak")
    assert run.value("point", "max_loss") == pytest.approx(500.5 + 3 * sd)
    # The total is uniform, so its mean and SD are uncorrelated, and its kurtosis is 1.8.
    for row, k in (
        (run.row("maxloss", "max_loss", "normal 4"), 4),
        (run.row("point", "max_loss"), 3),
    ):
        assert row.std_error == pytest.approx(sd * math.sqrt((1 + 0.2 * k**2) / N), rel=1e-3)
    moved = 3 * np.cov(run.drop["b"], run.drop["total"], ddof=0)[0, 1] / sd
    assert run.value("point", "contribution", variable="b") == pytest.approx(moved)


@pytest.mark.parametrize("name", ["BB", "Re"])
def test_default_probabilities_match_breuer_and_csiszar(run, name):
    found = [run.value("defaults", "default_probability", k, name) for k in "012"]
    assert found == pytest.approx([0.01, 0.2217787, 0.5810309], abs=5e-8)


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        ("{kind: correlations, stress: nothing}", "not a stress of this plan"),
        ("{kind: resample, stress: x}", "not a stress of this plan"),
        ("{kind: weights}", "either `column`"),
        ("{kind: weights, column: w, match_on: id}", "belongs with `file`"),
        ("{kind: weights, file: gone.csv}", "there is no file"),
        ("{kind: shortfall_ranking}", "either `budget` or `by`"),
        ("{kind: default_probabilities}", "`probabilities`, `events` or both"),
        ("{kind: max_loss, priors: [scenarios], sd: 1}", "belong to a family"),
        ("{kind: backtest, observed: 1, significance: 0.99}", "0.5"),
        (
            "{kind: scenario_aggregation, scenarios: {s: {impact: 1, probability: 0.1}}}",
            "needs an `event`",
        ),
        (
            "{kind: swiss_solvency_test, scenarios: "
            "{s: {impact: 1, probability: 0.6}, t: {impact: 1, probability: 0.6}}}",
            "add up to 1.2",
        ),
    ],
)
def test_bad_plans_say_what_is_allowed(tmp_path, analysis, words):
    (tmp_path / "plan.yaml").write_text(f"book: toy\nanalyses:\n  x: {analysis}\n")
    with pytest.raises(BadPlan, match=words):
        read_plan(tmp_path / "plan.yaml")
