import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from data_contracts.errors import BadPlan
from data_contracts.plan.reading import parse_plan, read_plan
from flows.demo_books import solvency2 as demo
from stresslib.errors import InvalidInput
from tasks.models.own_model import ModelSource
from tasks.preview import preview

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"
HEAD = "book: b\nas_of: 2026Q4\n"
VOLUMES = "drop: {path: volumes.csv, layout: volumes}\n"


def run(folder, plan):
    (folder / "plan.yaml").write_text(HEAD + plan)
    summary = preview(folder / "plan.yaml", out=folder / "out")
    rows = {(r.analysis, r.point, r.variable, r.measure): r for r in summary.results}
    return summary, rows


def capital_by_plain_numpy(regulation, volumes, n=500_000):
    """The 99.5% VaR less the mean of Makam's section 3.3, with none of our code."""
    amounts, sds, places = [], [], []
    for number, regions in pd.DataFrame(volumes).groupby("segment"):
        segment = regulation["segments"][number - 1]
        volume = regions.premium + regions.reserve
        factor = 0.75 + 0.25 * ((volume / volume.sum()) ** 2).sum()
        amounts += [factor * regions.premium.sum(), factor * regions.reserve.sum()]
        sds += [segment["premium_sd"] * segment["non_proportional_factor"], segment["reserve_sd"]]
        places.append(number - 1)
    between = np.array(regulation["correlation"])[np.ix_(places, places)]
    correlation = np.kron(between, [[1, 0.5], [0.5, 1]])
    normals = np.random.default_rng(1).multivariate_normal(np.zeros(len(sds)), correlation, n)
    sigma = np.sqrt(np.log1p(np.square(sds)))
    total = np.exp(sigma * normals - sigma**2 / 2) @ amounts
    return np.quantile(total, 0.995) - sum(amounts)


def test_lloyds_volumes_from_the_drop_to_the_report(tmp_path, shared):
    regulation = json.loads((shared / "reference/solvency2.json").read_text())
    reference = regulation["lloyds_example"]
    pd.DataFrame(reference["volumes"]).to_csv(tmp_path / "volumes.csv", index=False)
    summary, rows = run(
        tmp_path,
        VOLUMES
        + """
model: {kind: solvency2, scenarios: 4000}
analyses:
  formula: {kind: standard_formula}
  no-cover: {kind: standard_formula, geographic_diversification: false}
  ranking:
    kind: parameter_uncertainty
    replicates: 6
    m: [4, 200]
    variants:
      estimated: {estimate_correlation: true, m: 3}
      heavy: {model: {copula: t, df: 2}, m: 200}
      weighted: {method: reweight, m: 6}
""",
    )
    assert summary.failures == {}
    scr = rows["formula", "", "total", "scr"].value
    assert scr == rows["model", "", "total", "scr"].value == pytest.approx(20_447.9098, abs=5e-5)
    parts = [row.value for key, row in rows.items() if key[::3] == ("formula", "contribution")]
    assert len(parts) == 5 and sum(parts) == pytest.approx(scr)
    credit = rows["formula", "", "total", "geographic_diversification"].value
    assert rows["no-cover", "", "total", "scr_change"].value == pytest.approx(credit)
    capital = rows["model", "", "total", "value_at_risk_less_mean"]
    assert capital.lower < capital_by_plain_numpy(regulation, reference["volumes"]) < capital.upper

    def ranking(point, measure, variable=""):
        return rows["ranking", point, variable, measure]

    assert ranking("m=200", "reverse_rank", "fire_property").value == 1
    assert ranking("estimated", "repaired_replicates").value > 0
    assert ranking("m=4", "repaired_replicates").value == 0
    assert ranking("weighted", "least_effective_sample_size").value < 200
    assert ranking("weighted", "reverse", "fire_property").status == "weak"
    heavy, light = (ranking(p, "replicate_capital", "total").value for p in ("heavy", "m=200"))
    assert heavy > light
    page = Path(summary.report).read_text()
    for words in ("20,448", "How stable the ranking is", "were repaired in", "collapsed in"):
        assert words in page


def test_the_report_names_the_regime_and_cautions_from_the_first_quarter_of_2027(tmp_path):
    (tmp_path / "volumes.csv").write_text("segment,premium,reserve\nmotor_liability,100,0\n")
    plan = """
model: {kind: solvency2, scenarios: 4000}
analyses:
  formula: {kind: standard_formula}
  no-cover: {kind: standard_formula, non_proportional_factor: {motor_liability: 1}}
"""
    # One folder serves both, so that nothing kept from the earlier quarter can hide the caution.
    for quarter, cautions, settled in (("2026Q4", 0, 0), ("2027Q1", 2, 1)):
        (tmp_path / "plan.yaml").write_text(f"book: b\nas_of: {quarter}\n{VOLUMES}{plan}")
        page = Path(preview(tmp_path / "plan.yaml", out=tmp_path / "out").report).read_text()
        assert page.count("2015/35 as amended in 2019. Regulation (EU) 2026/269") == 3
        assert page.count("applies to this quarter and is not reflected") == cautions
        assert page.count("no known change in it moves the SCR") == settled


