"""Shocks, chains and derived variables, from a plan to the lake. Expected values are NumPy's."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.errors import BadPlan, DropRefused
from data_contracts.plan.reading import parse_plan
from tasks.operations.verify import recompute
from tasks.preview import preview
from tasks.runtime.execution import Execution
from tasks.steps.admit import RunRequest, admit, resolved
from tasks.steps.publish import publish
from tasks.steps.sequence import steps_of
from tasks.storage.lake import Lake
from tasks.storage.plans import plan_digest, written_digest

HEAD = """\
book: b
as_of: 2026Q4
levels: [0.99]
drop: {path: drop.parquet, labels: ["{entity}_{risk}"], factors: [rate]}
"""
CAPITAL = "capital: {level: 0.99, own_funds: {2026Q4: 90}, entities: {DE: {2026Q4: 60}}}\n"
_rng = np.random.default_rng(16)
RATE = _rng.normal(size=6000)
FRAME = pd.DataFrame(
    {
        "DE_fire": _rng.exponential(10, 6000),
        "DE_motor": 50 + 8 * _rng.normal(size=6000) + 4 * RATE,
        "FR_fire": _rng.exponential(5, 6000),
        "rate": RATE,
    }
)
FIRE, MOTOR = FRAME.DE_fire + FRAME.FR_fire, FRAME.DE_motor
TOTAL = FIRE + MOTOR


def var(values, weights=None):
    return np.quantile(values, 0.99, method="inverted_cdf", weights=weights)


def written(folder, text):
    FRAME.to_parquet(folder / "drop.parquet")
    (folder / "plan.yaml").write_text(HEAD + text)
    return folder / "plan.yaml"


def run(folder, text):
    summary = preview(written(folder, text), out=folder / "out")
    keys = [row.key for row in summary.results]
    assert len(keys) == len(set(keys))
    rows = {(r.analysis, r.point, r.variable, r.measure): r for r in summary.results}
    return summary, rows, (folder / "out/report.html").read_text()


def value(rows, analysis, measure, variable="total", point=""):
    return rows[analysis, point, variable, measure].value


@pytest.mark.parametrize(
    ("analyses", "message"),
    [
        ("a: {kind: shock}", r"line 6, analyses\.a: a shock needs at least one of `add`"),
        ("a: {kind: shock, loss: 5, follow: linear}", "needs something to follow"),
        ("a: {kind: shock, scale: {x: -1}}", r"analyses\.a\.scale\.x: it must be greater"),
        ("a: {kind: shock, loss: {x: {return_period: 0.995}}}", r"x\.return_period: it must be"),
        ("a: {kind: shock, loss: {x: {period: 200}}}", 'Did you mean "return_period"'),
        ("a: {kind: shock, scale: 0.7, severities: [4]}", "keep `severities` to 3.333 at most"),
        ("a: {kind: shock, replace: {x: 0}, severities: [1]}", "`replace` has no milder"),
        (
            "a: {kind: shock, reorder: {columns: [x, y], correlation: 0}, severities: [1]}",
            "`reorder` has no milder",
        ),
        ("a: {kind: shock, add: 1, after: a}", r"analyses\.a\.after: a after a is a loop"),
        (
            "z: {kind: stability, after: a}\n  a: {kind: shock, add: 1, after: b}\n"
            "  b: {kind: shock, add: 1, after: c}\n  c: {kind: shock, add: 1, after: a}",
            r"line 7, analyses\.a\.after: a after b after c after a is a loop.*Remove `after`",
        ),
        (
            "storm: {kind: shock, add: 1}\n  a: {kind: stability, after: strom}",
            'no analysis "strom". Did you mean "storm"',
        ),
        ("a: {kind: stability}\n  b: {kind: stability, after: a}", "leaves no result to start"),
        (
            "a: {kind: weights, column: x}\n  b: {kind: resample, stress: a, after: a}",
            "give `stress` or `after`, not both",
        ),
        (
            "s: {kind: shock, add: 1}\n  a: {kind: weights, column: x, after: s}\n"
            "  b: {kind: resample, stress: a}",
            "Write `after: a` in its place",
        ),
    ],
)
def test_a_faulty_shock_or_chain_is_refused_at_its_line(analyses, message):
    with pytest.raises(BadPlan, match=message):
        parse_plan(f"{HEAD}analyses:\n  {analyses}\n")


def test_the_order_of_a_shocks_keys_is_part_of_the_plan():
    one, other = (
        parse_plan(f"{HEAD}analyses: {{a: {{kind: shock, {keys}}}}}")
        for keys in ("add: 1, scale: 2", "scale: 2, add: 1")
    )
    assert plan_digest(one) != plan_digest(other)


def test_another_quarters_entity_funds_make_no_run_new():
    plans = [
        resolved(parse_plan(f"{HEAD}capital: {{own_funds: {{2026Q4: 9}}{more}}}"), "2026Q4")
        for more in ("", ", entities: {DE: {2027Q1: 5}}", ", entities: {DE: {2026Q4: 5}}")
    ]
    for digest in (plan_digest, written_digest):
        assert digest(plans[0]) == digest(plans[1]) != digest(plans[2])


@pytest.mark.slow
def test_shocks_apply_in_the_order_written_and_derived_variables_follow(tmp_path):
    summary, rows, page = run(
        tmp_path,
        f"""{CAPITAL}derive: {{kept: "min(fire, 30)", both: [Kept, de_motor]}}
