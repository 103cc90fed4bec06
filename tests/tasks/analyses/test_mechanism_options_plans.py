"""Distortions, further mechanisms, exact simulation and other books, from a plan to the lake."""

import html
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from data_contracts.errors import BadPlan
from data_contracts.plan.reading import parse_plan
from tasks.preview import preview

HEAD = "book: b\nas_of: 2026Q4\n"
DROP = "drop: {path: drop.parquet, parts: [a, b]}\n"
MODEL = "model: {kind: python, execute: own.py, parts: [a, b], scenarios: 20000}\n"
OWN = """
from scipy import stats
import stresslib as sl

def Model():
    return sl.mechanisms.CopulaModel({"a": stats.expon(), "b": stats.expon(scale=0.01)})
"""
GRID = stats.expon.ppf(np.arange(1, 5001) / 5001)


def run(folder, plan):
    (folder / "plan.yaml").write_text(HEAD + plan)
    summary = preview(folder / "plan.yaml", out=folder / "out")
    keys = [row.key for row in summary.results]
    assert len(keys) == len(set(keys))
    rows = {(r.analysis, r.point, r.variable, r.measure, r.level): r for r in summary.results}
    return summary, rows, (folder / "out/report.html").read_text()


EXACT = "mechanism, method: mixture, exact: true"
PEER = "mechanism, method: mixture, theta: 0.1, books: {p: {file: own.py, drop: "