def test_a_dropped_file_is_resampled_and_an_unreachable_stress_fails_alone(tmp_path):
    a, b = np.random.default_rng(1).normal(100, [4, 3], (1_000, 2)).T
    pd.DataFrame({"a": a, "$b^": b, "L": a + b}).to_parquet(tmp_path / "drop.parquet")
    summary, rows = run(
        tmp_path,
        """
drop: {path: drop.parquet, total: L}
analyses:
  up: {kind: stress, divergence: chi2, views: [{measure: mean, by: 0.001}, {measure: sd, by: 0}]}
  far: {kind: stress, views: [{measure: mean, by: 5}]}
  ranking: {kind: parameter_uncertainty, stress: up, replicates: 30, variants: {far: {stress: far}}}
  none: {kind: parameter_uncertainty, stress: far, replicates: 2}
""",
    )
    assert set(summary.failures) == {"far", "none"}
    assert "infeasible in 2" in summary.failures["none"]
    assert rows["ranking", "far", "", "rank_correlation"].status == "failed"
    row = rows["ranking", "", "a", "reverse"]
    assert row.value == pytest.approx(0.8, abs=0.03)
    assert row.std_error == pytest.approx((1 - 0.8**2) / np.sqrt(1_000), rel=0.35)


def test_a_users_own_model(tmp_path):
    shutil.copy(EXAMPLES / "own_model/two_lines.py", tmp_path)
    _, rows = run(
        tmp_path,
        """
model:
  kind: python
  execute: two_lines.py
  parameters: {mean: [0, 0], covariance: [[0.0016, 0], [0, 0.0009]]}
  scenarios: 4000
analyses:
  up: {kind: stress, divergence: chi2, views: [{measure: mean, by: 0.001}]}
  ranking: {kind: parameter_uncertainty, stress: up, method: reweight, m: 500, replicates: 4}
""",
    )
    found = [rows["ranking", "", line, "reverse"].value for line in ("motor", "home")]
    assert found == pytest.approx([0.8, 0.6], abs=0.04)


def test_the_reinsurance_example_gives_makams_table_2_3(tmp_path):
    _, rows = run(
        tmp_path,
        """
model: {kind: reinsurance_example, scenarios: 20000}
analyses:
  up: {kind: stress, divergence: chi2, views: [{measure: mean, by: 0.1}]}
  ranking: {kind: parameter_uncertainty, stress: up, m: 20000, replicates: 4}
""",
    )
    found = [rows["ranking", "", f"Z{i}", "reverse"].value for i in (1, 2, 3, 4)]
    assert found == pytest.approx([0.794, 0.433, 0.370, 0.568], abs=0.012)


def test_reading_a_plan_executes_nothing(tmp_path):
    (tmp_path / "model.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    parse_plan(HEAD + "model: {kind: python, execute: model.py}", folder=tmp_path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1\n1 / 0", "mine.py, line 2: ZeroDivisionError"),
        ("def (", "mine.py: SyntaxError"),
        ("class Modell: ...", 'Did you mean "Modell"'),
        ("class Model: ...", "no method simulate"),
    ],
)
def test_faults_in_a_users_file_are_placed(code, message):
    with pytest.raises(InvalidInput, match=message):
        ModelSource("mine.py", code.encode(), "Model", {}).load()


def uncertainty(keys):
    return f"analyses: {{u: {{kind: parameter_uncertainty, {keys}}}}}"


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (VOLUMES + uncertainty("m: 2"), "m = 2 is too small"),
        (VOLUMES + uncertainty("stress: nothing"), "not a stress of this plan"),
        (VOLUMES + uncertainty("variants: {v: {model: {copla: t}}}"), 'variant "v".*mean "copula"'),
        (VOLUMES + uncertainty("variants: {v: {model: {copula: t}}}"), "needs df"),
        (
            VOLUMES
            + "model: {kind: solvency2, copula: t, df: 4}\n"
            + uncertainty("variants: {v: {model: {copula: gaussian}}}"),
            "add `df: null`",
        ),
        (VOLUMES + uncertainty("method: resample, scenarios: 10"), "takes no"),
        (uncertainty("method: reweight"), "use `method: resample`"),
        ("analyses: {f: {kind: standard_formula}}", "layout: volumes"),
        (VOLUMES + "model: {kind: solvency2, reserve_sd: {moter: 0.1}}", "nearest is"),
        (VOLUMES + "model: {kind: solvency2, reserve_sd: {1: 9}}", "Write 8% as 0.08"),
        (VOLUMES + "model: {kind: solvency2, correlation: [[1]]}", "each of these 12"),
    ],
)
def test_bad_plans_are_explained(plan, message):
    with pytest.raises(BadPlan, match=message):
        parse_plan(HEAD + plan)


def test_variants_inherit_except_between_years_and_rows():
    keys = (
        "m: 30, model: {copula: t, df: 4}, variants: {a: {model: {df: 9}}, b: {method: resample}}"
    )
    plan = parse_plan(HEAD + VOLUMES + uncertainty(keys))
    _, fewer_extremes, rows = plan.analyses["u"].settings(plan)
    assert (fewer_extremes.m, fewer_extremes.model.copula, fewer_extremes.model.df) == (
        (30,),
        "t",
        9,
    )
    assert (rows.m, rows.model) == ((), None)


def test_the_shipped_plans_are_valid(tmp_path):
    plans = [demo.write(tmp_path)[0].plan, EXAMPLES / "own_model/plan.yaml"]
    plans += [EXAMPLES / "solvency2/thesis.yaml", EXAMPLES / "solvency2/variations.yaml"]
    assert [read_plan(plan).model.kind for plan in plans] == [
        "solvency2",
        "python",
        *["solvency2"] * 2,
    ]
