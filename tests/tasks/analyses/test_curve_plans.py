"""Rankings over α and the budget, and capital against a probability, from plan to report."""

import html
import math

import numpy as np
import pandas as pd
import pytest

from data_contracts import BadPlan
from data_contracts.plan.reading import parse_plan
from tasks.preview import preview

HEAD = """
book: toy
as_of: 2026Q4
capital: {less_mean: false, own_funds: {2026Q4: 1200}}
drop: {path: drop.csv, total: total, parts: [a], factors: [odd]}
"""
ANALYSES = """analyses:
  ranks: {kind: shortfall_ranking, budget: 0.02, sizes: [0.08], alphas: [1, 2], level: 0.5}
  far: {kind: shortfall_ranking, by: 0.1, sizes: [2], columns: [a]}
  supervisor:
    kind: scenario_aggregation
    scenarios: {top: {event: total > 900, probability: 0.15}}
    probabilities: [0.05, 0.2]
    bounds: true
  swiss:
    kind: swiss_solvency_test
    scenarios: {flood: {impact: 1000, probability: 0.001}, hail: {impact: 0, probability: 0.5}}
    probabilities: [0, 0.02, 0.9]
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, total = tmp_path_factory.mktemp("toy"), np.arange(1, 1001)
    drop = pd.DataFrame({"total": total, "a": total, "odd": total % 2})
    drop.to_csv(folder / "drop.csv", index=False)
    (folder / "plan.yaml").write_text(HEAD + ANALYSES)
    summary = preview(folder / "plan.yaml", out=folder / "out")
    assert not summary.failures and len({r.key for r in summary.results}) == len(summary.results)
    values = {(r.analysis, r.point, r.other_variable, r.measure): r.value for r in summary.results}
    return values, html.unescape((folder / "out/report.html").read_text())


@pytest.mark.slow
def test_a_ranking_is_published_at_each_alpha_and_size(run):
    values, page = run
    # At α = 2 the weight is 1 + √(2 budget) z, and the ES is least over its threshold.
    total = np.arange(1, 1001)
    q = (1 + math.sqrt(0.16) * (total - 500.5) / total.std()) / 1000
    expected = min(t + q @ np.maximum(total - t, 0) / 0.5 for t in total)
    found = values["ranks", "alpha 2, budget 0.08", "a", "expected_shortfall"]
    assert found == pytest.approx(expected)
    assert 'With the budget from 0.02 to 0.08, "a" is first. With α from 1 to 2, "a" is' in page
    assert 'The curves by move have gaps for "a".' in page
    assert ("far", "by 2", "a", "expected_shortfall") not in values


@pytest.mark.slow
def test_aggregation_is_flat_until_its_minimum_binds(run):
    means = [run[0]["supervisor", f"aggregated {c}", "top", "mean"] for c in (0.05, 0.15, 0.2)]
    assert means == pytest.approx([500.5, 525.5, 550.5])
    ends = ("expected_shortfall_at_least", "expected_shortfall_at_most")
    bounds = [run[0]["supervisor", "swiss_solvency_test", "", end] for end in ends]
    assert bounds == pytest.approx([995.5 + 0.15 * 450, 995.5 + 450])
    assert "the Swiss method's ES cannot be under 1,063" in run[1]


@pytest.mark.slow
def test_the_swiss_curve_says_where_coverage_is_lost_and_why_it_ends(run):
    values, page = run
    # At 2%, the worst 0.5% of years are the top quarter of those with a flood.
    found = values["swiss", "swiss_solvency_test 0.02", "flood", "coverage_ratio"]
    assert found == pytest.approx(1200 / 1750)
    assert 'under 100% when the probability of "flood" is between 0.1% and 2%.' in page
    assert 'gaps by the Swiss method, as with "flood" at 90%' in page


SWISS = "kind: swiss_solvency_test, scenarios: {a: {impact: 1, probability: 0.1}}"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("kind: shortfall_ranking, by: 0.1, alphas: [2]", r"write `divergence: alpha\(2\)`"),
        ("kind: shortfall_ranking, by: 0.1, sizes: [0.1]", "other than the one that is written"),
        (f"{SWISS}, alone: true", "belongs with `probabilities`"),
        (f"{SWISS}, probabilities: [0, 5]", "probabilities"),
    ],
)
def test_a_curve_that_cannot_be_drawn_is_a_bad_plan(keys, message, tmp_path):
    with pytest.raises(BadPlan, match=message):
        parse_plan(f"{HEAD}analyses: {{it: {{{keys}}}}}", folder=tmp_path)


@pytest.mark.slow
def test_inputs_that_move_together_are_told_apart_by_their_paired_error(tmp_path):
    a, noise = np.random.default_rng(1).normal(size=(2, 20_000))
    # A budget of k²/2 moves the total by k through "a" and its twin, and by 0.97 k through "odd".
    odd = 0.97 * a + math.sqrt(1 - 0.97**2) * noise
    drop = pd.DataFrame({"total": a, "a": a, "odd": odd, "twin": 2 * a, "flat": 1})
    drop.to_csv(tmp_path / "drop.csv", index=False)
    ranking = "kind: shortfall_ranking, budget: 0.1, sizes: [0.05], columns"
    pages = []
    for other in ("odd", "twin"):
        head = HEAD.replace("[odd]", "[odd, twin, flat]")
        plan = f"{head}analyses: {{it: {{{ranking}: [a, {other}, flat]}}}}"
        (tmp_path / "plan.yaml").write_text(plan)
        preview(tmp_path / "plan.yaml", out=tmp_path / other)
        pages.append(html.unescape((tmp_path / other / "report.html").read_text()))
    assert '0.05 to 0.1, "a" is first.' in pages[0] and "to swap them" not in pages[0]
    assert '"a" and "twin" are too close to call' in pages[1] and "to swap them" in pages[1]


@pytest.mark.slow
def test_a_first_place_within_sampling_error_is_not_passed_over_in_silence(tmp_path):
    # A fifth more chance of 3 years in 3,000 that lose 1,000 adds 4 to the 95% ES. So few years
    # give that an error of 1/√3 of itself. A fifth more on the mean of "odd" adds under 1.
    a = np.where(np.arange(3000) < 3, 1000.0, 0)
    odd = np.where(a > 0, 0.55, np.random.default_rng(1).exponential(0.5, 3000))
    pd.DataFrame({"total": a + odd, "a": a, "odd": odd}).to_csv(tmp_path / "drop.csv", index=False)
    head = HEAD.replace("parts: [a], factors: [odd]", "parts: [a, odd]")
    analyses = "analyses: {it: {kind: shortfall_ranking, by: 0.2, direction: up}}"
    (tmp_path / "plan.yaml").write_text(head + analyses)
    preview(tmp_path / "plan.yaml", out=tmp_path / "out")
    page = html.unescape((tmp_path / "out/report.html").read_text())
    assert 'The sample puts "a" first, but the change is within sampling error.' in page