limits: {{cap: {{analysis: first, variable: fire, measure: capital_requirement, at_most: 1}}}}
analyses:
  first: {{kind: shock, scale: {{fire: 2}}, add: {{risk=fire: 3}}}}
  second: {{kind: shock, add: {{fire: 3}}, scale: {{fire: 2}}}}
  cap: {{kind: shock, replace: {{fire: kept}}}}
  linked: {{kind: shock, reorder: {{columns: [DE_fire, DE_motor], correlation: 0.6}}}}
  rates: {{kind: shock, add: {{rate: 1.5}}, follow: linear}}
  viewed: {{kind: stress, views: [{{measure: mean, column: both, plus: 1}}]}}
""",
    )
    assert not summary.failures
    for name, fire in (
        ("first", 2 * FIRE + 3),
        ("second", 2 * FIRE + 6),
        ("cap", FIRE.clip(0, 30)),
    ):
        assert value(rows, name, "value_at_risk") == pytest.approx(var(fire + MOTOR))
        assert value(rows, name, "own_funds") == pytest.approx(90 - (fire - FIRE).mean())
        assert value(rows, name, "mean", "both") == pytest.approx((fire.clip(0, 30) + MOTOR).mean())
    assert value(rows, "first", "mean_change", point="step 1") == pytest.approx(FIRE.mean())
    assert summary.manifest.limits[0].value == pytest.approx(2 * (var(FIRE) - FIRE.mean()))
    assert value(rows, "linked", "achieved", "DE_fire", "reorder") == pytest.approx(0.6, abs=0.01)
    line = stats.linregress(RATE, TOTAL)
    slope = rows["rates", "", "total", "slope"]
    assert (slope.value, slope.other_variable) == (pytest.approx(line.slope), "rate")
    assert slope.std_error == pytest.approx(line.stderr, rel=0.05)
    assert value(rows, "rates", "r_squared") == pytest.approx(line.rvalue**2)
    assert value(rows, "rates", "mean_change") == pytest.approx(1.5 * line.slope)
    assert line.rvalue**2 < 0.1 and "The fit is poor" in page
    assert value(rows, "viewed", "mean_change", "both") == pytest.approx(1)


READERS = {
    "allocation": "methods: [euler, mixture]",
    "backtest": "observed: 190",
    "breakdown": "by: [risk]",
    "comparison": "of: [shock, stress]",
    "correlations": "columns: [DE, FR]",
    "default_probabilities": "events: {big: 'fire > 60'}",
    "importance": "",
    "max_loss": "",
    "mechanism": "method: marginal, column: fire, theta: 0.2",
    "parameter_uncertainty": "replicates: 3",
    "pool": "of: {stress: 0.5, worst_case: 0.3}",
    "programmes": "programmes: {a: [{quota_share: 0.5}], b: [{layer: {attachment: 90}}]}",
    "reinsurance": "line: DE_fire, quota_share: 0.5, methods: [euler]",
    "resample": "size: 4000",
    "reverse_stress": "",
    "scenario_aggregation": "scenarios: {big: {event: 'fire > 60', probability: 0.05}}",
    "shock": "spread: {DE: 1.1}",
    "shortfall_ranking": "budget: 0.01",
    "stability": "",
    "stress": "views: [{measure: VaR, column: DE, level: 0.9, by: 0.05}]",
    "swiss_solvency_test": "scenarios: {big: {event: 'fire > 60', probability: 0.05}}",
    "tornado": "",
    "validation": "by: [risk]",
    "weights": "column: DE_motor",
    "worst_case": "budget: 0.01",
    "worst_point": "",
}


def test_every_kind_that_reads_scenarios_is_tried_after_a_chain():
    # This drop has no events. The kinds that need them are tried after a chain in their own tests.
    readers = [kind for kind, spec in ANALYSIS_SPECS.items() if spec.reads_scenarios]
    assert list(READERS) == [kind for kind in readers if kind not in ("exceedance", "frequency")]


@pytest.mark.slow
def test_a_kind_after_a_chain_gives_what_it_would_on_a_drop_of_those_scenarios(tmp_path):
    """The same analyses run on a file that holds the shocked amounts and the stress's weights."""

    def analyses(after):
        entries = (
            ", ".join(filter(None, (f"kind: {k}", keys, after))) for k, keys in READERS.items()
        )
        return "".join(
            f"  {kind}: {{{entry}}}\n" for kind, entry in zip(READERS, entries, strict=True)
        )

    chained, found, _ = run(
        tmp_path,
        "capital: {level: 0.99, less_mean: false, own_funds: {2026Q4: 200}}\nanalyses:\n"
        "  lean: {kind: weights, column: 'exp(rate / 4)'}\n"
        "  hit: {kind: shock, after: lean, scale: {fire: 1.5}, loss: 30}\n"
        + analyses("after: hit"),
    )
    shocked = FRAME.assign(DE_fire=1.5 * FRAME.DE_fire, FR_fire=1.5 * FRAME.FR_fire)
    shocked.assign(p=np.exp(RATE / 4) / np.exp(RATE / 4).sum()).to_parquet(
        tmp_path / "drop.parquet"
    )
    (tmp_path / "plan.yaml").write_text(
        HEAD.replace("factors:", "probability: p, factors:")
        + "capital: {level: 0.99, less_mean: false, own_funds: {2026Q4: 170}}\nanalyses:\n"
        + analyses("")
    )
    direct = preview(tmp_path / "plan.yaml", out=tmp_path / "direct")
    assert not chained.failures and not direct.failures
    values, compared = {row.key: row.value for row in chained.results}, set()
    for row in direct.results:
        # These are measured from each run's own baseline.
        is_relative = row.measure.endswith("_change") or row.measure == "exceedance_probability"
        key = (
            (row.analysis, "stressed", *row.key[2:]) if row.analysis == "correlations" else row.key
        )
        if row.analysis in READERS and key in values and not is_relative:
            expected = row.value and pytest.approx(row.value, rel=1e-6, abs=1e-8)
            assert values[key] == expected, row.key
            compared.add(row.analysis)
    assert compared == set(READERS)
    assert value(found, "hit", "value_at_risk") == pytest.approx(
        var(1.5 * FIRE + MOTOR, np.exp(RATE / 4))
    )


