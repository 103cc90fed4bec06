"""Mechanisms, importance, allocation and reinsurance, from a plan to the lake and the report."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stresslib as sl
from data_contracts.analyses import Roles
from data_contracts.errors import BadPlan
from data_contracts.plan.reading import read_plan
from stresslib import mechanisms as m
from tasks.analyses.mechanism import apply
from tasks.preview import preview

pytestmark = pytest.mark.slow

HEAD = "book: b\nas_of: 2026Q4\n"
DROP = "drop: {path: drop.parquet, parts: [a, b]}\n"
AB = ["a", "b"]
U = np.arange(1, 2001) / 2001


@pytest.fixture(scope="module")
def frame():
    a = stats.expon.ppf(U)
    return pd.DataFrame({"a": a, "b": 3 * np.random.default_rng(1).permutation(a)})


def spec_of(folder, analysis):
    (folder / "plan.yaml").write_text(f"{HEAD}{DROP}analyses:\n  one: {{{analysis}}}\n")
    return read_plan(folder / "plan.yaml").analyses["one"]


def run(folder, plan):
    (folder / "plan.yaml").write_text(HEAD + plan)
    summary = preview(folder / "plan.yaml", out=folder / "out")
    keys = [row.key for row in summary.results]
    assert len(keys) == len(set(keys))
    rows = {(r.analysis, r.point, r.variable, r.measure): r for r in summary.results}
    return summary, rows, (folder / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "call"),
    [
        ("marginal, column: a, theta: 0.3", lambda b: m.marginal(b, "a", 0.3)),
        (
            "marginal, column: a, density: '1 + 3 * (u > 0.9)', direction: down",
            lambda b: m.marginal(b, "a", shape=lambda u: 1 + 3 * (u < 0.1)),
        ),
        (
            "mixture, theta: {a: 0.2, b: 3}, weights: {a: 1, b: 2}, density: {b: u}",
            lambda b: m.mixture(
                b, AB, [0.2, 3], weights=[1, 2], shape=["proportional_hazards", "power"]
            ),
        ),
        (
            "product, shape: two_tailed, budget: 0.1, divergence: chi2",
            lambda b: m.product(b, AB, shape="two_tailed", budget=0.1, divergence="chi2"),
        ),
        ("spearman, theta: 2", lambda b: m.spearman(b, AB, 2)),
        ("kendall, dual: true, theta: 0.2", lambda b: m.kendall(b, AB, 0.2, dual=True)),
        (
            "frailty, tau: 0.1, anchor: 0.5, dual: false",
            lambda b: m.frailty(b, AB, 0.1, anchor=0.5, dual=False),
        ),
        (
            "frailty, distribution: {name: lognorm, parameters: {s: 0.3}}",
            lambda b: m.frailty(b, AB, distribution=stats.lognorm(0.3)),
        ),
        (
            "gaussian, correlation: [[1, 0.2], [0.2, 1]], volatility: {a: 1.1, b: 1}",
            lambda b: m.gaussian(b, AB, correlation=0.2, volatility=[1.1, 1]),
        ),
    ],
)
def test_a_plan_means_what_the_library_call_means(tmp_path, frame, keys, call):
    spec, book = spec_of(tmp_path, f"kind: mechanism, method: {keys}"), sl.Scenarios(frame)
    stored = type(spec).model_validate(json.loads(json.dumps(spec.model_dump(exclude_unset=True))))
    assert apply(stored, book, Roles("total", ("a", "b"), ())).weights == pytest.approx(
        call(book).weights
    )


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ("mechanism, method: marginal, theta: 0.2", "needs `column`"),
        ("mechanism, method: mixture", "exactly one of `theta`, `budget`, `target`"),
        ("mechanism, method: mixture, theta: 1.5", "between 0 and 1"),
        ("mechanism, method: mixture, theta: -1", "theta: it must be greater than 0; it is -1.$"),
        ("mechanism, method: kendall, dual: true, theta: 1", "between 0 and 1"),
        ("mechanism, method: kendall, theta: {a: 1, b: 2}", "one `theta`"),
        ("mechanism, method: frailty, theta: 0.2", "takes no `theta`"),
        ("mechanism, method: frailty, distribution: {name: describe}", "no distribution"),
        ("mechanism, method: frailty, distribution: {name: gamma}", "takes the parameters a"),
        ("mechanism, method: mixture, density: a * u", "rank u alone"),
        ("mechanism, method: gaussian", "needs `correlation`"),
        (
            "mechanism, method: gaussian, correlation: [[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]",
            "not positive definite",
        ),
        ("allocation, methods: [euler], theta: 0.2", "no `theta`"),
        ("reinsurance, line: a", "`quota_share` and `layer`"),
        ("reinsurance, line: a, layer: {limit: 5}", "`attachment`"),
        ("reinsurance, line: c, lines: [a, b], quota_share: 0.5", "not among"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_runs(tmp_path, analysis, message):
    with pytest.raises(BadPlan, match=message):
        spec_of(tmp_path, f"kind: {analysis}")


def test_each_kind_reaches_the_lake_and_an_unreachable_target_fails_alone(tmp_path, frame):
    frame.to_parquet(tmp_path / "drop.parquet")
    summary, rows, page = run(
        tmp_path,
        DROP
        + """
analyses:
  mild: {kind: mechanism, method: spearman, dual: true, target: {measure: mean, by: 0.05}}
  far: {kind: mechanism, method: mixture, target: {measure: mean, by: 99}}
  who: {kind: importance, level: 0.9}
  cover: {kind: reinsurance, line: b, quota_share: 0.25, methods: [spearman], level: 0.3}
""",
    )
    assert len(summary.failures) == 1 and "cannot reach" in page
    assert rows["mild", "", "total", "mean"].value == pytest.approx(1.05 * frame.sum(axis=1).mean())
    assert rows["mild", "", "total", "mean"].status == "imposed"
    assert rows["mild", "", "", "theta"].value == pytest.approx(1 - 1 / 1.05, abs=0.003)
    assert rows["mild", "", "a", "mean"].std_error == pytest.approx(1.05 / np.sqrt(2000), rel=0.15)
    assert [rows["who", "", x, "above_benchmark"].value for x in AB] == [0, 1]
    gross, net = (
        np.array([rows["cover", f"spearman {side}", x, "allocated_capital"].value for x in AB])
        for side in ("gross", "net")
    )
    assert net / gross == pytest.approx([1, 0.75])
    assert "no other line moves" in page


def test_the_report_says_that_spearman_rests_on_about_five_scenarios(tmp_path, shared):
    _, rows, page = run(
        tmp_path,
        f"""
drop:
  path: {shared}/data/cat/cat_ylt.csv
  layout: events
  scenario: sim
  scenarios: 10000
  parts: [Motor, Property, Liability, Marine, Aviation]
analyses:
  shares: {{kind: allocation, measure: ES, level: 0.995}}
""",
    )
    assert "The dual Spearman weights rest on about 5 scenarios" in page
    assert rows["shares", "spearman", "Property", "allocated_capital"].status == "weak"
    assert rows["shares", "euler", "total", "allocated_in_all"].value == pytest.approx(
        735_263_315.19
    )
    assert rows["shares", "mixture", "total", "unallocated_capital"].value > 0