@pytest.mark.parametrize(
    ("start", "analysis", "message"),
    [
        (DROP, "allocation, distortion: {wang: 1}, level: 0.9", "replaces `measure` and `level`"),
        (DROP, "allocation, distortion: {points: [[0.1, 0.5], [0.2, 0.3]]}", "falls from 0.5"),
        (DROP, "allocation, mechanisms: {k: {method: kendall, columns: [a]}}", "all the `lines`"),
        (DROP, "allocation, mechanisms: {Euler: {method: kendall}}", "another name"),
        (DROP, "allocation, theta: 0.2, mechanisms: {k: {method: kendall}}", "under each of"),
        (DROP, "allocation, mechanisms: {k: {method: kendall, theta: 1, budget: 1}}", "at most"),
        (DROP, f"{EXACT}, theta: 0.5", "takes a `model`"),
        (DROP, "importance, exact: true", "takes a `model`"),
        (MODEL, f"{EXACT}, budget: 0.1", "needs `theta` in place of `budget`"),
        (MODEL, f"{EXACT}, theta: 0.5, after: first", 'would leave out "first"'),
        (MODEL, "mechanism, method: kendall, theta: 1, exact: true", "marginal or a mixture"),
        (DROP, PEER + "{path: x.csv}}}", "remove `path`"),
        (DROP, PEER + "{layout: volumes}}}", "a file of scenarios"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_runs(tmp_path, start, analysis, message):
    (tmp_path / "own.py").touch()
    first = "first: {kind: mechanism, method: mixture, theta: 0.1}"
    plan = f"{HEAD}{start}analyses:\n  {first}\n  one: {{kind: {analysis}}}\n"
    with pytest.raises(BadPlan, match=message):
        parse_plan(plan, folder=tmp_path)


@pytest.mark.slow
def test_a_distortion_is_shared_by_euler_and_by_kendall_s_core(tmp_path):
    pd.DataFrame({"a": GRID, "b": 2 * GRID}).to_parquet(tmp_path / "drop.parquet")
    summary, rows, page = run(
        tmp_path,
        DROP
        + """
analyses:
  shares:
    kind: allocation
    distortion: {dual_power: 2}
    mechanisms: {core: {method: kendall}}
    loadings: true
  cover:
    kind: reinsurance
    line: b
    quota_share: 0.25
    distortion: {formula: "2 * s - s * s"}
    mechanisms: {plain: {method: spearman, theta: 0.5}}
""",
    )

    def value(*key):
        return rows[*key, None].value

    assert not summary.failures and "dual power measure (power 2)" in page
    assert {point for name, point, *_ in rows if name == "shares"} == {"euler", "core"}
    # The worse of two unit exponentials has the mean 3/2.
    for point in ("euler", "core"):
        assert value("shares", point, "b", "allocated_capital") == pytest.approx(3, rel=0.002)
        assert value("shares", point, "b", "stand_alone_loading") == pytest.approx(0.5, rel=0.005)
        assert value("shares", point, "b", "aggregation_penalty") == pytest.approx(0, abs=1e-9)
    assert value("shares", "core", "", "theta") == pytest.approx(1, rel=0.002)
    for point in ("euler net", "plain net"):
        assert value("cover", point, "b", "allocated_capital") == pytest.approx(2.25, rel=0.002)


@pytest.mark.slow
def test_exact_years_reach_the_tail_that_the_weights_miss(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    summary, rows, page = run(
        tmp_path,
        MODEL
        + """
analyses:
  heavy: {kind: mechanism, method: marginal, column: a, theta: 0.5, exact: true}
  who: {kind: importance, exact: true, output: a}
  pairs: {kind: correlations, stress: heavy}
""",
    )
    assert len(summary.failures) == 1 and "cannot be applied to other scenarios" in page
    shortfall = rows["heavy", "", "a", "expected_shortfall", 0.995]
    assert abs(shortfall.value - 2 * (1 + math.log(200))) < 3 * shortfall.std_error < 1
    var = rows["who", "a", "a", "value_at_risk", 0.99]
    assert abs(var.value - 2 * math.log(100)) < 3 * var.std_error < 0.6
    assert rows["heavy", "reweighted", "total", "mean", None].status == "weak"


@pytest.mark.slow
def test_other_books_get_the_same_stress_and_a_bad_one_is_named(tmp_path):
    pd.DataFrame({"a": GRID, "b": 0 * GRID}).to_parquet(tmp_path / "drop.parquet")
    wind = stats.uniform.ppf(np.arange(1, 2001) / 2001)
    pd.DataFrame({"Wind": wind, "Result": -900 * wind}).to_csv(tmp_path / "peer.csv", index=False)
    summary, rows, page = run(
        tmp_path,
        DROP
        + """
capital: {level: 0.9, less_mean: false}
analyses:
  both:
    kind: mechanism
    method: marginal
    column: a
    shape: power
    theta: 1
    books:
      peer:
        file: peer.csv
        drop: {total: Result, profits: [Result]}
        columns: [wind]
        own_funds: 830
  lost:
    kind: mechanism
    method: mixture
    theta: 0.1
    books: {peer: {file: peer.csv, drop: {total: Result}}}
""",
    )
    assert len(summary.failures) == 1 and "(peer.csv) cannot be used" in page
    # Under F², the 90% VaR is the baseline's at √0.9.
    level = math.sqrt(0.9)
    rises = {"b": ("total", math.log(1 - level) / math.log(0.1)), "peer": ("Result", level / 0.9)}
    for name, (total, ratio) in rises.items():
        found = rows["both", f"{name} stressed", total, "relative_capital_change", 0.9]
        assert found.value == pytest.approx(ratio - 1, abs=0.002) and found.std_error > 0
    covered = rows["both", "peer stressed", "Result", "coverage_ratio", 0.9]
    assert covered.value == pytest.approx(830 / 900 / level, rel=0.002)
    assert "Own funds then fall short of it in" in page


@pytest.mark.slow
def test_exact_years_have_the_plan_s_derived_variables(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    summary, rows, _ = run(
        tmp_path,
        MODEL
        + """
derive: {over: "max(a - 2, 0)"}
analyses:
  heavy: {kind: mechanism, method: marginal, column: a, theta: 0.5, exact: true}
  then: {kind: stress, after: heavy, views: [{measure: mean, column: over, by: 0.1}]}
  who: {kind: importance, exact: true, output: over, lines: [a]}
""",
    )
    assert not summary.failures
    # Under the stress "a" is exponential with the mean 2.
    for name, expected in (("heavy", 2 / math.e), ("then", 2.2 / math.e)):
        mean = rows[name, "", "over", "mean", None]
        assert abs(mean.value - expected) < 3 * mean.std_error < 0.05
    var = rows["who", "a", "over", "value_at_risk", 0.99]
    assert abs(var.value - 2 * math.log(100) + 2) < 3 * var.std_error < 0.6


@pytest.mark.slow
def test_a_book_that_was_short_already_is_told_so_and_a_lower_requirement_is_no_relief(tmp_path):
    pd.DataFrame({"a": GRID, "b": 0 * GRID}).to_parquet(tmp_path / "drop.parquet")
    pd.DataFrame({"total": np.arange(1, 1001)}).to_csv(tmp_path / "peer.csv", index=False)
    page = run(
        tmp_path,
        DROP
        + """
capital: {level: 0.9}
analyses:
  both:
    kind: mechanism
    method: marginal
    column: total
    shape: power
    theta: 1
    books: {peer: {file: peer.csv, drop: {total: total}, own_funds: 319.6}}
""",
    )[2]
    # The VaR of 900 rises to 949 and the mean of 500.5 to 667. 319.6 is 80% of 399.5.
    assert 'The fall in "peer" is no relief' in html.unescape(page)
    assert "already 80.0% before the stress" in page