@pytest.mark.slow
def test_an_analysis_that_cannot_be_made_fails_alone_with_its_remedy(tmp_path):
    summary, _, _ = run(
        tmp_path,
        f"""{CAPITAL}analyses:
  lost: {{kind: shock, add: {{DE: 1, rate: 1}}}}
  later: {{kind: stability, after: lost}}
  funds: {{kind: shock, own_funds: {{fire: 5}}}}
  fine: {{kind: shock, add: 1}}
""",
    )
    assert list(summary.failures) == ["lost", "later", "funds"]
    assert '"rate" does not reach "total"' in summary.failures["lost"]
    assert "set follow to linear" in summary.failures["lost"]
    assert 'starts after "lost", which failed' in summary.failures["later"]
    assert 'Use one of "entity=DE", "entity=FR"' in summary.failures["funds"]


@pytest.mark.slow
def test_the_shock_that_a_refused_stress_suggests_runs_and_meets_the_view(tmp_path):
    far = "{kind: stress, views: [{measure: VaR, column: DE, level: 0.99, to: 400}]}"
    summary, _, _ = run(tmp_path, f"analyses:\n  far: {far}\n")
    suggested = summary.failures["far"].rpartition("that shock is ")[2].removesuffix(".")
    assert yaml.safe_load(suggested)["kind"] == "shock"
    _, rows, _ = run(tmp_path, f"{CAPITAL}analyses:\n  far: {suggested}\n")
    assert value(rows, "far", "value_at_risk", "entity=DE") == pytest.approx(400, rel=0.002)


