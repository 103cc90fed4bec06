"""The kind comparison, and the keys both_ways and weights_against, from plan to report."""

import html

import numpy as np
import pandas as pd
import pytest

from data_contracts import BadPlan
from data_contracts.plan.reading import parse_plan
from tasks.preview import preview

HEAD = "book: toy\nas_of: 2026Q4\ndrop: {path: drop.csv, total: total, parts: [a], factors: [b]}\n"
ANALYSES = """analyses:
  pair: {kind: comparison, of: [kl, chi2], weights_against: [total]}
  mixed: {kind: comparison, of: [chi2, more, paid], charts: [distribution, quantiles]}
  kl: {kind: stress, views: [{measure: mean, plus: 50}]}
  chi2:
    kind: stress
    divergence: chi2
    views: [{measure: mean, plus: 50}]
    both_ways: true
    weights_against: [total]
  more: {kind: shock, after: kl, add: {a: 100}}
  paid: {kind: shock, loss: 5}
  far: {kind: stress, views: [{measure: mean, to: 5000}]}
  passed: {kind: backtest, observed: 500, both_ways: true, weights_against: [b]}
  unmet: {kind: comparison, of: [far]}
  unweighted: {kind: comparison, of: [more], weights_against: [b]}
"""
TOTAL = np.arange(1.0, 1001)
HEDGE = np.random.default_rng(0).uniform(0, 1000, 1000) - TOTAL


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    pd.DataFrame({"total": TOTAL, "a": TOTAL, "b": HEDGE}).to_csv(folder / "drop.csv", index=False)
    (folder / "plan.yaml").write_text(HEAD + ANALYSES)
    preview(folder / "plan.yaml", out=folder / "out")
    rows = pd.read_parquet(folder / "out/results.parquet").fillna({"point": ""})
    values = {(r.analysis, r.point, r.variable, r.measure): r.value for r in rows.itertuples()}
    return values, html.unescape((folder / "out/report.html").read_text())


@pytest.mark.slow
def test_a_hedge_is_found_by_pushing_it_down(run):
    correlation = np.corrcoef(TOTAL, HEDGE)[0, 1]
    found = [run[0]["chi2", "", "b", f"forward{end}"] for end in ("", "_opposite", "_largest")]
    assert found == pytest.approx([correlation, -correlation, -correlation])
    assert f'by being lowered, "b" adds most: pushed as hard, it gives {-correlation:.0%}' in run[1]


@pytest.mark.slow
def test_chi_squared_weights_are_linear_in_the_bands(run):
    top = 1 + 50 * (998 - 500.5) / TOTAL.var()
    assert run[0]["chi2", "band 10", "total", "mean_weight"] == pytest.approx(top)
    assert run[0]["pair", "chi2 band 10", "total", "mean_weight"] == pytest.approx(top)
    assert run[0]["chi2", "band 10", "total", "band_smallest"] == 996


@pytest.mark.slow
def test_a_comparison_orders_analyses_that_come_later_in_the_plan(run):
    values, page = run
    orders = ("first_order", "stop_loss_order", "convex_order")
    assert [values["pair", "chi2 against kl", "total", one] for one in orders] == [0, -1, -1]
    assert [values["pair", "kl against baseline", "total", one] for one in orders] == [1, 1, 0]
    assert values["mixed", "more", "total", "mean"] == pytest.approx(650.5)
    kl, chi2 = (f"“Mean loss up 50 ({name})”" for name in ("kl", "chi2"))
    assert f"{kl} is worse than {chi2} in its spread, with the same mean." in page
    assert "“a up 100” is the worst at every return period." in page
    assert f"“a up 100” starts after {kl}" in page and "“A loss of 5” changes own funds" in page


@pytest.mark.slow
def test_a_comparison_that_cannot_be_made_fails_alone(run):
    assert 'It reads "far", which failed.' in run[1]
    assert '"more" does not reweight the scenarios' in run[1]
    assert run[0]["passed", "", "total", "rejected"] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("of: [tial]", 'no analysis "tial". Did you mean "tail"'),
        ("of: [it]", "a comparison, which leaves no result to read"),
        ("of: [tail, tail]", "twice"),
        ("of: [tail], after: tail", "remove it from `of`"),
    ],
)
def test_a_comparison_names_stresses_of_the_plan(keys, message, tmp_path):
    analyses = f"{{tail: {{kind: weights, column: a}}, it: {{kind: comparison, {keys}}}}}"
    with pytest.raises(BadPlan, match=message):
        parse_plan(f"{HEAD}analyses: {analyses}", folder=tmp_path)


@pytest.mark.slow
def test_a_shock_that_a_stress_overtakes_in_the_tail_is_not_called_worst_throughout(tmp_path):
    # The stress makes this exponential's mean 1.15 and its 99.5% VaR 6.09. The shock gives 5.80.
    # The milder pair give 5.62 and 5.55, and have no tail that is withheld.
    total = -np.log(1 - np.arange(1, 4001) / 4001)
    pd.DataFrame({"total": total, "a": total, "b": total}).to_csv(
        tmp_path / "drop.csv", index=False
    )
    analyses = """analyses:
  up: {kind: stress, views: [{measure: mean, by: 0.15}]}
  hit: {kind: shock, add: {a: 0.5}}
  nudge: {kind: shock, add: {a: 0.1}}
  mild: {kind: stress, views: [{measure: mean, by: 0.06}]}
  near: {kind: shock, add: {a: 0.25}}
  two: {kind: comparison, of: [up, hit]}
  three: {kind: comparison, of: [mild, near, nudge]}
"""
    (tmp_path / "plan.yaml").write_text(HEAD + analyses)
    preview(tmp_path / "plan.yaml", out=tmp_path / "out")
    page = html.unescape((tmp_path / "out/report.html").read_text())
    assert "worst at every return period" not in page and "up 15%” at every return" not in page
    assert "Whether “Mean loss up 15%” or “a up 0.5” is worse depends on the return period" in page
    assert "“a up 0.25” is clearly worse than each of the others on some measures" in page
    assert "worst for capital: the sample gives “Mean loss up 6%” a higher 99.5% VaR" in page
