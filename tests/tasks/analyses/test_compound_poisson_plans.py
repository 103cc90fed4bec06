import html

import pandas as pd
import pytest

from data_contracts.errors import BadPlan
from data_contracts.plan.reading import read_plan
from flows.demo_books import fire
from tasks.preview import preview

pytestmark = pytest.mark.slow

HEAD = "book: b\nas_of: 2026Q4\n"
GAMMA = "{distribution: gamma, parameters: {a: 2}}"
MODEL = f"model: {{kind: compound_poisson, intensity: 5, severity: {GAMMA}, scenarios: 20000}}\n"


def run(folder, plan):
    (folder / "plan.yaml").write_text(HEAD + plan)
    summary = preview(folder / "plan.yaml", out=folder / "out")
    assert len({row.key for row in summary.results}) == len(summary.results)
    rows = {(r.analysis, r.point, r.variable, r.measure, r.level): r.value for r in summary.results}
    return summary, rows


def test_the_papers_example_from_a_plan_with_no_drop(tmp_path):
    summary, rows = run(
        tmp_path,
        MODEL
        + """
analyses:
  paper:
    kind: dynamic_stress
    paths: 5000
    states: [{time: 0.5, loss: 15}]
    views: [{measure: VaR, level: 0.9, by: 0.15}]
  early:
    kind: what_if
    line: total
    at: 0.25
    measure: mean
    paths: 50000
    target: {measure: mean, by: 0.05}
  wider: {kind: dynamic_stress, views: [{measure: sd, by: 0.1}]}
""",
    )
    assert list(summary.failures) == ["wider"] and "no solution" in summary.failures["wider"]
    assert rows["paper", "t=0.5, x=15", "", "intensity", None] == pytest.approx(5.76488, rel=1e-4)
    assert rows["paper", "constraint 1", "total", "multiplier", None] == pytest.approx(
        0.729529, abs=1e-4
    )
    assert rows["paper", "", "total", "value_at_risk", 0.9] == pytest.approx(19.969403, rel=2e-3)
    assert rows["early", "", "total", "required_rise", None] == pytest.approx(0.2, abs=0.01)


def test_danish_buildings_spill_over_to_contents_and_profits(tmp_path, shared):
    path = shared / "data/danish/danishmulti.csv"
    summary, rows = run(
        tmp_path,
        f"""
drop: {{path: {path}, layout: claims}}
model: {{kind: compound_poisson, scenarios: 20000}}
analyses:
  up:
    kind: dynamic_stress
    paths: 2000
    states: [{{time: 0.25, loss: 100}}]
    views: [{{measure: VaR, column: Building, level: 0.9, by: 0.15, at: 0.5}}]
  ranking: {{kind: parameter_uncertainty, replicates: 3, scenarios: 1000}}
""",
    )
    assert summary.failures == {}
    claims = pd.read_csv(path)
    for line in ("Contents", "Profits"):
        exact = rows["up", "process", line, "mean", None] - claims[line].sum() / 11
        simulated = rows["up", "", line, "mean", None] - rows["baseline", "", line, "mean", None]
        assert exact > 0 and simulated == pytest.approx(exact, rel=0.25)
    page = html.unescape((tmp_path / "out/report.html").read_text())
    for phrase in ('On "Contents" the mean moves', 'On "Profits"', "too dispersed for a Poisson"):
        assert phrase in page


def test_the_demo_book_is_a_valid_plan(tmp_path):
    (demo,) = fire.write(tmp_path)
    assert {one.kind for one in read_plan(demo.plan).analyses.values()} == {
        "dynamic_stress",
        "what_if",
    }


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (MODEL.replace("gamma", "gama"), 'Did you mean "gamma"'),
        (MODEL.replace("a: 2", "shape: 2"), "takes the parameters a, loc, scale"),
        (MODEL.replace("a: 2", "a: -2"), "outside what SciPy allows"),
        (MODEL.replace("intensity: 5, ", ""), "give `intensity`"),
        (MODEL + "drop: {layout: claims}\n", "estimated from the drop"),
        ("model: {kind: compound_poisson, intensity: 5, dependence: t}", "needs `correlation`"),
        (
            MODEL
            + "analyses: {a: {kind: dynamic_stress, views: [{measure: mean, by: 0.1, at: 2}]}}",
            "beyond the model's horizon",
        ),
        (
            "analyses: {a: {kind: dynamic_stress, views: [{measure: mean, by: 0.1}]}}",
            "needs a compound_poisson",
        ),
    ],
)
def test_bad_plans(tmp_path, plan, message):
    (tmp_path / "plan.yaml").write_text(HEAD + plan)
    with pytest.raises(BadPlan, match=message):
        read_plan(tmp_path / "plan.yaml")


def test_plus_adds_to_the_models_own_baseline(tmp_path):
    summary, rows = run(
        tmp_path,
        MODEL
        + """
analyses:
  more: {kind: dynamic_stress, paths: 500, views: [{measure: mean, plus: 1}]}
  early:
    {kind: what_if, line: total, at: 0.25, measure: mean, paths: 50000,
     target: {measure: mean, plus: 0.5}}
""",
    )
    assert summary.failures == {}
    assert rows["more", "", "total", "mean", None] == pytest.approx(11, rel=1e-6)
    assert rows["early", "", "total", "required_rise", None] == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(("seed", "short"), [(0, False), (1, True)])
def test_scenarios_whose_var_falls_short_of_an_atom_say_so(tmp_path, seed, short):
    """The scenarios' share at 30 is 10% give or take their error, so their VaR is 20 or 30."""
    summary, rows = run(
        tmp_path,
        f"seed: {seed}"
        + """
model:
  kind: compound_poisson
  intensity: 1
  severity: {distribution: empirical, claims: [10, 10]}
  scenarios: 20000
analyses:
  up:
    kind: dynamic_stress
    paths: 500
    views:
      - {measure: VaR, level: 0.9, at_least: 30}
      - {measure: mean, at: 0.5, at_least: 1}
""",
    )
    assert summary.failures == {}
    assert rows["up", "view 1", "total", "achieved", 0.9] == 30
    assert rows["up", "process", "", "divergence", None] == pytest.approx(0.00245, abs=5e-6)
    report = next((tmp_path / "out").rglob("*.html")).read_text()
    assert rows["up", "", "total", "value_at_risk", 0.9] == (20 if short else 30)
    assert ("sampling error carries it across" in report) == short