@pytest.mark.slow
def test_the_shock_suggested_for_a_risk_factor_is_followed_and_starts_where_the_stress_did(
    tmp_path,
):
    first = "analyses:\n  up: {kind: shock, add: 7}\n  far: "
    far = "{kind: stress, after: up, views: [{measure: mean, column: rate, plus: 9}]}"
    summary, _, _ = run(tmp_path, first + far)
    _, rows, _ = run(tmp_path, first + summary.failures["far"].rpartition("that shock is ")[2][:-1])
    expected = 7 + 9 * stats.linregress(RATE, TOTAL).slope
    assert value(rows, "far", "mean_change") == pytest.approx(expected)


@pytest.mark.slow
def test_a_withheld_stress_suggests_a_shock_too(tmp_path):
    view = f"{{measure: mean, to: {0.8 * TOTAL.max():.0f}}}"
    _, rows, page = run(tmp_path, f"analyses:\n  far: {{kind: stress, views: [{view}]}}\n")
    assert rows["far", "", "total", "capital_requirement"].status == "withheld"
    assert page.count("that shock is {kind: shock, add:") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("capital: {entities: {IT: {2026Q4: 5}}}", DropRefused, "IT"),
        ("derive: {Total: DE_fire * 2}", BadPlan, r'derive\.Total: the scenarios have "total"'),
        ("derive: {a: b + 1, b: [a, DE]}", BadPlan, "derive: The definitions go round in a loop"),
        ("derive: {a: log(rate)}", (BadPlan, DropRefused), "no finite value"),
        ("derive: {a: DE_fyre + 1}", DropRefused, 'Did you mean "DE_fire"'),
        (
            "analyses: {a: {kind: shock, add: {DE: 1, entity=DE: 2}}}",
            BadPlan,
            'one variable twice, as "DE", "entity=DE"',
        ),
    ],
)
def test_a_plan_that_does_not_suit_the_drop_is_refused(tmp_path, text, error, message):
    with pytest.raises(error, match=message):
        run(tmp_path, text)


@pytest.mark.slow
def test_a_published_chain_is_computed_again_bit_for_bit(tmp_path):
    plan = written(
        tmp_path,
        f"""{CAPITAL}analyses:
  storm: {{kind: shock, loss: {{fire: {{return_period: 50}}}}, severities: [2]}}
  mixed: {{kind: shock, after: storm, reorder: {{columns: [DE, FR], correlation: 0.3}}, add: 2}}
  up: {{kind: stress, after: mixed, views: [{{measure: mean, plus: 1}}], severities: [2]}}
""",
    )
    lake = Lake.at(tmp_path / "lake")
    attempt = admit(RunRequest.of(plan), lake)
    for step in steps_of(attempt.plan):
        step.perform(attempt, Execution())
    publish(attempt)
    commit = lake.current("b", "2026Q4")
    again = recompute(lake, commit, Execution(), 1e-9)
    assert not again.differences and again.identical == again.figures > 0
    assert [one.after for one in lake.manifest(commit).analyses] == [None, "storm", "mixed"]
    funds = {
        r.analysis: r.value
        for r in lake.results(commit)
        if r.key[1:5] == ("", "total", "", "own_funds")
    }
    storm = np.quantile(FIRE, 0.98, method="inverted_cdf") - FIRE.mean()
    assert funds["up"] == pytest.approx(90 - storm - 2 - 1)


@pytest.mark.slow
def test_the_first_screen_leads_with_ruin_the_filed_table_and_the_nearest_breaking_point(tmp_path):
    _, rows, page = run(
        tmp_path,
        f"""{CAPITAL}analyses:
  later: {{kind: breakdown, after: mild}}
  filed: {{kind: breakdown}}
  mild: {{kind: shock, spread: 1.05, severities: [1]}}
  sharp: {{kind: shock, add: 20, severities: [1]}}
  ruin: {{kind: shock, loss: {{DE: 100}}}}
  rescue: {{kind: shock, after: ruin, own_funds: {{DE: 80}}}}
  reverse: {{kind: reverse_stress, after: ruin}}
  none: {{kind: shock, loss: 0}}
  gone: {{kind: shock, add: 0.1, spread: 0}}
""",
    )
    assert "“A loss of 100 in DE” hurts most" in page
    assert "After “A loss of 100 in DE”, with “Own funds of DE up 80” coverage rises" in page
    assert "(filed)”: " in page and "“Losses up 20”: Coverage falls" in page
    assert "Own funds are already below zero" in page
    assert value(rows, "none", "own_funds", "entity=DE") == 60
    assert value(rows, "gone", "coverage_ratio") is None
